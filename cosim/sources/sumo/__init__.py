"""SUMO as a source of traffic."""
