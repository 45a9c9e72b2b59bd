"""The whole description of a road, and the scenario that goes with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from cosim.road.demand import MAIN, Demand
from cosim.road.drivers import DriverMix, DriverZone
from cosim.road.events import Incident, Signal, SpeedSign
from cosim.road.geometry import RoadGeometry


class StationPlace(NamedTuple):
    """Where a station lies: at a position on the mainline, or on a ramp."""

    name: str
    position_m: float | None = None
    ramp: str | None = None


@dataclass(frozen=True)
class Road:
    """All that a simulation of a road needs, but for a seed. Raises ValueError if its parts do not fit together."""

    geometry: RoadGeometry
    demand: Demand
    drivers: DriverMix = DriverMix()  # noqa: RUF009 (it is frozen)
    stations: Sequence[StationPlace] = ()
    incidents: Sequence[Incident] = ()
    signs: Sequence[SpeedSign] = ()
    signals: Sequence[Signal] = ()
    zones: Sequence[DriverZone] = ()  # upstream first
    has_junction_lanes: bool = True  # without SUMO's internal lanes, a road of many stretches runs a fifth faster

    def __post_init__(self) -> None:
        entries, exits = ({ramp.name for ramp in self.geometry.ramps if ramp.kind == kind} for kind in ("on", "off"))
        for stated, wanted, what in (
            (self.demand.entering_veh_h, {MAIN, *entries}, "flows"),
            (self.demand.exit_shares, exits, "exit shares"),
        ):
            if stated.keys() != wanted:
                raise ValueError(f"the demand has {what} for {sorted(stated)}, but the road needs {sorted(wanted)}")
        signalled = [signal.ramp for signal in self.signals]
        if not set(signalled) <= exits or len(set(signalled)) < len(signalled):
            raise ValueError("each signal needs an off-ramp of its own")
        self._check_stations(entries | exits)
        self._check_events()

    def _check_stations(self, ramps: set[str]) -> None:
        if len({station.name for station in self.stations}) < len(self.stations):
            raise ValueError("two stations have the same name")
        for name, position_m, ramp in self.stations:
            is_on_mainline = position_m is not None and self.geometry.start_m <= position_m <= self.geometry.end_m
            if not (is_on_mainline if ramp is None else ramp in ramps and position_m is None):
                raise ValueError(f"the station {name!r} needs either a position on the measured road, or a ramp")

    def _check_events(self) -> None:
        geometry = self.geometry
        for position_m in [each.position_m for each in self.incidents] + [sign.position_m for sign in self.signs]:
            if not 0 <= position_m < geometry.stretches[-1].end_m:
                raise ValueError(f"the incident or sign at {position_m:g} m lies outside the mainline")
        for incident in self.incidents:
            if not 0 <= incident.lane < geometry.stretches[geometry.number_at(incident.position_m)].lanes:
                raise ValueError(f"the road at {incident.position_m:g} m has no lane {incident.lane}")
        if len({geometry.number_at(sign.position_m) for sign in self.signs}) < len(self.signs):
            raise ValueError("two signs stand on one stretch")
        for position_m, steps in self.signs:
            is_in_order = all(earlier <= later for (earlier, _), (later, _) in pairwise(steps))
            if not (is_in_order and all(limit_km_h >= 0 for _, limit_km_h in steps)):
                raise ValueError(f"the sign at {position_m:g} m needs limits from 0 up, in the order of their times")

    def zone_types(self) -> dict[int, str]:
        """Returns the name of the vehicle type that begins with a stretch, by the stretch's index."""
        starts_m = [stretch.start_m for stretch in self.geometry.stretches]
        return {
            min(range(len(starts_m)), key=lambda number: abs(starts_m[number] - position_m)): str(vehicle_type["id"])
            for position_m, vehicle_type in self.zones
        }

    def scenario_table(self) -> dict[str, Any]:
        """Returns the keys of a scenario file that follow from the road. `sumo.config` is left to the caller."""
        stations = [{key: v for key, v in station._asdict().items() if v is not None} for station in self.stations]
        return {
            "duration_s": self.demand.end_s - self.demand.begin_s,
            "sumo": {"mainline": self.geometry.edges, "incidents": [each._asdict() for each in self.incidents]},
            "road": {"boundaries_m": self.geometry.segment_boundaries()},
            "stations": stations,
        }
