"""For trying swingd out and testing it: a throwaway Kafka, and the demo."""
