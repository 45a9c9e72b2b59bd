"""Draws a road, its drivers, its demand and what happens on it, from wider ranges than `motorways` has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.weights.quick.tables import BLOCKAGE, CELL_M, LANES, SLOWDOWN, DrivingStyle, Network
from cosim.road import cut_segments
from estimators.arrays import Floats
from estimators.corridor import Corridor, Ramp, Station
from estimators.learned.history import TICK_S

_APPROACH_CELLS, _RUN_OUT_CELLS = 28, 24
_LANE_CHANCES = {1: 0.03, 2: 0.3, 3: 0.3, 4: 0.2, 5: 0.12, 6: 0.05}
_FEATURE_CHANCES = {"entry": 0.3, "exit": 0.28, "weave": 0.15, "lanes": 0.15, "limit": 0.12}
_SITE_SPACING_M = 300.0
_BUSIEST_RAMP_VEH_H = 1500.0


class DrawnRoad(NamedTuple):
    """A road and its drivers for the simulator, and the corridor that describes it to the network."""

    road: Network
    drivers: DrivingStyle
    corridor: Corridor  # with a station at every site and on every ramp
    limits_km_h: Floats  # (ticks, segments), as the signs show them


class _Layout(NamedTuple):
    is_open: np.ndarray
    limit_km_h: Floats  # by cell
    ramps: list[Ramp]

    @property
    def through_lanes(self) -> np.ndarray:
        return self.is_open[1:].sum(axis=0)


def draw_road(rng: np.random.Generator, ticks: int, incident_chance: float) -> DrawnRoad:
    """Draws a road with its drivers, demand, speed limits and incidents, for so many ticks."""
    drivers, layout = _draw_drivers(rng), _draw_layout(rng)
    corridor, duration_s = _draw_corridor(rng, layout), TICK_S * ticks
    slowdowns = [*_hidden_bottlenecks(rng, corridor), *_downstream_jams(rng, corridor, duration_s)]
    limits_km_h = np.tile(np.array(corridor.speed_limits_km_h), (ticks, 1))
    if rng.random() < 0.12:
        slowdowns.append(_sign(rng, corridor, limits_km_h))
    blockages: list[tuple] = []
    for _ in range(rng.poisson(incident_chance * duration_s / 3600)):
        _add_incident(rng, corridor, layout, duration_s, blockages, slowdowns)
    entering_veh_h, exit_shares = _draw_demand(rng, layout, drivers, ticks, is_disturbed=bool(blockages))
    road = Network(
        layout.is_open,
        layout.limit_km_h / 3.6,
        np.array([station.position_m for station in corridor.mainline_stations]),
        np.array([ramp.position_m for ramp in layout.ramps], float),
        np.array([ramp.kind == "on" for ramp in layout.ramps], bool),
        exit_shares,
        entering_veh_h / 3600,
        _exit_speeds_m_s(rng, len(layout.ramps), ticks),
        np.array(slowdowns, SLOWDOWN),
        np.array(blockages, BLOCKAGE),
    )
    return DrawnRoad(road, drivers, corridor, limits_km_h)


def _draw_drivers(rng: np.random.Generator) -> DrivingStyle:
    follows_idm = rng.random() < 0.55
    return DrivingStyle(
        follows_idm,
        headway_s=rng.uniform(0.95, 1.65),
        headway_spread=rng.uniform(0.0, 0.5),
        standing_gap_m=rng.uniform(1.2, 3.5),
        acceleration_m_s2=rng.uniform(0.7, 2.0) if follows_idm else rng.uniform(1.0, 2.8),
        braking_m_s2=rng.uniform(1.8, 3.2) if follows_idm else rng.uniform(3.0, 4.5),
        dawdling=rng.uniform(0.0, 0.35) if follows_idm else rng.uniform(0.1, 0.75),
        fatigue=rng.choice([0.0, 0.0, 0.2, 0.5]),
        speed_factor=rng.uniform(0.88, 1.18),
        speed_spread=rng.uniform(0.02, 0.13),
        truck_share=0.0 if rng.random() < 0.25 else 0.3 * rng.random() ** 2,
        polite_share=rng.uniform(0.25, 1.0),
        boldness=rng.uniform(0.2, 0.7),
        keep_right_m_s=rng.choice([0.0, 1.6, 2.0]),
        passing_m_s=rng.choice([6.0, 10.0, 16.0, 50.0]),
    )


def _draw_layout(rng: np.random.Generator) -> _Layout:
    lanes = first_lanes = int(rng.choice(list(_LANE_CHANCES), p=list(_LANE_CHANCES.values())))
    end = _APPROACH_CELLS + _cells(rng.uniform(3000, 26000 / max(lanes, 2) ** 0.65))
    is_open = np.zeros((LANES, end + _RUN_OUT_CELLS), bool)
    is_open[1 : 1 + lanes] = True
    limit_km_h = np.full(is_open.shape[1], rng.choice([70.0, 80, 90, 100, 105, 110, 113, 120, 120, 130, 140]))
    ramps: list[Ramp] = []

    def add_ramp(kind: str, cell: int) -> None:
        ramps.append(Ramp(f"ramp {len(ramps)}", "on" if kind == "entry" else "off", CELL_M * cell))

    mean_gap_m, cell = rng.choice([400, 800, 1500, 3000, 8000]), _APPROACH_CELLS
    while (cell := cell + _cells(150 + rng.exponential(mean_gap_m))) < end - _cells(400):
        feature = rng.choice(list(_FEATURE_CHANCES), p=list(_FEATURE_CHANCES.values()))
        stop = min(cell + _cells(rng.uniform(300, 900) if feature == "weave" else rng.uniform(100, 400)), end - 1)
        if feature == "lanes":
            lanes += -1 if lanes > first_lanes or (lanes == first_lanes > 1 and rng.random() < 0.7) else 1
            is_open[1:, cell:] = (np.arange(1, LANES) <= lanes)[:, None]
        elif feature == "limit":
            stop = cell + _cells(rng.uniform(400, 2500))
            limit_km_h[cell:stop] = max(limit_km_h[cell] - rng.choice([10, 20, 30, 40, 50]), 50)
        elif feature == "exit":
            is_open[0, cell:stop] = rng.random() < 0.5
            add_ramp("exit", stop)
        else:
            is_open[0, cell:stop] = True
            add_ramp("entry", cell)
            if feature == "weave":
                add_ramp("exit", stop)
        cell = cell if feature == "limit" else stop
    return _Layout(is_open, limit_km_h, ramps)


def _cells(length_m: float) -> int:
    return round(length_m / CELL_M)


def _draw_corridor(rng: np.random.Generator, layout: _Layout) -> Corridor:
    start_m, end_m = CELL_M * _APPROACH_CELLS, CELL_M * (len(layout.limit_km_h) - _RUN_OUT_CELLS)
    lanes, segment_m = layout.is_open.sum(axis=0), rng.choice([250, 500, 500, 500, 800])
    changes_m = CELL_M * (np.flatnonzero(np.diff(lanes) | (np.diff(layout.limit_km_h) != 0)) + 1)
    boundaries_m = cut_segments(start_m, end_m, segment_m, changes_m)
    middles = ((np.array(boundaries_m[1:]) + boundaries_m[:-1]) / 2 / CELL_M).astype(int)
    sites_m = np.linspace(start_m, end_m, round((end_m - start_m) / _SITE_SPACING_M) + 1)
    for ramp in layout.ramps:  # so that it is plain which side of a ramp a site lies on
        sites_m[1:-1][np.abs(sites_m[1:-1] - ramp.position_m) < 2 * CELL_M] = ramp.position_m - 2 * CELL_M
    stations = [Station(f"site {n}", at_m, int(lanes[int(at_m / CELL_M)])) for n, at_m in enumerate(sites_m.tolist())]
    stations += [Station(ramp.name, ramp.position_m, 1, ramp.name) for ramp in layout.ramps]
    return Corridor(
        tuple(boundaries_m),
        tuple(lanes[middles].tolist()),
        tuple(stations),
        tuple(layout.ramps),
        speed_limits_km_h=tuple(layout.limit_km_h[middles].tolist()),
    )


def _draw_demand(
    rng: np.random.Generator, layout: _Layout, drivers: DrivingStyle, ticks: int, is_disturbed: bool
) -> tuple[Floats, Floats]:
    """The flow that wants to enter at each origin and tick, and each exit's share."""
    lane_veh_h = 3600 / (drivers.headway_s * 1.1 + 0.45 + 0.3 * drivers.dawdling) / (1 + drivers.truck_share)
    capacity_veh_h = lane_veh_h * layout.through_lanes
    flows_veh_h = np.full(len(capacity_veh_h), capacity_veh_h[0] * rng.uniform(0.65, 1.0))
    peaks_veh_h, exit_shares = np.zeros(len(layout.ramps) + 1), np.zeros(len(layout.ramps))
    peaks_veh_h[-1] = flows_veh_h[0]
    for number, ramp in enumerate(layout.ramps):
        cell = _cells(ramp.position_m)
        ramp_veh_h = lane_veh_h * rng.uniform(0.04, 0.65 if rng.random() < 0.4 else 0.3)
        if ramp.kind == "on":
            peaks_veh_h[number] = ramp_veh_h
            flows_veh_h[cell:] += ramp_veh_h
        else:
            exit_shares[number] = min(ramp_veh_h / flows_veh_h[cell], 0.3)
            flows_veh_h[cell:] *= 1 - exit_shares[number]
    is_light = rng.random() < 0.13
    load = rng.uniform(0.05, 0.8) if is_light else rng.uniform(0.8, 1.2) if is_disturbed else rng.uniform(1.0, 1.6)
    peaks_veh_h *= load / (flows_veh_h / capacity_veh_h).max()
    peaks_veh_h = np.minimum(peaks_veh_h, [*[_BUSIEST_RAMP_VEH_H] * len(layout.ramps), 1.15 * capacity_veh_h[0]])
    shared = _random_course(rng, ticks, rng.uniform(60, 300), lambda n: np.minimum(rng.uniform(0.3, 1.45, n), 1.0))
    own = [
        _random_course(rng, ticks, 40, lambda n, sd=sd: np.exp(rng.uniform(0, sd) * rng.standard_normal(n)))
        for sd in [*[0.3] * len(layout.ramps), 0.08]
    ]
    return peaks_veh_h * shared[:, None] * np.transpose(own), exit_shares


def _random_course(rng: np.random.Generator, ticks: int, knot_ticks: float, draw_levels: Callable) -> Floats:
    knots = np.cumsum(knot_ticks * rng.uniform(0.3, 1.7, int(ticks / knot_ticks) + 4)) - 2 * knot_ticks
    return np.interp(np.arange(ticks), knots, draw_levels(len(knots)))


def _hidden_bottlenecks(rng: np.random.Generator, corridor: Corridor) -> list[tuple]:
    """Sags, bends and tunnels, of which the corridor says nothing."""
    starts_m = rng.uniform(corridor.boundaries_m[1], corridor.boundaries_m[-1], rng.poisson(0.35))
    return [
        (0.0, np.inf, at_m, at_m + rng.uniform(200, 900), rng.choice([np.inf, np.inf, 25, 20]), rng.uniform(1.1, 1.4))
        for at_m in starts_m
    ]


def _downstream_jams(rng: np.random.Generator, corridor: Corridor, duration_s: float) -> list[tuple]:
    """A standing queue beyond the road's end, or stop-and-go waves at uneven intervals."""
    if rng.random() > 0.35:
        return []
    time_s = rng.uniform(-0.1, 0.7) * duration_s
    end_s, period_s = time_s + rng.uniform(0.2, 0.9) * duration_s, rng.uniform(120, 700)
    is_standing, queue_m_s = rng.random() < 0.35, rng.uniform(2, 12)
    jams = []
    while time_s < end_s:
        lasts_s = period_s * rng.uniform(0.1, 0.7)
        speed_m_s = queue_m_s * rng.uniform(0.7, 1.3) if is_standing else rng.uniform(0.3, 4)
        jams.append((time_s, time_s + lasts_s, corridor.boundaries_m[-1] + 200, 1e6, speed_m_s, 1.0))
        time_s += lasts_s + (0 if is_standing else period_s * rng.uniform(0.15, 1.1))
    return jams


def _sign(rng: np.random.Generator, corridor: Corridor, limits_km_h: Floats) -> tuple:
    """Shows a lower limit for a while, and enters it in `limits_km_h`."""
    first_tick, last_tick = np.sort(rng.integers(len(limits_km_h), size=2))
    first = int(rng.integers(corridor.segment_count))
    stop = min(first + int(rng.integers(1, 6)), corridor.segment_count)
    shown_km_h = rng.choice([50.0, 60, 70, 80, 100])
    shown = limits_km_h[first_tick:last_tick, first:stop]
    shown[:] = np.minimum(shown, shown_km_h)
    start_m, end_m = corridor.boundaries_m[first], corridor.boundaries_m[stop]
    return TICK_S * first_tick, TICK_S * last_tick, start_m, end_m, shown_km_h / 3.6, 1.0


def _add_incident(
    rng: np.random.Generator,
    corridor: Corridor,
    layout: _Layout,
    duration_s: float,
    blockages: list[tuple],
    slowdowns: list[tuple],
) -> None:
    position_m = rng.uniform(corridor.boundaries_m[0] + 300, corridor.boundaries_m[-1] - 50)
    lanes = int(layout.through_lanes[int(position_m / CELL_M)])
    blocked = 1 if rng.random() < 0.7 else int(rng.integers(1, lanes + 1))
    start_s = rng.uniform(0.08, 0.9) * duration_s
    end_s = start_s + (rng.uniform(90, 400) if blocked == lanes else rng.uniform(300, 2000))
    first = int(rng.choice([1, 1, 1 + lanes - blocked, int(rng.integers(1, 2 + lanes - blocked))]))
    blockages += [(start_s, end_s, position_m, lane) for lane in range(first, first + blocked)]
    if rng.random() < 0.5:  # those who pass look at it
        slowdowns.append((start_s, end_s, position_m - 150, position_m + 50, rng.uniform(7, 20), rng.uniform(1, 1.3)))


def _exit_speeds_m_s(rng: np.random.Generator, ramp_count: int, ticks: int) -> Floats:
    """Now and then the queue of a junction below an exit reaches back to the mainline."""
    speeds_m_s = np.tile(rng.uniform(14, 28, ramp_count), (ticks, 1))
    for ramp in np.flatnonzero(rng.random(ramp_count) < 0.07):
        first, stop = np.sort(rng.integers(-ticks // 4, ticks * 5 // 4, 2))
        cycle = int(rng.integers(6, 13))
        is_red = np.arange(ticks) % cycle < cycle * rng.uniform(0.4, 0.8)
        backs_up = (first <= np.arange(ticks)) & (np.arange(ticks) < stop)
        speeds_m_s[backs_up, ramp] = np.where(is_red, 0.0, 5.0)[backs_up]
    return speeds_m_s
