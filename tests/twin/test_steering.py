"""Steering gives SUMO the cell model's capacities and queues, whatever the vehicle types began with."""

import numpy as np
import pytest

from cosim.twin.capacities import CapacitySteering, capacity_excess
from cosim.twin.cell_model import Nudging, cut_into_cells, simulate
from cosim.twin.queue_steering import ModelDay, queue_numbers
from cosim.twin.simulation import run_in_sumo
from cosim.twin.site import SiteRamp, SiteStation, TwinSite
from cosim.twin.station_table import StationTable
from cosim.twin.steered_run import steered_run
from cosim.twin.sumo_road import sumo_road
from cosim.twin.values import DayTraffic, TwinDrivers, ZoneDrivers

FREE, QUEUED = 0.85, 0.35  # shares of the limit
STANDING_QUEUE = np.tile([FREE, QUEUED, QUEUED, QUEUED, FREE, FREE, FREE, FREE], (4, 1))


def drivers_of(*headways_s):
    zones = len(headways_s)
    return ZoneDrivers(np.array(headways_s), np.full(zones, 110.0), 0.12, np.full(zones, 19.0), 0.3)


def road_of(site, drivers, entering_veh_h, ramps, periods):
    traffic = DayTraffic(
        np.full(periods, entering_veh_h), np.tile(ramps, (periods, 1)), np.full(periods, 200.0), np.ones((periods, 1))
    )
    return sumo_road(site, drivers, traffic, StationTable(0, 300, *np.zeros((2, periods, 2))))


def test_a_queues_head_tells_the_capacity_of_the_busiest_stretch_beside_it():
    loads = np.tile([0.7, 0.7, 0.7, 0.7, 0.8, 0.9, 0.6, 0.6], (8, 1))
    assert capacity_excess(loads, STANDING_QUEUE) == pytest.approx([0, 0, 0, -0.1, -0.1, 0, 0, 0])


def test_a_passing_wave_and_a_queue_from_beyond_the_road_tell_nothing():
    wave, from_beyond = STANDING_QUEUE.copy(), np.full((4, 8), QUEUED)
    wave[0, 4:] = QUEUED
    assert not any(capacity_excess(np.full((8, 8), 0.7), speeds).any() for speeds in (wave, from_beyond))


@pytest.mark.slow
@pytest.mark.parametrize("wrong_s", [1.45, 2.0])
def test_steering_gives_a_merge_the_models_capacity(wrong_s):
    site = TwinSite(
        (SiteStation("a", 650, 2), SiteStation("b", 1500, 2)), (SiteRamp("entry", "on", 1100, 1),), (0, 1100, 1650)
    )
    drivers = TwinDrivers(drivers_of(1.5, 1.7, 1.4), drivers_of(1.5, wrong_s, 1.4))
    capacity_veh_h = 2 * 3600 / (1.7 + 19 * 1.4 / (0.88 * 110))
    road = road_of(site, drivers, 3150.0, [800.0], 9)
    steering = CapacitySteering(road, site, drivers)
    while_steered = run_in_sumo(road, 1, [steering]).minutes.flow_veh_h[10:, 1]
    starts_m = [stretch.start_m for stretch in road.geometry.stretches]
    steered = drivers._replace(headway_factors=tuple(zip(starts_m, steering.factors, strict=True)))
    before, after = (
        run_in_sumo(road_of(site, each, 3150.0, [800.0], 5), seed=2).minutes.flow_veh_h[10:, 1].mean()
        for each in (drivers, steered)
    )
    assert before != pytest.approx(capacity_veh_h, rel=0.07)
    assert while_steered[-15:].mean() == pytest.approx(capacity_veh_h, rel=0.03)
    # The twin keeps the mean headways, which go with the demand that the run applied.
    assert after == pytest.approx(while_steered.mean(), rel=0.03)


def test_a_station_belongs_to_the_next_queue_that_its_vehicles_reach():
    assert queue_numbers(np.array([0, 1, 0, 1, 0, 0, 1, 1, 0], bool)).tolist() == [0, 0, 0, 0, 1, 1, 1, 1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("wrong_s", [2.18, 2.42])
def test_the_steered_demand_gives_the_models_queue_on_another_seed_without_steering(wrong_s):
    positions_m = 650.0 + 400 * np.arange(11)
    stations = tuple(SiteStation(f"{position_m:.0f}", position_m, 2) for position_m in positions_m)
    site = TwinSite(stations, (), (0, *(positions_m[1:] - 200), 4800))
    drivers = TwinDrivers(drivers_of(*[1.6] * 10, 2.0, 1.7), drivers_of(*[1.6] * 10, wrong_s, 1.7))
    entering_veh_h = np.array([2600.0, 3600, 3600, 3400, *[3080] * 11])
    traffic = DayTraffic(entering_veh_h, np.zeros((15, 0)), np.full(15, 200.0), np.ones((15, 1)))
    found = simulate(cut_into_cells(site, 300), drivers.in_model, traffic, 0.04, Nudging(np.zeros((15, 11)), 0.0))
    model = ModelDay(StationTable(0, 300, *map(np.array, found[:2])), np.full(11, 110.0), np.zeros(15))
    steered = steered_run(site, drivers, traffic, model, with_capacities=False, seed=1)

    def queued_stations(table):
        return (table.coarser(300).speed_km_h[-4:] < 75).sum(axis=1).mean()

    before, after = (
        queued_stations(run_in_sumo(sumo_road(site, drivers, each, model.stations), 2).minutes)
        for each in (traffic, steered.traffic)
    )
    wanted = queued_stations(model.stations)
    assert abs(before - wanted) >= 3 and abs(after - wanted) <= 2


@pytest.mark.slow
def test_a_ramp_with_lanes_of_its_own_brings_more_than_a_lanes_flow_into_a_queue():
    stations = SiteStation("a", 650, 3), SiteStation("b", 1900, 3)
    site = TwinSite(stations, (SiteRamp("entry", "on", 900, 2, own_lanes=2),), (0, 900, 2050))
    drivers = drivers_of(1.6, 1.6, 1.9)
    flows_veh_h = run_in_sumo(road_of(site, TwinDrivers(drivers, drivers), 4000.0, [2200.0], 6), 1).minutes.flow_veh_h
    before_veh_h, after_veh_h = flows_veh_h[18:].mean(axis=0)
    assert after_veh_h < 5800 and after_veh_h - before_veh_h == pytest.approx(2200, rel=0.08)
