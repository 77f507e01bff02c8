"""Reads history in bulk: CSV and its kin, JSON Lines, Avro, Parquet, and folders of them.

`reading` turns bytes into rows, and `guessing` works out from the first rows which columns mean
what. `table_files` and `record_files` join the two for one file, and `reader` for a whole source.
"""

from swingd.history.chunks import HistoryChunk, HistoryOptions
from swingd.history.reader import read_for_mappings, read_history, source_bytes, source_name
from swingd.history.tally import Tally

__all__ = [
    "HistoryChunk",
    "HistoryOptions",
    "Tally",
    "read_for_mappings",
    "read_history",
    "source_bytes",
    "source_name",
]
