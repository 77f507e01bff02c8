"""The engine, and around it Kafka, files and HTTP."""
