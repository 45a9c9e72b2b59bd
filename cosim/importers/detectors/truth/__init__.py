"""Stage 7, for `--truth`: a measured field of speed, and perhaps density and flow, that a run is scored against."""
