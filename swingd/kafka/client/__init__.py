"""Connected clients, their failures, and the reading of records in bulk."""
