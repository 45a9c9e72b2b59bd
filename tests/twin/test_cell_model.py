"""The twin's cell model and measures, against what follows by hand."""

import numpy as np
import pytest

from cosim.scoring.bottlenecks import active_bottlenecks
from cosim.twin.cell_model import Nudging, cut_into_cells, simulate
from cosim.twin.criteria import match
from cosim.twin.site import SiteRamp, SiteStation, TwinSite
from cosim.twin.station_table import StationTable
from cosim.twin.values import DayTraffic, ZoneDrivers
from cosim.twin.waves import measure_waves

POSITIONS_M = np.array([650.0, 1650, 2650, 3650])
PERIODS = 12


def modelled(entering_veh_h, lanes=(2, 2, 2, 2), ramps=(), on_ramps=()):
    stations = tuple(map(SiteStation, "abcd", POSITIONS_M, lanes))
    site = TwinSite(stations, ramps, (0, 1150, 2150, 3150, 3800))
    drivers = ZoneDrivers(np.full(5, 1.6), np.full(5, 108.0), 0.1, np.full(5, 18.0), 0.5)
    traffic = DayTraffic(
        np.full(PERIODS, entering_veh_h), np.tile(on_ramps, (PERIODS, 1)), np.full(PERIODS, 200.0), None
    )
    found = simulate(cut_into_cells(site, 300), drivers, traffic, 0.01, Nudging(np.zeros((PERIODS, 4)), 0.0))
    return np.array(found.flow_veh_h), np.array(found.speed_km_h)


@pytest.mark.slow
def test_ramps_add_and_take_their_vehicles():
    flow_veh_h, _ = modelled(
        2000.0, ramps=(SiteRamp("x", "off", 1200, 1), SiteRamp("e", "on", 3000, 1)), on_ramps=(0.2, 700)
    )
    assert flow_veh_h[-1] == pytest.approx([2000, 1600, 1600, 2300], rel=0.005)


def test_a_lane_drop_holds_the_flow_at_its_capacity_and_is_found_as_a_bottleneck():
    flow_veh_h, speed_km_h = modelled(2600.0, lanes=(2, 2, 2, 1))
    capacity_veh_h = 3600 / (1.6 + 6.5 / 27)
    queue_km_h = 3.6 * 6.5 / (7200 / capacity_veh_h - 1.6)
    assert flow_veh_h[-1] == pytest.approx(capacity_veh_h, rel=0.02)
    assert speed_km_h[-1, :3] == pytest.approx(queue_km_h, rel=0.06)
    assert active_bottlenecks(speed_km_h, POSITIONS_M)[-1].tolist() == [False, False, True, False]


def test_counts_alone_do_not_meet_the_criteria():
    flow_veh_h, free_km_h = np.full((PERIODS, 4), 3000.0), np.full((PERIODS, 4), 100.0)
    queued_km_h = free_km_h.copy()
    queued_km_h[:6, :2] = 20.0
    measured = StationTable(0, 300, flow_veh_h, queued_km_h)
    assert not match(measured, measured, POSITIONS_M).failures
    without_queue = match(
        StationTable(0, 300, flow_veh_h + np.array([0, 0, 270, 290]), free_km_h), measured, POSITIONS_M
    )
    assert (without_queue.geh_share, without_queue.queue_overlap) == (0.75, 0.0)
    assert without_queue.speed_ratio == pytest.approx(np.sqrt(2))
    assert len(without_queue.failures) == 3


def test_the_speed_of_waves_is_found():
    swings_km_h = np.convolve(np.random.default_rng(0).normal(0, 7, 300), np.ones(3), "same")
    minutes = np.arange(120)[:, None] + 60 * POSITIONS_M / 1000 / 17
    speed_km_h = 35 + np.interp(minutes, np.arange(300), swings_km_h)
    waves = measure_waves(StationTable(0, 60, 0 * speed_km_h, speed_km_h), POSITIONS_M)
    assert waves.are_seen and waves.speed_km_h == pytest.approx(17, abs=0.6)
