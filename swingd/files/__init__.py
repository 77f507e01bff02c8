"""The source, the sink and the publisher of a run with no broker: files or pipes."""
