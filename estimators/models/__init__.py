"""Traffic models, as pure step functions over a batch of states."""
