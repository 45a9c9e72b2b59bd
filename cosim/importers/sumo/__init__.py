"""A user's SUMO network as a scenario."""
