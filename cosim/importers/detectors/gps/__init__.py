"""A road on the map: its centreline, and the GPX and GeoJSON files that give it."""
