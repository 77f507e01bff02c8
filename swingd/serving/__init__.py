"""`swingd serve` and `swingd sink`: they follow the output topics, and have no state."""
