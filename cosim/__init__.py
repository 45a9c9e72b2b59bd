"""Estimate the state of a freeway, and find out which estimator to trust."""
