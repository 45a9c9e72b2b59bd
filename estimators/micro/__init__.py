"""Microscopic estimators, which infer the unequipped vehicles between probes."""
