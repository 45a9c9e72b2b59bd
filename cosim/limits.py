"""Sizes far above real use, beyond which input is refused before it can exhaust time or memory."""

SCENARIO_BYTES = 2**20
DATA_FILE_BYTES = 2**31  # after unpacking
SEGMENTS = 2_000
STATIONS = 2_000
LANES = 16
STEPS = 1_000_000
EXTENDS_DEPTH = 16
WORKERS = 1_024
CASES = 100_000
