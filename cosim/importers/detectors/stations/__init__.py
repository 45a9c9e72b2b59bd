"""Stations across all files: their names, places, lanes and kinds, and which of them make the road."""
