"""What is kept on disk: the state folder, its RocksDB rows and their format."""

from swingd.store.folder import FORMAT, Folder
from swingd.store.meta import (
    Bookmark,
    LastRecord,
    ListSettings,
    Output,
    Positions,
    TopicPosition,
)
from swingd.store.rows import CatalogEntry, DeadLetter, Numbered, Store

__all__ = [
    "FORMAT",
    "Bookmark",
    "CatalogEntry",
    "DeadLetter",
    "Folder",
    "LastRecord",
    "ListSettings",
    "Numbered",
    "Output",
    "Positions",
    "Store",
    "TopicPosition",
]
