"""Fresh item-to-item Swing recommendations.

All but `Neighbor` are imported on first use, so a program pays only for what it needs.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from swingd import neighbor
from swingd.neighbor import Neighbor

if TYPE_CHECKING:
    from swingd.graph import Graph
    from swingd.subscriber import Blend, Subscriber

__all__ = ["Blend", "Graph", "Neighbor", "Subscriber"]

_MODULES = {
    "Blend": "swingd.subscriber",
    "Graph": "swingd.graph",
    "Subscriber": "swingd.subscriber",
}

# Topped-up lists that users have pickled name their classes by this path.
sys.modules["swingd.fallback"] = neighbor

if not TYPE_CHECKING:  # a checker that saw this would accept any name

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module 'swingd' has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)
