"""What Kafka and files share: batches, protocols, the publishing loop, and threads."""
