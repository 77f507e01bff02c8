"""What is kept on disk: the state folder, its RocksDB rows and their format."""

from swingd.store.catalog_rows import CatalogEntry, CatalogRows
from swingd.store.folder import FORMAT, Folder
from swingd.store.graph_rows import DeadLetter, GraphRows
from swingd.store.index_rows import IndexRows
from swingd.store.meta import (
    Bookmark,
    LastRecord,
    Layout,
    ListSettings,
    Output,
    Place,
    Positions,
    TopicPosition,
)
from swingd.store.rows import Store
from swingd.store.staging import Numbered

__all__ = [
    "FORMAT",
    "Bookmark",
    "CatalogEntry",
    "CatalogRows",
    "DeadLetter",
    "Folder",
    "GraphRows",
    "IndexRows",
    "LastRecord",
    "Layout",
    "ListSettings",
    "Numbered",
    "Output",
    "Place",
    "Positions",
    "Store",
    "TopicPosition",
]
