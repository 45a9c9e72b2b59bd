"""Stage 5: finds the direction of travel, and puts stations, ramps and probes on the run's own coordinate."""
