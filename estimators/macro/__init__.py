"""Macroscopic estimators: each joins a model, a filter and a measurement model."""
