"""The daemon's read-only HTTP face: probes, metrics, look-ups and a live page."""

from swingd.daemon.http.routes import serve

__all__ = ["serve"]
