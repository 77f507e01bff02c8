"""Follows a topic into a mirror, as a `Subscriber` does."""
