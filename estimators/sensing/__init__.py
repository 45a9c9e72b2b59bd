"""From sensors to what a filter takes in: measurements with variances, a model's cells, and going back in time."""
