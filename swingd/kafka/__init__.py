"""All that knows kafka-python, with a package for each job."""
