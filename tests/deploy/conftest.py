import pytest

from tests.deploy.confined import Confined


@pytest.fixture
def confined(topics, tmp_path):
    """Starts a command with the given variables and mounts, and kills what is left running."""
    made = []

    def start(*how):
        made.append(Confined(tmp_path / f"confined{len(made)}.log", *how, topics))
        return made[-1]

    yield start
    for process in made:
        process.kill()
        print(process.log[-6000:])
