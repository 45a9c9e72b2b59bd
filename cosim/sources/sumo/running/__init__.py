"""Runs SUMO: on a copy of its files, as a library or over a socket, and with incidents."""
