"""Clients and their failures, questions about topics, making them, and reading in bulk."""
