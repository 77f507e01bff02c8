"""A file's lines, read natively, against the Python decoder, which defines them."""

import random
from types import SimpleNamespace

import pytest

from swingd.config import Settings
from swingd.events import Decoder, Op
from swingd.events.event import MAX_RECORD_BYTES
from swingd.files.source import FileSource
from tests.support.kafka import wait_until
from tests.support.mutations import damaged, mutated
from tests.support.records import AT, NOW, SAMPLES, input_settings, sample_bytes


@pytest.fixture
def read(rig, tmp_path, monkeypatch):
    """Gives the events, the rejections and the number of ignored records."""
    monkeypatch.setattr("swingd.files.source.time", SimpleNamespace(time_ns=lambda: NOW))
    engine = rig.start().engine

    def read(lines, **keys):
        (tmp_path / "events").write_bytes(b"\n".join(lines))
        batches = []
        with (tmp_path / "events").open("rb") as file:
            source = FileSource(engine, Settings(input=input_settings(**keys)), file)
            source.start()
            wait_until(lambda: batches.extend(source.feed.take()) or source.is_drained())
        events = [event for batch in batches for event in batch.events]
        rejections = [each for batch in batches for each in batch.rejections]
        return events, rejections, sum(batch.ignored for batch in batches)

    return read


@pytest.mark.parametrize("name", ["swingd", "segment"])
def test_any_lines_give_what_the_python_decoder_gives(read, monkeypatch, name):
    rng = random.Random(name)
    lines = [mutated(rng, SAMPLES[name], rng.choice([0.02, 0.1])) for _ in range(3000)]
    lines = [damaged(rng, line) if rng.random() < 0.1 else line for line in lines]
    lines.insert(100, b"x" * (MAX_RECORD_BYTES + 1))
    natively = read(lines, format=name)
    monkeypatch.setattr("swingd.files.source.native_reader", lambda settings: None)
    assert natively == read(lines, format=name)
    events, rejections, _ = natively
    assert len(events) > 1000
    assert len(rejections) > 100


def test_plain_lines_need_no_python_and_one_with_no_time_has_that_of_reading(read, monkeypatch):
    monkeypatch.delattr(Decoder, "decode")
    lines = [sample_bytes("swingd"), b'{"op":"remove","user":7,"item":"mug"}']
    assert read(lines) == ([(Op.ADD, "ann", "mug", AT), (Op.REMOVE, "7", "mug", NOW)], [], 0)
