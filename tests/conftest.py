import pytest

pytest.register_assert_rewrite("tests.support")
pytest_plugins = [
    "tests.support.shared",
    "tests.support.checking",
    "tests.support.kafka",
    "tests.support.processes",
    "tests.support.rig",
    "tests.support.serving",
]
