"""The measurements behind the docs' figures.

A module of speed or memory has a `measure()`, which compares two things side by side. One of accuracy prints a table.
"""
