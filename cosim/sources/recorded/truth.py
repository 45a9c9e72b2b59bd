"""The truth of a recorded run: a measured field averaged over the run's cells, and the held-out stations."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from cosim.sources.recorded.readings import best_speed
from cosim.store.tables import DENSITY, FLOW, QUANTITIES, SPEED
from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor

LEAST_COVERED_SHARE = 0.5  # of a run's cell in time and space; with less, the cell has no truth


class TrueCells(NamedTuple):
    """The cells that have a truth, in order of their steps."""

    steps: Ints
    segments: Ints
    values: Floats  # (density, speed and flow; cells), NaN where unknown

    def put_into(self, grid: Floats, step: int) -> None:
        """Writes the step's known values into `grid` (quantities, segments)."""
        cells = slice(*np.searchsorted(self.steps, [step, step + 1]))
        values, segments = self.values[:, cells], self.segments[cells]
        grid[:, segments] = np.where(np.isnan(values), grid[:, segments], values)


def station_cells(readings: pd.DataFrame, segments: Ints, corridor: Corridor, begin_s: float) -> TrueCells:
    """Turns held-out stations' readings into the truth of their segments.

    `segments` holds each reading's. A reading holds for each step of its interval.
    """
    flow, speed = readings[FLOW].to_numpy(), best_speed(readings).to_numpy()
    density = flow / np.where(speed > 0, speed, np.nan) / corridor.lane_counts[segments]
    # With no vehicle counted, only the occupancy tells an empty road from a standstill.
    density[(flow == 0) & (readings["occupancy"].to_numpy() == 0)] = 0.0

    ends = (readings["time_s"].to_numpy() - begin_s) / corridor.step_s
    starts = ends - readings["interval_s"].to_numpy() / corridor.step_s
    first = np.maximum(np.floor(starts + 0.5), 0).astype(np.int64)
    rows, steps = _expanded(first, np.floor(ends + 0.5).astype(np.int64))
    order = np.argsort(steps, kind="stable")
    return TrueCells(steps[order], segments[rows[order]], np.stack([density, speed, flow])[:, rows[order]])


def field_cells(field: pd.DataFrame, corridor: Corridor, begin_s: float, steps: Ints) -> TrueCells:
    """Averages the field over each of `steps` and each segment, weighted by the area that the cells share.

    Speed is weighted by density too where the field gives it, which makes it Edie's (1963) distance over time.
    """
    time_of_row, times = _distinct_spans(field["time_s"] - field["interval_s"], field["time_s"])
    place_of_row, places = _distinct_spans(field["start_m"], field["end_m"])
    step_starts_s, edges_m = begin_s + steps * corridor.step_s, np.array(corridor.boundaries_m)
    in_time = _shares(*times, step_starts_s, step_starts_s + corridor.step_s)
    in_space = _shares(*places, edges_m[:-1], edges_m[1:])
    touched = np.flatnonzero(in_time.sum(axis=1))

    def integral(values: Floats) -> Floats:
        by_cell = csr_array((np.nan_to_num(values), (time_of_row, place_of_row)), (len(times[0]), len(places[0])))
        return (in_time[touched] @ by_cell @ in_space.T).toarray()

    def covered(values: Floats) -> Floats:
        return integral(np.isfinite(values).astype(float))

    def mean(values: Floats) -> Floats:
        share = covered(values)
        return integral(values) / np.where(share >= LEAST_COVERED_SHARE - 1e-9, share, np.nan)

    means = {name: mean(field[name].to_numpy()) for name in QUANTITIES}
    speed, weight = field[SPEED].to_numpy(), speed_weight(field).to_numpy()
    total_weight = integral(weight)
    weighted = np.isclose(covered(weight), covered(speed)) & (total_weight > 0) & np.isfinite(means[SPEED])
    means[SPEED][weighted] = integral(weight * speed)[weighted] / total_weight[weighted]

    grids = np.stack([means[name] for name in QUANTITIES])
    rows, segments = np.nonzero(np.isfinite(grids).any(axis=0))
    return TrueCells(steps[touched][rows], segments, grids[:, rows, segments])


def speed_weight(cells: pd.DataFrame) -> pd.Series:
    """Weighs each cell that has a speed by its vehicles: by its density, or else by its flow over its speed."""
    speed = cells[SPEED]
    return cells[DENSITY].where(speed.notna()) if cells[DENSITY].notna().any() else cells[FLOW] / speed.where(speed > 0)


def _distinct_spans(starts: pd.Series, ends: pd.Series) -> tuple[Ints, tuple[Floats, Floats]]:
    numbers, spans = pd.factorize(starts.to_numpy() + 1j * ends.to_numpy())
    return numbers, (spans.real, spans.imag)


def _shares(starts: Floats, ends: Floats, cell_starts: Floats, cell_ends: Floats) -> csr_array:
    """(cells, spans): the share of each cell that each span covers. The cells are in order."""
    spans, cells = _expanded(np.searchsorted(cell_ends, starts, "right"), np.searchsorted(cell_starts, ends))
    shared = np.minimum(ends[spans], cell_ends[cells]) - np.maximum(starts[spans], cell_starts[cells])
    return csr_array((shared / (cell_ends - cell_starts)[cells], (cells, spans)), (len(cell_starts), len(starts)))


def _expanded(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every number of each range, and beside it the index of its range."""
    counts = np.maximum(stops - starts, 0)
    ranges = np.repeat(np.arange(len(starts)), counts)
    return ranges, starts[ranges] + np.arange(len(ranges)) - (np.cumsum(counts) - counts)[ranges]
