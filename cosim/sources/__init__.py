"""Where steps come from: SUMO, a macroscopic model, recorded detector data, or an earlier run."""
