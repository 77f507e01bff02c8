import pytest

from swingd.errors import UsageError

INDEXES = """
[index.viewed]
output.compression = "gzip"

[index.together]
output.topic = "baskets"
"""


def test_an_index_is_published_by_its_own_table(tmp_path):
    pytest.importorskip("pyspark")
    from swingd.spark.publishing import _settings

    (config := tmp_path / "shop.toml").write_text(INDEXES)
    viewed = _settings(config, "viewed", None, None).output
    assert (viewed.topic, viewed.compression) == ("similar-items.viewed", "gzip")
    assert _settings(config, "together", None, "batch").output.topic == "batch"
    assert _settings(None, None, None, "batch").output.topic == "batch"
    with pytest.raises(UsageError, match="name an index with index=; the indexes are viewed"):
        _settings(config, None, None, "batch")
