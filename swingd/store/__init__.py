"""What is kept on disk: the state folder, its RocksDB rows and their format."""

from swingd.store.folder import FORMAT, Folder
from swingd.store.meta import Meta, Output, Positions, Recipe, TopicPosition
from swingd.store.rows import Letter, Numbered, Store

__all__ = [
    "FORMAT",
    "Folder",
    "Letter",
    "Meta",
    "Numbered",
    "Output",
    "Positions",
    "Recipe",
    "Store",
    "TopicPosition",
]
