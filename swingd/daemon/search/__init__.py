"""Finds items by a part of their title or id."""

from swingd.daemon.search.matches import Matches, best_matches
from swingd.daemon.search.names import Names

__all__ = ["Matches", "Names", "best_matches"]
