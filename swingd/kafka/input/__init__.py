"""Reads every input partition, from the store's own offsets."""
