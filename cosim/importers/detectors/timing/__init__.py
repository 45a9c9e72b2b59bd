"""The run's clock, which the loops' readings set, and how probes and a measured truth are put on it."""
