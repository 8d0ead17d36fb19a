"""Planning: one robot at once, a batch in the worker, and the rolling window."""
