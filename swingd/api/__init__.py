"""HTTP, as the daemon, `swingd serve` and `swingd sink` all speak it. No route changes anything."""
