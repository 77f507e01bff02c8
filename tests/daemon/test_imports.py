import subprocess
import sys


def test_the_daemon_loads_neither_numpy_nor_arrow():
    """Each would add to every start, and to every worker's memory."""
    modules = "swingd.cli.run, swingd.kafka.output.publisher, swingd.daemon.http"
    program = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"numpy", "pyarrow"}.isdisjoint(loaded)
