"""The daemon's read-only HTTP face: probes, metrics, look-ups and a live page."""

from swingd.daemon.http.server import AddressInUse, serve

__all__ = ["AddressInUse", "serve"]
