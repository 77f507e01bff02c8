"""This worker's place in the group, and what the workers tell each other."""
