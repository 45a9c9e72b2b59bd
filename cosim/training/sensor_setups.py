"""The sensors that a sample of a simulation gets: the scenario's own, or any that a road might have."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.training.chances import SENSORS, SENSORS_LIKE_RECORDED
from cosim.training.readings import HARMONIC_SPEED, OCCUPANCY, draw_absent_columns
from cosim.training.simulation import Simulation
from estimators.corridor import Corridor, Station
from estimators.learned.history import TICK_S

_SPACING_M = (400.0, 6000.0)
_INTERVAL_CHANCES = {1: 0.2, 2: 0.12, 3: 0.2, 6: 0.27, 12: 0.07, 30: 0.13, 90: 0.01}  # by ticks
_MARGIN_CHANCES = (0.55, 0.22, 0.23)  # that stations reach an end of the road, stop short of it, or stop far short
_SHORT_MARGIN_SPACINGS = 0.6
_LONG_MARGIN_SHARE = 0.45  # of the road's length


@dataclass(frozen=True)
class InputStation:
    """A station whose readings the network is given."""

    site: int  # its place among the simulation's stations
    station: Station
    interval_ticks: int
    absent_columns: list[int]


@dataclass(frozen=True)
class ProbeSetup:
    """How many vehicles report, how often, how well and how late."""

    share: float = 0.0
    speed_sd_km_h: float = 5.0
    every_ticks: int = 1
    reports_per_tick: int = 10
    delay_ticks: int = 0


@dataclass(frozen=True)
class SensorSetup:
    """The sensors of one sample, and what the network is told of its road.

    Its stations are the mainline's, upstream first, and then those on ramps.
    """

    stations: list[InputStation]
    probes: ProbeSetup
    step_ticks: int = 1
    dropout: float = 0.0
    delay_s: float = 0.0
    outage_chance: float = 0.0  # of each station
    knows_limits: bool = True
    knows_ramps: bool = True
    is_like_recorded: bool = False  # stations disagree on totals and speeds, and estimates are means over a step


def own_setup(rng: np.random.Generator, simulation: Simulation, road: Corridor) -> SensorSetup:
    """Returns the scenario's own sensors. Half of the time it leaves out the probes, since users run both ways."""
    own = simulation.setup
    stations = [
        InputStation(site, station, max(round(interval_s / TICK_S), 1), [] if has_occupancy else [OCCUPANCY])
        for site, (station, interval_s, has_occupancy) in enumerate(
            zip(simulation.corridor.stations, own["intervals_s"], own["has_occupancy"], strict=False)
        )
        if _lies_on(road, station)
    ]
    share = own["probe_share"] if rng.random() < 0.5 or not stations else 0.0
    return SensorSetup(_in_order(stations), ProbeSetup(share, road.probe_speed_sd_km_h))


def draw_setup(rng: np.random.Generator, simulation: Simulation, road: Corridor, is_like_recorded: bool) -> SensorSetup:
    """Draws the stations, probes, intervals, noise and gaps of a sample."""
    chances = SENSORS_LIKE_RECORDED if is_like_recorded else SENSORS
    interval_ticks = int(rng.choice(list(_INTERVAL_CHANCES), p=list(_INTERVAL_CHANCES.values())))
    if is_like_recorded:
        interval_ticks = int(rng.choice([2, 3, 6, 6, 6, 30, 30, 90], p=[0.05, 0.2, 0.15, 0.15, 0.15, 0.14, 0.14, 0.02]))
    probes = _draw_probes(rng) if rng.random() < chances.probes else ProbeSetup()
    knows_ramps = rng.random() > chances.unknown_ramps
    has_probes_alone = probes.share and rng.random() < chances.probes_alone
    sites = [] if has_probes_alone else _draw_sites(rng, simulation, road, is_like_recorded)
    counted_share = rng.choice([0.0, 0.0, 0.6, 1.0, 1.0]) if knows_ramps and sites and not is_like_recorded else 0.0
    everywhere = simulation.corridor.stations
    ramp_sites = {s.ramp: site for site, s in enumerate(everywhere) if s.ramp is not None and _lies_on(road, s)}
    sites += [site for site in ramp_sites.values() if rng.random() < counted_share]

    # Errors of single vehicles average out over a longer interval.
    noise = 0.0 if rng.random() < chances.no_noise else rng.uniform(0.15, 1.35) * interval_ticks**-0.25
    data_sheet: dict[str, Any] = {
        "flow_sd_veh_h_lane": 90 * noise,
        "speed_sd_km_h": 8 * noise * rng.uniform(0.7, 1.2),
        "occupancy_sd": 0.012 * noise,
    }
    absent = draw_absent_columns(rng)
    if rng.random() < chances.no_harmonic_speed:
        absent = [*absent, HARMONIC_SPEED]
    step_ticks = interval_ticks if is_like_recorded else _draw_step(rng, interval_ticks)
    are_alike = is_like_recorded or rng.random() < chances.stations_alike
    stations = [
        InputStation(
            site,
            replace(everywhere[site], **data_sheet),
            interval_ticks if are_alike else step_ticks * int(rng.choice([1, 2, 3, 6])),
            absent if are_alike else draw_absent_columns(rng),
        )
        for site in sites
    ]
    return SensorSetup(
        _in_order(stations),
        probes,
        step_ticks,
        dropout=rng.choice([0.0, 0.0, 0.0, 0.02, 0.05, 0.2], p=[0.2, 0.2, 0.2, 0.18, 0.18, 0.04]),
        delay_s=0.0 if is_like_recorded else rng.choice([0, 10, 30, 60, 180], p=[0.68, 0.13, 0.13, 0.04, 0.02]),
        outage_chance=chances.station_outage,
        knows_limits=rng.random() > chances.unknown_limits,
        knows_ramps=knows_ramps,
        is_like_recorded=is_like_recorded,
    )


def _draw_step(rng: np.random.Generator, interval_ticks: int) -> int:
    divisors = [ticks for ticks in (1, 2, 3, 6, 30) if interval_ticks % ticks == 0]
    return 1 if rng.random() < SENSORS.step_of_one_tick else int(rng.choice(divisors))


def _draw_probes(rng: np.random.Generator) -> ProbeSetup:
    if rng.random() < SENSORS.default_probes:
        return ProbeSetup(rng.uniform(0.04, 0.06))
    every_ticks = int(rng.choice([1, 1, 1, 1, 3, 6]))
    return ProbeSetup(
        share=_log_uniform(rng, 0.005, 0.3) if rng.random() < SENSORS.sparse_probes else rng.uniform(0.3, 1.0),
        speed_sd_km_h=rng.choice([0.0, 2.0, 5.0, 5.0, 10.0]),
        every_ticks=every_ticks,
        reports_per_tick=int(rng.choice([1, 10, 10])) if every_ticks == 1 else 1,
        delay_ticks=int(rng.choice([0, 1, 3, 12], p=[0.8, 0.08, 0.08, 0.04])),
    )


def _draw_sites(rng: np.random.Generator, simulation: Simulation, road: Corridor, is_like_recorded: bool) -> list[int]:
    sites = mainline_sites(simulation, road)
    if not sites:
        return []
    positions_m = np.array([simulation.corridor.stations[site].position_m for site in sites])
    start_m, end_m = road.boundaries_m[0], road.boundaries_m[-1]
    spacing_m = _log_uniform(rng, 600.0, 4000.0) if is_like_recorded else _log_uniform(rng, *_SPACING_M)
    first_m = start_m + _draw_margin_m(rng, end_m - start_m, spacing_m)
    last_m = end_m - _draw_margin_m(rng, end_m - start_m, spacing_m)
    wanted_m = np.linspace(first_m, last_m, max(round((last_m - first_m) / spacing_m), 1) + 1)
    wanted_m[1:-1] += rng.choice([0.12, 0.4]) * spacing_m * rng.uniform(-1, 1, len(wanted_m) - 2)
    if rng.random() < SENSORS.single_station:
        wanted_m = rng.uniform(start_m, end_m, 1)
    return [sites[place] for place in np.unique(np.abs(wanted_m[:, None] - positions_m).argmin(axis=1))]


def _draw_margin_m(rng: np.random.Generator, length_m: float, spacing_m: float) -> float:
    """How far the stations stop short of one end of the road."""
    short_m = min(_SHORT_MARGIN_SPACINGS * spacing_m, length_m / 4)
    longest_m = rng.choice([0.0, short_m, _LONG_MARGIN_SHARE * length_m], p=_MARGIN_CHANCES)
    return rng.uniform(0, longest_m)


def mainline_sites(simulation: Simulation, road: Corridor) -> list[int]:
    """Lists the simulation's mainline sites that lie on this part of the road."""
    return [site for site, s in enumerate(simulation.corridor.stations) if s.ramp is None and _lies_on(road, s)]


def _lies_on(road: Corridor, station: Station) -> bool:
    if station.ramp is not None:
        return station.ramp in road.ramp
    return road.boundaries_m[0] <= station.position_m <= road.boundaries_m[-1]


def _in_order(stations: list[InputStation]) -> list[InputStation]:
    return sorted(stations, key=lambda each: (each.station.ramp is not None, each.station.position_m))


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))
