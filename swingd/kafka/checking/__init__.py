"""What `swingd check` asks of a cluster."""
