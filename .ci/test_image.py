"""Runs the image that .ci/image has built, in the network that it makes for this."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

from tests.support.kafka import create_topic, produce, read_topic, wait_until
from tests.support.serving import RedisServer

IMAGE = "swingd"
USER = (10001, 10001)
STOP_TIMEOUT_S = 60


def output_of(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


class Container:
    """buildah applies the image's user, environment and working folder, and this adds the rest.

    Containers with the same `volumes` folder share their volumes.
    """

    def __init__(self, volumes):
        name = output_of("buildah", "from", "--pull-never", "--ulimit=nofile=1024:1024", IMAGE)
        config = json.loads(output_of("buildah", "inspect", name))["Docker"]["config"]
        root = Path(output_of("buildah", "mount", name))
        self._run = ["buildah", "run", "--cap-drop=ALL"]
        for path in config["Volumes"] or ():
            folder = path.lstrip("/")
            if not (volumes / folder).exists():
                # As in Docker, a new volume is a copy of the image's folder, with its owner.
                (volumes / folder).parent.mkdir(parents=True, exist_ok=True)
                output_of("cp", "--archive", root / folder, volumes / folder)
            self._run.append(f"--volume={volumes / folder}:{path}")
        self._name, self._config = name, config

    def command(self, *arguments, env=()):
        """Arguments replace the image's CMD, as they do in `docker run`."""
        words = [*self._config["Entrypoint"], *(arguments or self._config["Cmd"])]
        return [*self._run, *(f"--env={setting}" for setting in env), self._name, *words]

    def healthy(self):
        kind, *words = self._config["Healthcheck"]["Test"]
        assert kind == "CMD"
        return subprocess.run([*self._run, self._name, *words]).returncode == 0


def entry_point_under(pid):
    """The id of the container's process. buildah would turn a signal for it into SIGKILL."""
    while Path(f"/proc/{pid}/cmdline").read_text().startswith("buildah"):
        pid = int(output_of("pgrep", "--parent", str(pid)))
    return pid


def metrics():
    connection = HTTPConnection("127.0.0.1:8642", timeout=10)
    connection.request("GET", "/metrics")
    return connection.getresponse().read()


def neighbors(records):
    lists = map(json.loads, records)
    return {one["item"]: [neighbor["item"] for neighbor in one["neighbors"]] for one in lists}


def test_the_image_turns_events_into_lists_and_keeps_its_state(tmp_path, monkeypatch):
    # A broker in Docker would be outside this network.
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    volumes = tmp_path / "volumes"
    container = Container(volumes)
    expected = {"tea": ["cup"], "cup": ["tea"]}

    with running("swingd", "dev-broker", "--port=0", stdout=subprocess.PIPE, text=True) as broker:
        address = broker.stdout.readline().split()[1]
        create_topic(address, "interactions")

        def published():
            return neighbors(record.value for record in read_topic(address, "similar-items"))

        env = [f"SWINGD_KAFKA__BROKERS={address}"]
        with running(*container.command(env=env)) as daemon:
            wait_until(lambda: daemon.poll() is not None or container.healthy(), what="health")
            assert daemon.poll() is None
            events = [{"user": user, "item": item} for user in "uv" for item in expected]
            produce(address, "interactions", events)
            wait_until(lambda: published() == expected, what="the lists")
            subprocess.run(["promtool", "check", "metrics"], input=metrics(), check=True)

            os.kill(entry_point_under(daemon.pid), signal.SIGTERM)
            assert daemon.wait(STOP_TIMEOUT_S) == 0

        assert not container.healthy()
        redis = RedisServer(tmp_path).start()
        with running(*container.command("sink", redis.url, env=env)) as sink:
            wait_until(
                lambda: sink.poll() is not None or neighbors(redis.contents().values()) == expected,
                what="the keys",
            )
            assert container.healthy()
        redis.kill()

    state = (volumes / "var/lib/swingd/state").stat()
    assert (state.st_uid, state.st_gid) == USER
    assert neighbors(output_of(*Container(volumes).command("export")).splitlines()) == expected
