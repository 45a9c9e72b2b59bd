"""Sizes far above real use, beyond which input is refused before it can exhaust time or memory."""

SCENARIO_BYTES = 2**20
DATA_FILE_BYTES = 2**31  # after unpacking
ROAD_M = 1_000_000
SHORTEST_ROAD_M = 50  # a model's tick shrinks with its cells
SEGMENTS = 2_000
RAMPS = 2_000
STATIONS = 2_000
LANES = 16
STEPS = 1_000_000
EXTENDS_DEPTH = 16
WORKERS = 1_024
CASES = 100_000
TABLE_BYTES = 2**28  # after unpacking; a table is held in memory
TABLE_ROWS = 5_000_000
TABLE_COLUMNS = 1_000
PACKING_RATIO = 200  # unpacked over packed size; tables of readings reach about 30
