"""Reads a user's SUMO files: the configuration, the network and the demand. Nothing here starts SUMO."""
