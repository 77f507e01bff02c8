"""No record is so deep, or so odd, that it stops the input."""

import pytest

from swingd.config import CatalogSettings, InputSettings
from swingd.events import Decoder, Rejected
from swingd.events.catalog import CatalogMapper
from swingd.events.event import MAX_DEPTH
from swingd.events.formats import FORMATS
from swingd.events.mapping import Record
from tests.support.processes import swingd
from tests.support.records import ARRIVED, NOW

DECODERS = {
    **{name: Decoder(InputSettings(format=name)) for name in FORMATS if name != "snowplow"},
    "catalog": CatalogMapper(CatalogSettings(item=("user",))).decoder(InputSettings()),
}


def nested(depth, opening=b"[", closing=b"]"):
    return opening * depth + b"1" + closing * depth


@pytest.mark.parametrize("depth", [MAX_DEPTH, 1000, 100_000])
@pytest.mark.parametrize("name", DECODERS)
def test_a_record_past_the_limit_is_rejected_for_that(name, depth):
    reason = f"nested over {MAX_DEPTH} levels" if depth <= 1000 else "depth"  # or by the parser
    for inner in (nested(depth), nested(depth, b'{"a":', b"}")):
        for record in (b'{"user":%s,"item":"q"}', b'{"user":"u","item":"q","unused":%s}'):
            with pytest.raises(Rejected, match=reason):
                DECODERS[name].decode(record % inner, None, (), ARRIVED, NOW)


def test_a_record_at_the_limit_is_read():
    record = b'{"user":7.0,"item":"q","unused":%s}' % nested(MAX_DEPTH - 1)
    assert DECODERS["swingd"].decode(record, None, (), ARRIVED, NOW) == [(0, "7", "q", ARRIVED)]


@pytest.mark.parametrize("path", ["$key.id", "inner.id"])
def test_deep_json_in_a_key_or_a_string_is_rejected_too(path):
    deep = b'{"id":%s}' % nested(1000)
    record = b'{"item":"q","inner":"%s"}' % deep.replace(b'"', b'\\"')
    with pytest.raises(Rejected):
        Decoder(InputSettings(user=(path,))).decode(record, deep, (), ARRIVED, NOW)


@pytest.mark.parametrize("name", ["swingd", "catalog"])
def test_a_fault_of_any_other_kind_rejects_its_record_alone(monkeypatch, name):
    monkeypatch.setattr(Record, "find", lambda *_: 1 / 0)
    with pytest.raises(Rejected, match="cannot be decoded: ZeroDivisionError"):
        DECODERS[name].decode(b'{"User":"u","Item":"q"}', None, (), ARRIVED, NOW)


@pytest.mark.parametrize("command", [["run", "--input", "-"], ["import", "-"]])
def test_the_lines_after_a_deep_one_are_read(tmp_path, command):
    lines = [b'{"user":"u%d","item":"q"}' % number for number in range(200)]
    lines.insert(100, b'{"user":%s,"item":"q"}' % nested(1000))
    swingd(*command, "--state", tmp_path / "state", stdin=b"\n".join(lines))
    assert b"200 edges" in swingd("status", "--state", tmp_path / "state").stdout
