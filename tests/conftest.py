pytest_plugins = ["tests.support.shared", "tests.support.kafka"]
