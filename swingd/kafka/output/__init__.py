"""Writes lists and dead letters, and finds out what the output topic holds."""
