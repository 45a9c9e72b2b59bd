"""Reads all tables of probes as one."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.placing.stage import PlacedTables
from cosim.importers.detectors.probes.matching import none_on_road
from cosim.importers.detectors.probes.movement import with_frame_rate
from cosim.importers.detectors.probes.table import read_probe_table, stated_lanes
from cosim.importers.detectors.readings.stage import StationReadings
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.timing.aligning import time_columns
from cosim.importers.detectors.timing.run_clock import Clock, choose_clock


@dataclass(frozen=True)
class ProbeRows:
    """All that the probes' files hold."""

    rows: pd.DataFrame | None  # as in probes.csv, with positions as the files count them; None without probes
    clock: Clock  # the loops', or else the probes' own
    lanes: int | None  # the road's, where the probes' maker tells and there are no loops
    tables: list[RoleTable]  # with the record of their reading


def read_probes(
    placed: PlacedTables, readings: StationReadings, options: DetectorOptions, summary: ImportSummary
) -> ProbeRows:
    """Reads the probes' reports, and puts them on the clock of the loops' readings."""
    sources = [with_frame_rate(source, summary) for source in placed.probes]
    clock, loops = readings.clock or _own_clock(sources, options, summary), readings.mainline_rows
    if not sources:
        return ProbeRows(None, clock, None, [])
    span_s = ((loops["time_s"] - loops["interval_s"]).min(), loops["time_s"].max()) if readings.clock else None
    readers = list(map(RoleReader, sources))
    parts = [read_probe_table(reader, clock, span_s, placed.centreline, summary) for reader in readers]
    if len(parts) > 1:  # each file may number its vehicles from 1
        parts = [part.assign(vehicle=f"{file}/" + part["vehicle"].astype(str)) for file, part in enumerate(parts, 1)]
    if (rows := pd.concat(parts, ignore_index=True)).empty:
        if placed.centreline:
            raise none_on_road(sources[0].table.name, placed.centreline.name)
        raise InputError(f"{sources[0].table.name}: holds no report of a vehicle on the road")
    lanes = None if readings.clock else max(filter(None, map(stated_lanes, readers)), default=None)
    return ProbeRows(rows, clock, lanes, [reader.result() for reader in readers])


def _own_clock(sources: list[RoleTable], options: DetectorOptions, summary: ImportSummary) -> Clock:
    columns = [(source.table.name, time_columns(RoleReader(source))[0][1]) for source in sources]
    columns = [(name, replace(times, seconds=times.seconds[np.isfinite(times.seconds)])) for name, times in columns]
    return choose_clock([(name, times) for name, times in columns if len(times.seconds)], options.timezone, summary)
