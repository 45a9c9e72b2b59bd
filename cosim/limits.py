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
HORIZONS = 24
HORIZON_S = 7200
EXTENDS_DEPTH = 16
WORKERS = 1_024
CASES = 100_000
TABLE_BYTES = 2**30  # after unpacking, of a file that is held in memory: a workbook, XML or JSON
ARCHIVE_BYTES = 2**35  # after unpacking, of a text table, which is read piece by piece
TABLE_ROWS = 20_000_000  # those that are picked, in all files of an import together
TABLE_CELLS = 400_000_000
TABLE_COLUMNS = 5_000
PACKING_RATIO = 200  # unpacked over packed size; tables of readings reach about 30
