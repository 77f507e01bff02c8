"""swingd at its deployed paths, with no privileges, on a root that cannot be written to."""

import os
import signal
import subprocess
import sys

from swingd.dev.ports import free_ports
from tests.deploy.tools import output_of, program
from tests.support.kafka import produce, wait_until
from tests.support.serving import Reader
from tests.support.shared import ROOT
from tests.support.web import fetch

_SYSTEM = ("/usr", "/bin", "/lib", "/lib64", sys.base_prefix, sys.prefix, ROOT)


def confinement(mounts):
    """The start of a command. `mounts` are (folder, path inside, whether it is read-only)."""
    words = [program("bwrap"), "--unshare-user", "--uid", 10001, "--gid", 10001]
    words += ["--cap-drop", "ALL", "--unshare-pid", "--as-pid-1"]
    words += ["--proc", "/proc", "--dev", "/dev"]
    for folder, path, is_read_only in mounts:
        folder.mkdir(parents=True, exist_ok=True)
        words += ["--ro-bind" if is_read_only else "--bind", folder, path]
    for path in _SYSTEM:
        words += ["--ro-bind-try", path, path]
    words += ["--ro-bind", sys.prefix, "/opt/swingd", "--remount-ro", "/", "--chdir", "/"]
    return list(map(str, words))


class Confined(Reader):
    """Flags after its own give it a free port on loopback, and the test's Kafka and topics."""

    def __init__(self, log, command, variables, mounts, topics):
        self.address, self._log = f"127.0.0.1:{free_ports(1)[0]}", log
        command = [*confinement(mounts), *command, *topics.flags(f"http.listen={self.address}")]
        with log.open("wb") as output:
            self.child = subprocess.Popen(
                command,
                stderr=output,
                env={**variables, "PYTHONPATH": str(ROOT)},
                start_new_session=True,
            )

    def stop(self):
        """bwrap would not pass the signal on."""
        os.kill(int(output_of("pgrep", "--parent", self.child.pid)), signal.SIGTERM)
        return self.ended(0)


def assert_lists_arrive(topics, server, redis_server, headers=()):
    events = [{"user": user, "item": item} for user in "uv" for item in ("tea", "cup")]
    produce(topics.address, topics.input, events)

    def look_up():
        return fetch(server.address, "/v1/similar", headers=headers, item="tea")

    wait_until(lambda: look_up().status == 200, what="the server's list")
    assert [each["item"] for each in look_up().json()["neighbors"]] == ["cup"]
    key = f"{topics.output}:tea"
    wait_until(lambda: redis_server.client.get(key) == look_up().body, what="the sink's key")
