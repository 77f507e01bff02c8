"""[index] tables: what they override, and what is refused."""

import pytest

from swingd.config import load_settings
from swingd.errors import UsageError

FILE = """
[input]
types = { view = "add" }
[output]
topic = "lists"
[swing]
k = 7
[index.default]
[index.also-viewed]
nearness.weight = 1
[index.also_viewed.output]
topic = "elsewhere"
"""


def test_a_table_goes_over_the_top_level_wherever_either_is_set(tmp_path):
    (config := tmp_path / "shop.toml").write_text(FILE)
    flags = ["swing.k=8", "index.also-viewed.input.types.buy=add", "nearness.weight=0"]
    settings = load_settings(config, flags, {"SWINGD_INDEX__ALSO_VIEWED__SWING__K": "9"})
    found = {
        name: (each.output.topic, each.kafka.group, each.swing.k, each.swing.min_common_users)
        for name, each in settings.indexes.items()
    }
    assert found == {
        "default": ("lists", "swingd", 8, 2),
        "also-viewed": ("lists.also-viewed", "swingd.also-viewed", 8, 1),
        "also_viewed": ("elsewhere", "swingd.also_viewed", 9, 2),
    }
    assert settings.indexes["also-viewed"].input.types == {"view": "add", "buy": "add"}
    assert {each.output.dead_letter_topic for each in settings.indexes.values()} == {
        "lists.rejected"
    }


def test_only_the_listed_indexes_run():
    assert list(load_settings(None, [], {}).indexes) == ["default"]
    assert list(load_settings(None, ["index.a.swing.k=1"], {}).indexes) == ["a"]


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["index.Viewed={}"], "cannot be named 'Viewed'"),
        (["index={}"], "write \\[index.NAME\\]"),
        (["index.a=5"], "must be a table"),
        (["index.a.swing.kk=5"], "index a: unknown setting .* swing.k"),
        (["index.a.swing.k=0"], "index a: swing.k"),
        (["index.a.kafka.group=g"], "kafka.group .* only for all indexes"),
        (["index.a.catalog.topic=c"], "only for all indexes"),
        (["index.a.input.on_gap=continue"], "only for all indexes"),
        (["index.a.swing.weight=0"], "index a: .*weight"),
        (["index.rejected={}"], "index rejected: .*dead_letter_topic"),
        (["index.default={}", "index.fallback={}"], "would be both"),
        (["index.a={}", "index.b.output.topic=similar-items.a"], "would be both"),
        (["index.a={}", "index.b.output.topic=similar-items_a"], "cannot tell from"),
        (["index.a={}", "index.b.input.topic=similar-items.a"], "would be both"),
        ([f"output.topic={'t' * 200}", f"index.{'a' * 60}={{}}"], "too long"),
        (["control.topic=interactions"], "control.topic .* is also"),
        (["control.topic=c", "index.a.input.topic=c"], "control.topic .* is also"),
    ],
)
def test_a_wrong_table_is_refused(flags, complaint):
    with pytest.raises(UsageError, match=complaint):
        load_settings(None, flags, {})
