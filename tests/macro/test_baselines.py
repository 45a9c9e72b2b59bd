import math
from dataclasses import replace

import numpy as np
import pytest

from estimators.corridor import Corridor, Station
from estimators.macro.adaptive_smoothing import AdaptiveSmoothing
from estimators.macro.interpolation import Interpolation
from estimators.observations import LoopReading, Observations, ProbeReports

ROAD = Corridor((0, 500, 1000, 1500, 2000), (2, 2, 2, 2), (Station("up", 0, 2), Station("down", 2000, 2)))
ENDS = (LoopReading(10, "up", 10, 2000, 100), LoopReading(10, "down", 10, 1200, 20))


def build(kind, corridor=ROAD):
    return kind(corridor, kind.Settings(), np.random.default_rng(0))


def probe(time_s, position_m, speed_km_h):
    return ProbeReports(*(np.array([value]) for value in (time_s, "a", position_m, speed_km_h, 0)))


def test_interp_is_linear_between_stations():
    estimate = build(Interpolation).step(Observations(10, ENDS))
    np.testing.assert_allclose(estimate.speed_km_h, [90, 70, 50, 30])
    np.testing.assert_allclose(estimate.flow_veh_h, [1800, 1600, 1400, 1200])
    np.testing.assert_allclose(estimate.density_veh_km_lane, [12.5, 17.5, 22.5, 27.5])


def test_interp_evaluates_at_reference_points():
    estimate = build(Interpolation, replace(ROAD, reference_points_m=(0, 600, 1400, 2000))).step(Observations(10, ENDS))
    np.testing.assert_allclose(
        [estimate.speed_km_h, estimate.flow_veh_h], [[100, 76, 44, 20], [2000, 1760, 1440, 1200]]
    )


def test_interp_keeps_the_newest_reading_and_forgets_a_dead_station():
    interp = build(Interpolation)
    interp.step(Observations(10, ENDS))
    overtaken, speedless = LoopReading(0, "down", 10, 0, 120), LoopReading(20, "up", 10, 2000)
    np.testing.assert_allclose(interp.step(Observations(20, (overtaken, speedless))).speed_km_h, [90, 70, 50, 30])
    np.testing.assert_allclose(interp.step(Observations(2000, (LoopReading(2000, "up", 10, 900, 95),))).speed_km_h, 95)


def test_interp_uses_a_probe_until_it_is_stale():
    interp = build(Interpolation)
    np.testing.assert_allclose(interp.step(Observations(10, ENDS, probe(9, 700.0, 10.0))).speed_km_h[:2], [70, 10])
    np.testing.assert_allclose(interp.step(Observations(500)).speed_km_h, [90, 70, 50, 30])


@pytest.mark.parametrize("step_means", [False, True])
def test_asm_equals_the_papers_sum_over_all_past_data(step_means):
    rng = np.random.default_rng(3)
    asm, data = build(AdaptiveSmoothing, replace(ROAD, step_means=step_means)), []
    for time_s in range(10, 2400, 10):
        loops = [LoopReading(time_s, "up", 10, rng.uniform(500, 4000), rng.uniform(60, 120))]
        data.append((0, time_s - 5, loops[0].speed_km_h, loops[0].flow_veh_h))
        if time_s % 30 == 0 and time_s > 60:  # on a longer interval, and late
            loops.append(LoopReading(time_s - 20, "down", 30, rng.uniform(500, 4000), rng.uniform(5, 90)))
            data += [(2000, time_s - age_s, loops[1].speed_km_h, loops[1].flow_veh_h) for age_s in (25, 35, 45)]
        data.append((1250, time_s - 5, rng.uniform(5, 100), math.nan))
        estimate = asm.step(Observations(time_s, tuple(loops), probe(time_s - 5, 1250.0, data[-1][2])))

    position_m, at_s, speed, flow = np.array(data).T

    def smoothed(values, point_m, wave_km_h):
        known, offset_m = np.isfinite(values), point_m - position_m
        lapse_s = time_s - 5 * step_means - at_s - offset_m / (wave_km_h / 3.6)
        return np.average(values[known], weights=np.exp(-abs(offset_m) / 600 - abs(lapse_s) / 66)[known])

    def blended(values, point_m):
        weight = 0.5 * (1 + math.tanh((60 - min(smoothed(speed, point_m, 80), smoothed(speed, point_m, -15))) / 20))
        return weight * smoothed(values, point_m, -15) + (1 - weight) * smoothed(values, point_m, 80)

    np.testing.assert_allclose(estimate.speed_km_h, [blended(speed, point_m) for point_m in ROAD.points_m])
    np.testing.assert_allclose(estimate.flow_veh_h, [blended(flow, point_m) for point_m in ROAD.boundaries_m[1:]])
