"""Reads every input partition from the store's own offsets, and keeps what was rejected."""
