"""A period that is cut in two runs as the whole does."""

import numpy as np
import pytest

from cosim.twin.halves import halfway_period, halved_roads, joined_run
from cosim.twin.simulation import run_in_sumo
from cosim.twin.site import SiteRamp, SiteStation, TwinSite
from cosim.twin.station_table import StationTable
from cosim.twin.sumo_road import sumo_road
from cosim.twin.survey import SiteSurvey
from cosim.twin.values import DayTraffic, TwinDrivers, ZoneDrivers

STATIONS = tuple(SiteStation(name, at_m, 2) for name, at_m in zip("abcd", (650, 1350, 2050, 2750), strict=True))
SITE = TwinSite(STATIONS, (SiteRamp("exit", "off", 1700, 1),), (0, 1000, 1700, 2400, 2900))


def survey_of(table):
    return SiteSurvey(SITE, table, table.flow_veh_h, np.zeros((table.period_count, 1)), np.zeros(1, bool), [])


def test_only_a_long_period_is_cut_and_where_half_its_vehicle_hours_are_spent():
    speed_km_h = np.repeat([100.0, 10.0], 40)[:, None] * np.ones(4)
    table = StationTable(0, 300, np.full((80, 4), 3000.0), speed_km_h)
    assert halfway_period(survey_of(table)) == 57
    assert halfway_period(survey_of(table.after(70))) is None


@pytest.mark.slow
def test_the_later_half_begins_with_the_queue():
    zones = ZoneDrivers(np.array([1.6, 1.6, 1.6, 2.6, 2.6]), np.full(5, 110.0), 0.12, np.full(5, 19.0), 0.3)
    drivers = TwinDrivers(zones, zones)
    traffic = DayTraffic(np.repeat([3700.0, 3200.0], 4), np.full((8, 1), 0.2), np.full(8, 200.0), np.ones((8, 1)))
    clock = StationTable(3600, 300, *np.zeros((2, 8, 4)))
    whole = run_in_sumo(sumo_road(SITE, drivers, traffic, clock), 1).minutes.coarser(300)
    run = joined_run(*(run_in_sumo(road, 2) for road in halved_roads(survey_of(whole), drivers, traffic, 5)))
    halved = run.minutes.coarser(300)
    assert whole.speed_km_h[5, 1:3].max() < 50 and not run.collisions
    assert halved.speed_km_h[5, 1:] == pytest.approx(whole.speed_km_h[5, 1:], abs=10)
    assert halved.flow_veh_h[5:].mean(axis=0) == pytest.approx(whole.flow_veh_h[5:].mean(axis=0), rel=0.05)
