"""Measurements of speed and memory. Each module's `measure()` compares two things side by side."""
