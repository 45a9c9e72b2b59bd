"""What the network is told of the probes near a point: their number and mean speed, in windows of space and time."""

import numpy as np

from estimators.compiled import part
from estimators.learned.history import PROBE_BIN_M, TICK_S, LoopSums, ProbeSums
from estimators.learned.scales import DENSITY_UNIT_VEH_KM_LANE, put, scaled_speed, squashed
from estimators.learned.station_inputs import JAM_WAVE_KM_H, flow_before

_SHARE_TICKS = 60
_SHARE_RADIUS_M = 500.0


@part
def probe_window(
    probes: ProbeSums, now: int, start_m: float, end_m: float, ticks: int, drift_km_h: float
) -> tuple[float, float]:
    """Returns the probes' summed speeds and weights, in a window that has moved at `drift_km_h` to where it is now."""
    last_edge = probes.sums.shape[1] - 1
    speeds = weight = 0.0
    for tick in range(max(now - ticks, 0) + 1, probes.known[now] + 1):
        origin_m = probes.start_m + drift_km_h / 3.6 * TICK_S * (now - tick)
        first = min(max(int((start_m - origin_m) / PROBE_BIN_M + 0.5), 0), last_edge)
        last = min(max(int((end_m - origin_m) / PROBE_BIN_M + 0.5), 0), last_edge)
        speeds += probes.sums[tick, last, 0] - probes.sums[tick, first, 0]
        weight += probes.sums[tick, last, 1] - probes.sums[tick, first, 1]
    return speeds, weight


@part
def probe_share(probes: ProbeSums, loops: LoopSums, station: int, now: int) -> tuple[float, float]:
    """The flow of probes around a station and that of all vehicles, whose ratio is the probes' share."""
    road_end_m = probes.start_m + PROBE_BIN_M * (probes.sums.shape[1] - 1)
    start_m = max(loops.position_m[station] - _SHARE_RADIUS_M, probes.start_m)
    end_m = min(loops.position_m[station] + _SHARE_RADIUS_M, road_end_m)
    if end_m <= start_m:
        return 0.0, 0.0
    speeds_km_h, _ = probe_window(probes, now, start_m, end_m, _SHARE_TICKS, 0.0)
    probe_flow_veh_h = speeds_km_h / min(now, _SHARE_TICKS) / ((end_m - start_m) / 1000)
    return probe_flow_veh_h, flow_before(loops, station, now, 0.0, _SHARE_TICKS)


@part
def put_probes(
    row: np.ndarray,
    column: int,
    probes: ProbeSums,
    now: int,
    position_m: float,
    length_m: float,
    width: int,
    lanes: float,
    share: float,
    loop_speed_km_h: float,
) -> int:
    """Writes `input_names.PROBES`. An empty window takes the last two minutes' speed here, or else the loops'."""
    half_m = max(length_m / 2, 100.0)
    start_m = position_m - half_m
    end_m = position_m + half_m
    has_probes = probes.sums.shape[1] > 1
    speeds, weight = probe_window(probes, now, start_m, end_m, 12, 0.0) if has_probes else (0.0, 0.0)
    default_km_h = speeds / weight if weight > 1e-3 else loop_speed_km_h
    windows = (
        (start_m, end_m, width, 0.0),
        (start_m, end_m, width + 2, 0.0),
        (start_m, end_m, width + 5, -JAM_WAVE_KM_H),
        (start_m, end_m, width + 5, 80.0),
        (start_m, end_m, width + 23, -JAM_WAVE_KM_H),
        (start_m, end_m, width + 11, 0.0),
        (start_m, end_m, width + 47, 0.0),
        (start_m, position_m, width + 1, 0.0),
        (position_m, end_m, width + 1, 0.0),
        (start_m - 400, start_m, width + 1, 0.0),
        (end_m, end_m + 400, width + 1, 0.0),
        (start_m - 1400, start_m - 400, width + 2, 0.0),
        (end_m + 400, end_m + 1400, width + 2, 0.0),
    )
    density_column = column + 2 * len(windows)
    for number, (first_m, last_m, ticks, drift_km_h) in enumerate(windows):
        speeds, weight = probe_window(probes, now, first_m, last_m, ticks, drift_km_h) if has_probes else (0.0, 0.0)
        weight = max(weight, 0.0)
        speed_km_h = speeds / weight if weight > 1e-3 else default_km_h
        column = put(row, column, (scaled_speed(speed_km_h), np.log1p(2 * weight / np.sqrt(ticks))))
        if number in (0, 2) and share > 0:
            density = weight / ticks / (share * lanes * (last_m - first_m) / 1000)
            row[density_column + number // 2] = squashed(density / DENSITY_UNIT_VEH_KM_LANE)
    noise = min(probes.speed_sd_km_h / 5, 3.0) if weight > 0 or share > 0 else 0.0
    return put(row, column + 2, (np.log1p(100 * min(share, 1.0)) / 2, noise))
