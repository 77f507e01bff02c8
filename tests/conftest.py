pytest_plugins = ["tests.support.shared"]
