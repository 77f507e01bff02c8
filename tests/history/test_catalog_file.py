import gzip

import pytest

from swingd.config import CatalogSettings
from swingd.errors import SwingdError
from swingd.events.item_details import read_details
from swingd.history import HistoryOptions
from swingd.history.catalog_file import read_catalog
from tests.support.history import parquet, short, write

MANY_LINES = "\n".join("x" * 300)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        source = str(write(tmp_path / "catalog", content))
        events = read_catalog(source, CatalogSettings(), HistoryOptions(**options), 1)
        return {item: read_details(text).attributes for _, text, item, _ in events}

    return read


@pytest.mark.parametrize(
    ("content", "title"),
    [
        ('sku,title\r\nA,"two\r\nlines"\r\n', "two\r\nlines"),
        (f'sku,title\nA,"{MANY_LINES}"\n', MANY_LINES),
        ('sku;title\r\r ; \rA; 12" pan \rsku;title\r', '12" pan'),
        ('\n{"sku": "A", "title": "Tent"}\r\n\n', "Tent"),
        (gzip.compress(parquet(sku=["A"], title=["Tent"])), "Tent"),
    ],
    ids=["CRLF in quotes", "many lines", "blank rows", "JSON Lines", "gzipped Parquet"],
)
def test_a_cell_is_kept_as_it_was_written(read, content, title):
    assert read(content) == {"A": {"title": [title]}}


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ('sku,title\nA,Tent\nB,"cut sho', {}, "line 3: unexpected end"),
        ('{"sku": "A"}\n\n{oops\n', {}, "line 3: the record is not JSON"),
        ('{"sku": "A"}\nnull\n', {}, "line 2: the record is not a JSON object"),
        ('{"sku": "A"}\n', {"delimiter": ","}, "--delimiter does not apply to JSON Lines"),
        (parquet(sku=["A"])[:-20], {}, "cannot read it as Parquet"),
        (b"Obj\x01 and so on", {}, "it is Avro"),
    ],
    ids=short,
)
def test_a_file_that_cannot_be_read_whole_is_refused(read, content, options, cause):
    with pytest.raises(SwingdError, match=cause):
        read(content, **options)
