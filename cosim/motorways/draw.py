"""Draws a whole road from a seed, around one cause of congestion."""

from dataclasses import dataclass, replace
from random import Random
from typing import Any, NamedTuple

from cosim.motorways import events
from cosim.motorways.demand import draw_demand
from cosim.motorways.drivers import MODELS, TRUCK_LENGTH_M, TRUCK_SPEED_KM_H, DrawnDrivers, draw_drivers
from cosim.motorways.layout import MOST_LANES, Feature, draw_layout
from cosim.motorways.stations import draw_loops, draw_stations
from cosim.road import MAIN, Road, SpeedSign
from estimators.streams import stream_key

DURATION_S = 3600.0
LENGTH_M = (3000.0, 15000.0)
_LANE_WEIGHTS = {1: 0.6, 2: 4.5, 3: 3.5, 4: 1.3, 5: 0.7, MOST_LANES: 0.3}


class _Cause(NamedTuple):
    share: float  # of the roads
    features: tuple[Feature, ...]  # one of which is the bottleneck
    load: tuple[float, float]  # peak demand over capacity, just past it


CAUSES = {
    "merge": _Cause(0.18, ("entry", "entry", "weave"), (1.08, 1.25)),
    "lane drop": _Cause(0.15, ("lane drop",), (1.15, 1.45)),
    "slow zone": _Cause(0.11, ("slow zone",), (1.05, 1.25)),
    "incident": _Cause(0.18, ("plain",), (0.75, 0.95)),
    "exit": _Cause(0.11, ("exit",), (0.55, 0.8)),
    "downstream": _Cause(0.18, ("plain",), (0.8, 1.0)),
    "none": _Cause(0.09, ("plain", "entry", "slow zone"), (0.15, 0.7)),
}


@dataclass(frozen=True)
class Motorway:
    """The road of a seed, and what it was drawn as."""

    seed: int
    cause: str  # what the road was built to congest at; other queues may arise too
    drivers: DrawnDrivers
    road: Road

    @property
    def scenario_table(self) -> dict[str, Any]:
        """The values that a scenario file would state for this road."""
        # The stations are no part of `road`, as a scenario may replace them without changing SUMO's files.
        sensors = _stream(self.seed, "sensors")
        table = self.road.scenario_table() | {
            "description": self._description,
            "loops": draw_loops(sensors),
            "stations": draw_stations(sensors, self.road.geometry),
        }
        # An operator knows the share of trucks roughly.
        if share := round(20 * self.drivers.truck_share) / 20:
            truck = {"stopping_distance_m": TRUCK_LENGTH_M + 2.5, "headway_s": 1.5, "free_speed_km_h": TRUCK_SPEED_KM_H}
            table["classes"] = [{"name": "car", "share": 1 - share}, {"name": "truck", "share": share, **truck}]
        return table

    @property
    def _description(self) -> str:
        layout, drivers = self.road.geometry, self.drivers
        ramps = "1 ramp" if len(layout.ramps) == 1 else f"{len(layout.ramps)} ramps"
        road = f"{(layout.end_m - layout.start_m) / 1000:.1f} km with {ramps}"
        traffic = f"{drivers.model} drivers and {drivers.truck_share:.0%} trucks"
        return f"A generated motorway of {road}, {traffic}. Cause of congestion: {self.cause}"


def draw_motorway(seed: int) -> Motorway:
    """Draws the road of a seed."""
    rng = _stream(seed, "road")
    (cause,) = rng.choices(list(CAUSES), [each.share for each in CAUSES.values()])
    (model,) = rng.choices(list(MODELS), [each.share for each in MODELS.values()])
    (lanes,) = rng.choices(list(_LANE_WEIGHTS), list(_LANE_WEIGHTS.values()))
    if cause in ("lane drop", "incident"):
        lanes = max(lanes, 2)
    elif cause == "merge":
        lanes = min(lanes, MOST_LANES - 1)
    shortest_m, longest_m = LENGTH_M
    # Changing lanes makes a wide road dearer for each lane, and a free road holds few vehicles.
    affordable_m = 1000 * MODELS[model].two_lane_km * (2 / lanes) ** 1.6 * (2 if cause == "none" else 1)
    affordable_m = min(max(affordable_m, 1.25 * shortest_m), longest_m - 200)
    limit_km_h = rng.choice([80, 90, 100, 100, 105, 110, 113, 120, 120, 130, 130])
    feature = rng.choice(CAUSES[cause].features)
    layout = draw_layout(
        rng,
        rng.triangular(shortest_m, affordable_m, shortest_m + 0.2 * (affordable_m - shortest_m)),
        lanes,
        limit_km_h,
        feature,
    )

    if cause == "downstream":
        layout = layout._replace(bottleneck=len(layout.geometry.stretches) - 1)

    drivers = draw_drivers(rng, model)
    load = rng.uniform(*CAUSES[cause].load)
    demand = draw_demand(rng, layout, DURATION_S, drivers.capacity_veh_h_lane, load, cause in ("merge", "exit"))
    road = Road(layout.geometry, demand, drivers.mix)
    return Motorway(
        seed, cause, drivers, _with_events(road, _stream(seed, "events"), cause, layout.bottleneck, drivers)
    )


def _with_events(road: Road, rng: Random, cause: str, bottleneck: int, drivers: DrawnDrivers) -> Road:
    """The cause's own, and now and then another on top of it."""
    *measured, run_out = road.geometry.stretches[1:]
    at_bottleneck = road.geometry.stretches[bottleneck]
    incidents, signs, signals = [], [], []
    if cause == "incident" or rng.random() < 0.12:
        lengths_m = [stretch.length_m for stretch in measured]
        stretch = at_bottleneck if cause == "incident" else rng.choices(measured, lengths_m)[0]
        incidents = events.draw_incidents(rng, stretch, DURATION_S)
    if cause == "downstream" or (cause != "none" and rng.random() < 0.15):
        signs.append(SpeedSign(run_out.start_m, events.draw_downstream_jam(rng, run_out.limit_km_h, DURATION_S)))
    if rng.random() < 0.12:
        stretch = rng.choice(measured)
        signs.append(SpeedSign(stretch.start_m, events.draw_sign(rng, stretch.limit_km_h, DURATION_S)))
    if cause == "exit":
        ramp = next(ramp for ramp in road.geometry.ramps if ramp.position_m >= at_bottleneck.start_m)
        peak_veh_h = _peak_exit_flow_veh_h(road, ramp.name)
        signals.append(events.draw_signal(rng, ramp.name, peak_veh_h, drivers.capacity_veh_h_lane))
    return replace(road, incidents=incidents, signs=signs, signals=signals)


def _peak_exit_flow_veh_h(road: Road, name: str) -> float:
    """The exit shares of a generated road are the same in every period."""
    demand = road.demand
    flow_veh_h = max(demand.entering_veh_h[MAIN])
    for ramp in road.geometry.ramps:
        if ramp.name == name:
            break
        if ramp.kind == "on":
            flow_veh_h += max(demand.entering_veh_h[ramp.name])
        else:
            flow_veh_h *= 1 - demand.exit_shares[ramp.name][0]
    return flow_veh_h * demand.exit_shares[name][0]


def _stream(seed: int, part: str) -> Random:
    return Random(stream_key(seed, "motorways", part))
