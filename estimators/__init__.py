"""Traffic state estimators: numerics only, with no simulator, files or printing."""
