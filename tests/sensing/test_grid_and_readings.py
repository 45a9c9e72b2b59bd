import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimators.corridor import Corridor, Ramp, Station
from estimators.observations import LoopReading, ProbeReports
from estimators.sensing.grid import ModelGrid
from estimators.sensing.measurements import counted_flow, probe_speeds, station_measurements


def test_segments_that_suit_the_model_are_its_cells():
    grid = ModelGrid(Corridor((0, 500, 1000, 1500), (2, 2, 1), (Station("a", 260, 2),)))
    assert grid.boundaries_m.tolist() == [0, 500, 1000, 1500] and grid.lanes.tolist() == [2, 2, 1]
    assert (grid.ticks_per_step, grid.tick_s) == (1, 10.0)
    np.testing.assert_array_equal(grid.density_weights, np.eye(3))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.floats(20, 4000), st.integers(1, 6)), min_size=1, max_size=12), st.floats(1, 300))
def test_any_corridor_gets_a_stable_grid_that_keeps_its_vehicles(segments, step_s):
    lengths_m, lanes = zip(*segments, strict=True)
    corridor = Corridor(tuple(np.cumsum([-700.0, *lengths_m])), lanes, step_s=step_s)
    grid = ModelGrid(corridor)
    assert grid.tick_s * grid.ticks_per_step == pytest.approx(step_s)
    assert grid.lengths_km.min() * (1 + 1e-6) >= grid.tick_s / 3600 * 150 and grid.lengths_km.max() <= 0.75 + 1e-9
    assert grid.cell_count == 1 or grid.lengths_km.min() >= 0.28 - 1e-9
    density = np.linspace(5, 90, grid.cell_count)
    vehicles = grid.density_weights @ density @ (corridor.lengths_km * corridor.lane_counts)
    assert vehicles == pytest.approx(density @ (grid.lengths_km * grid.lanes))


@pytest.mark.parametrize(
    ("station_m", "ramp", "boundary"),
    [
        (-80, None, 0),
        (600, None, 1),
        (900, None, 2),
        (9000, None, 3),
        (500, Ramp("r", "on", 500), 1),
        (600, Ramp("r", "on", 500), 2),
        (900, Ramp("r", "off", 1000), 1),
        (1000, Ramp("r", "off", 1000), 2),
    ],
)
def test_a_station_counts_the_nearest_boundary_with_no_ramp_between(station_m, ramp, boundary):
    station = Station("s", station_m, 2)
    corridor = Corridor((0, 500, 1000, 1500), (2, 2, 2), (station,), (ramp,) if ramp else ())
    assert ModelGrid(corridor).station_boundary(station) == boundary


def test_false_and_missed_counts_shift_the_flow_and_widen_it():
    station = Station("s", 0, 2, flow_sd_veh_h_lane=0.0, false_counts=1.0, missed_counts=3.0)
    assert counted_flow(LoopReading(60, "s", 60, 1200), station) == (1320, 4 * 60**2)


def test_occupancy_stands_in_for_a_missing_speed():
    corridor = Corridor((0, 500), (2,), (Station("s", 0, 2),))

    def speed_km_h(flow_veh_h, occupancy):
        return station_measurements(LoopReading(30, "s", 30, flow_veh_h, occupancy=occupancy), corridor).best_speed_km_h

    assert speed_km_h(2400, 0.3) == pytest.approx(20)
    assert speed_km_h(0, 1.0) == 0
    assert math.isnan(speed_km_h(0, 0.0))


def test_probe_reports_are_gathered_by_cell():
    positions_m, speeds = np.array([480.0, 510, 700, 1200, 720]), np.array([90, 80, 40, 10, np.nan])
    reports = ProbeReports(np.arange(5.0), np.array(list("aabcd")), positions_m, speeds, np.zeros(5, dtype=int))
    found = probe_speeds(reports, np.array([0.0, 500, 1000]))
    np.testing.assert_allclose(found, [[0, 1], [90, 60], [1, 2], [0.5, 1.5]])
    assert len(probe_speeds(reports, np.array([5000.0, 6000])).cells) == 0
