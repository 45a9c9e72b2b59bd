"""Checks what was read against itself, and against the options. It changes nothing."""
