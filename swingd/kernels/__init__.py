"""The graph in memory and the scoring over it. Knows nothing of Kafka, RocksDB or settings."""
