"""The demo's settings. shop.toml is examples/shop.toml, which an installed package lacks."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from swingd.config import load_settings
from swingd.neighbor import Neighbor

Lists = Mapping[str, Sequence[Neighbor]]  # by item
Widgets = Mapping[str, Lists]  # by index

CONFIG = Path(__file__).with_name("shop.toml")
SETTINGS = load_settings(CONFIG, environ={})
TITLES = {"viewed": "Also viewed", "together": "Bought together", "next": "Bought next"}
