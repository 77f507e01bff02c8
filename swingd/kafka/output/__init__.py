"""Publishes lists, dead letters and fallback records, and finds out what a topic holds."""
