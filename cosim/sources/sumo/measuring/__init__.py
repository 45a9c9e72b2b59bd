"""Measures a running SUMO: loops, probes, the truth, speed limits, and vehicles that stand for good."""
