"""Ground truth from the vehicles themselves: SUMO's edge means count an empty lane as a vehicle at the limit."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cosim.records import Truth, Vehicles
from cosim.sources.sumo.files.mainline import Mainline
from cosim.sources.sumo.measuring.balance import VehicleBalance
from cosim.sources.sumo.measuring.journeys import Journeys
from cosim.sources.sumo.measuring.readers import Events, Sighting, StateReader, VehicleStates
from cosim.sources.sumo.measuring.through_trips import ThroughTrips
from cosim.sources.sumo.measuring.trips import TripEnd
from estimators.arrays import Floats, Ints
from estimators.corridor import Corridor


class TruthLog:
    """Keeps the true density, speed and flow of each segment.

    It looks at all vehicles every few seconds, and in between at those that come onto the lanes or leave them.
    """

    def __init__(self, api: Any, reader: StateReader, mainline: Mainline, road: Corridor) -> None:
        self._api, self._reader, self._mainline, self._road = api, reader, mainline, road
        self._tick_s = api.simulation.getDeltaT()
        self._class_numbers = {entry.name: number for number, entry in enumerate(road.classes)}
        self._classes: dict[str, int] = {}
        self._moving: set[str] = set()  # by `moveToXY`, which takes effect in the next tick
        self._balance = VehicleBalance(road.segment_count)
        self._journeys = Journeys(api, reader, mainline, road.boundaries_m, self._balance)
        self._trips = ThroughTrips(road.boundaries_m[0], road.boundaries_m[-1], api.simulation.getTime())
        self._appear(api.vehicle.getIDList())  # from a saved state
        self._balance.start_with_appeared()

    @property
    def notes(self) -> list[str]:
        return self._balance.notes

    def observe(self, events: Events, trip_ends: Sequence[TripEnd]) -> None:
        """Takes in a tick."""
        journeys = self._journeys
        for name in events.began_teleport:
            if name in journeys:
                self._teleport(name)
        self.end_trips(trip_ends)
        for name in events.arrived:
            self._forget(name)
        if self._moving:
            self._finish_moves()
        # Those that stop or collide may later be teleported from where they now stand.
        standing = {*events.began_parking, *events.began_stop, *events.collided}
        for name, sighting in self._sight(filter(journeys.__contains__, standing)):
            if sighting.lane:
                journeys.drive(name, sighting)
            elif name in events.began_parking:
                journeys.drive(name, sighting)
                journeys.vanish(name)
        if entered := events.entered:
            gone = {*events.arrived, *(end.vehicle for end in trip_ends)}
            self._appear(name for name in entered if name not in gone)

    def end_trips(self, trip_ends: Sequence[TripEnd]) -> None:
        """Enters the vehicles that have arrived or were removed."""
        for name, lane, lane_position_m in trip_ends:
            if name in self._journeys and lane:
                self._journeys.vanish_at(name, lane, lane_position_m)
            self._forget(name)

    def catch_up(self, name: str) -> None:
        """Counts what a vehicle has driven up to now, before it is moved."""
        if name in self._journeys and (sighting := self._reader.sightings([name])[0]).lane:
            self._journeys.drive(name, sighting)

    def was_moved(self, name: str) -> None:
        """Enters a vehicle that has been set down elsewhere."""
        sighting = self._reader.sightings([name])[0]
        if name in self._journeys and not (
            sighting.lane and self._journeys.locate(sighting) == self._journeys.place_of(name)
        ):
            self._journeys.vanish(name)
        self._appear([name])

    def will_be_moved(self, name: str) -> None:
        """Notes a vehicle that the next tick will set down elsewhere."""
        self._moving.add(name)

    def changed_type(self, name: str) -> None:
        """Forgets a vehicle's class, so that it is read again."""
        self._classes.pop(name, None)

    def follow(self, states: VehicleStates, time_s: float) -> tuple[Ints, Floats, Ints]:
        """Counts what all have driven. Returns the indices of those on the mainline, and all positions and lanes."""
        positions_m, lanes = self._mainline.locate(states.lanes, states.lane_positions_m)
        positions_m = positions_m.round(2)
        found = np.flatnonzero(np.isfinite(positions_m))
        names = list(map(states.names.__getitem__, found.tolist()))
        self._journeys.drive_all(names, list(map(states.lanes.__getitem__, found.tolist())), positions_m[found])
        self._trips.look(time_s, states.names, positions_m, states.speeds_m_s)
        return found, positions_m, lanes

    def take(self, states: VehicleStates, time_s: float) -> Truth:
        """Returns the truth of the step that ends now."""
        found, positions_m, lanes = self.follow(states, time_s)
        names = np.array(states.names, np.str_)
        found = found[np.lexsort((names[found], positions_m[found]))]
        cells = np.searchsorted(self._road.boundaries_m, positions_m[found], side="right")
        inside = (cells >= 1) & (cells <= self._road.segment_count)
        found, speeds_km_h = found[inside], 3.6 * np.array(states.speeds_m_s, float)
        vehicles = Vehicles(names[found], positions_m[found], speeds_km_h[found], lanes[found])
        return self._summarise(vehicles, cells[inside] - 1, time_s)

    def _sight(self, names: Iterable[str]) -> Iterable[tuple[str, Sighting]]:
        names = list(names)
        return zip(names, self._reader.sightings(names), strict=True) if names else ()

    def _appear(self, names: Iterable[str]) -> None:
        for name, sighting in self._sight(names):
            if sighting.lane and name not in self._journeys:
                self._journeys.appear(name, sighting)

    def _forget(self, name: str) -> None:
        self._journeys.forget(name)
        self._classes.pop(name, None)
        self._moving.discard(name)

    def _teleport(self, name: str) -> None:
        """SUMO has already taken the vehicle away: after a collision, a stop with a jump, or a long wait."""
        for collision in self._api.simulation.getCollisions():
            if collision.collider == name:
                self._journeys.vanish_at(name, collision.lane, collision.pos)
                return
        self._journeys.vanish(name)

    def _finish_moves(self) -> None:
        """A vehicle that is steered along, no faster than it can go, has driven. Any other has been set down anew."""
        for name, sighting in self._sight(self._moving):
            if name in self._journeys and sighting.lane and self._is_within_a_tick(name, sighting):
                self._journeys.drive(name, sighting)
            else:
                self.was_moved(name)
            if sighting.lane:  # off the lanes, it is watched until it is back
                self._moving.remove(name)

    def _is_within_a_tick(self, name: str, sighting: Sighting) -> bool:
        before_m = self._journeys.place_of(name).position_m
        now_m = self._journeys.locate(sighting).position_m
        if before_m is None or now_m is None:
            return False
        return bool(0 <= now_m - before_m <= self._api.vehicle.getMaxSpeed(name) * self._tick_s)

    def _summarise(self, vehicles: Vehicles, segments: Ints, time_s: float) -> Truth:
        road, size = self._road, self._road.segment_count
        lane_km = road.lengths_km * road.lane_counts
        counts = np.bincount(segments, minlength=size)
        speed_km_h = np.bincount(segments, vehicles.speed_km_h, size) / np.where(counts > 0, counts, np.nan)
        crossings = self._balance.close_step(counts, time_s)
        by_class = {}
        if len(road.classes) > 1:
            classes = np.array([self._class_of(name) for name in vehicles.name.tolist()], int)
            by_class = {
                name: np.bincount(segments[classes == number], minlength=size) / lane_km
                for name, number in self._class_numbers.items()
            }
        return Truth(
            counts / lane_km, speed_km_h, crossings * 3600 / road.step_s, by_class, vehicles, self._trips.take()
        )

    def _class_of(self, name: str) -> int:
        """The class named like the vehicle's type, or else the first."""
        if name not in self._classes:
            self._classes[name] = self._class_numbers.get(self._api.vehicle.getTypeID(name).partition("@")[0], 0)
        return self._classes[name]
