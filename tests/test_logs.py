import json
import re
import subprocess
import sys

import pytest

AWKWARD = "é\n2026-01-01T00:00:00.000Z ERROR forged\r\x1b[2J\x9b1m\u2028\u202e\x7f\ud800"


def logged(code, format="text", level="info"):
    """The lines that `code` logs in a process of its own, since logging is global."""
    setup = (
        "from logging import getLogger; from swingd.logs import configure_logging\n"
        f"configure_logging({format!r}, {level!r}); log = getLogger('swingd.part')\n"
    )
    done = subprocess.run([sys.executable, "-c", setup + code], capture_output=True, check=True)
    assert done.stdout == b""
    return done.stderr.decode().splitlines()


def test_a_text_line_has_time_level_and_message():
    [line] = logged("log.debug('hidden'); log.info('read %d events', 3)")
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]{12}Z INFO +read 3 events", line)


def test_users_text_cannot_start_a_line_or_control_the_terminal():
    [line] = logged(f"log.warning('id %s', {AWKWARD!a})")
    assert line.isprintable()
    assert r"id é\n2026" in line


def test_users_text_in_an_exception_stays_inside_the_traceback():
    first, *rest = logged(f"log.error('failed', exc_info=ValueError({AWKWARD!a}))")
    assert first.endswith("failed")
    assert "ValueError" in rest[0]
    assert all(line.startswith("  | ") and line.isprintable() for line in rest)


def test_json_is_one_object_a_line_with_the_text_intact():
    [line] = logged(f"log.error('%s', {AWKWARD!a}, exc_info=KeyError(1))", format="json")
    entry = json.loads(line)
    assert line.isprintable()
    assert (entry["level"], entry["logger"], entry["message"]) == ("error", "swingd.part", AWKWARD)
    assert "KeyError" in entry["exception"]


def test_a_library_is_quiet_and_does_not_repeat_itself():
    lines = logged(
        "for _ in range(3):\n"
        "    getLogger('kafka.net').error('connection closed')\n"
        "    getLogger('uvicorn').info('serving')\n"
        "    getLogger('uvicorn').warning('too many')\n"
        "    log.info('ours')"
    )
    assert [line.split(maxsplit=2)[2] for line in lines] == ["uvicorn: too many", *["ours"] * 3]


@pytest.mark.parametrize("format", ["text", "json"])
def test_debugging_never_shows_the_kafka_clients_configuration(format):
    code = "kafka = getLogger('kafka.admin'); kafka.debug('password'); kafka.info('connecting')"
    [line] = logged(code, format, level="debug")
    assert "connecting" in line
