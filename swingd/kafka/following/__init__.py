"""Follows a topic into a mirror, for a `Subscriber` and for the fallback topic's writer."""
