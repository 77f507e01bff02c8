"""Reads history files in bulk: CSV and its kin, JSON Lines and Parquet."""

from swingd.events.history.chunks import HistoryChunk, HistoryOptions
from swingd.events.history.reader import read_history

__all__ = ["HistoryChunk", "HistoryOptions", "read_history"]
