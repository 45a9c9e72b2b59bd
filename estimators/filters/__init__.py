"""Bayesian filters that know nothing about traffic."""
