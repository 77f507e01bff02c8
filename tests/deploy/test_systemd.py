"""The units in deploy/systemd pass systemd's own check, and their commands work together."""

import re
import subprocess
from string import Template

import pytest

from swingd.config import load_settings
from swingd.errors import StateError, UsageError
from tests.deploy.confined import assert_lists_arrive, confinement
from tests.deploy.tools import program
from tests.support.shared import ROOT

UNITS = [ROOT / f"deploy/systemd/swingd{part}.service" for part in ("", "-serve", "-sink")]


def values_in(unit, key):
    return re.findall(f"^{key}=(.*)", unit.read_text(), re.MULTILINE)


def variables_in(unit):
    return dict(line.split("=", 1) for line in values_in(unit, "Environment"))


def test_systemd_finds_no_fault(tmp_path):
    """It only warns of a key or a value that it does not know."""
    mounts = [(tmp_path / name, f"/{name}", False) for name in ("run", "tmp")]
    command = [*confinement(mounts), program("systemd-analyze"), "verify"]
    done = subprocess.run([*command, *UNITS], capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_a_unit_stays_stopped_where_a_restart_would_not_help(unit):
    assert values_in(unit, "Restart") == ["on-failure"]
    codes = f"{UsageError.exit_code} {StateError.exit_code}"
    assert values_in(unit, "RestartPreventExitStatus") == [codes]


def test_each_unit_has_its_own_port_on_loopback():
    addresses = [load_settings(environ=variables_in(unit)).http.listen for unit in UNITS]
    assert addresses == ["127.0.0.1:8642", "127.0.0.1:8643", "127.0.0.1:8644"]


@pytest.mark.slow
def test_the_units_commands_deliver_lists(confined, topics, redis_server, tmp_path):
    settings = tmp_path / "settings"
    settings.mkdir()
    (settings / "swingd.toml").touch()
    topics.create_input()

    def start(unit):
        variables = variables_in(unit)
        if "REDIS_URL" in variables:
            variables["REDIS_URL"] = redis_server.url
        (line,) = values_in(unit, "ExecStart")
        mounts = [(settings, "/etc/swingd", True), (tmp_path / unit.name, "/tmp", False)]
        for name in values_in(unit, "StateDirectory"):
            mounts.append((tmp_path / name, f"/var/lib/{name}", False))
        return confined(Template(line).substitute(variables).split(), variables, mounts)

    daemon, server, sink = map(start, UNITS)
    assert_lists_arrive(topics, server.ready(), redis_server)
    for process in (daemon, server, sink):
        process.stop()
