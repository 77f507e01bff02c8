"""Child processes and folders that go when their owner does, even if it is killed with -9.

Each has a shell that waits on a pipe from the owner. However the owner ends, the kernel closes
the pipe and the shell cleans up.
"""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

# The command replaces the shell, so it has the child's pid. `kill 0` reaches only their own
# process group, never a pid that was since reused.
_KILL_AT_EOF = 'exec 3<&0; (read _ <&3; kill -9 0) >/dev/null 2>&1 & exec "$@" </dev/null 3<&-'
# The pause lets tethered processes die first, so that nothing writes behind rm.
_REMOVE_AT_EOF = 'read _ || { sleep 1; rm -rf -- "$1"; }'


class Child:
    """A process in a session of its own, so that Ctrl-C reaches only its owner."""

    def __init__(
        self, command: Sequence[str], log_path: Path, environ: Mapping[str, str] | None = None
    ) -> None:
        self._log_path = log_path
        with log_path.open("wb") as output:
            self._process = subprocess.Popen(
                ["/bin/sh", "-c", _KILL_AT_EOF, "sh", *command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=environ,
                start_new_session=True,
            )

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def output(self) -> str:
        return self._log_path.read_text(encoding="utf-8", errors="replace")

    def wait(self, timeout_s: float) -> int:
        """Its exit code. It is killed if it still runs after the timeout."""
        try:
            self._process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self._process.kill()
            self._process.wait()
            assert self._process.stdin is not None
            self._process.stdin.close()
        return self._process.returncode

    def stop(self, timeout_s: float) -> int:
        self._process.terminate()
        return self.wait(timeout_s)

    def kill(self) -> None:
        self.wait(0)


@contextmanager
def scratch_folder(prefix: str) -> Iterator[Path]:
    folder = tempfile.mkdtemp(prefix=prefix)
    sweeper = subprocess.Popen(
        ["/bin/sh", "-c", _REMOVE_AT_EOF, "sh", folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield Path(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        sweeper.communicate(b"done\n")
