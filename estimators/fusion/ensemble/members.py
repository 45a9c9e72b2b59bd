"""The state of every member of the ensemble, and its correction. Units are metres, seconds and vehicles."""

import math

import numpy as np

from estimators.arrays import Flags, Floats
from estimators.filters.ensemble import Correction, EnsembleReadings
from estimators.fusion.ensemble.layout import EnsembleLayout
from estimators.fusion.ensemble.noise import Noise
from estimators.models.kinematic import Diagram, critical_densities, most_slowing, speeds

OUTLIER_SD = 5.0  # a reading further off has its variance raised until it is not
SPEED_FACTORS = (0.25, 1.8)

# The standard deviations of logarithms that are learnt.
DIAGRAM_SD = np.array([0.05, 0.35, 0.1, 0.01])  # in the order of `Diagram`
DROP_CAPACITY_SD = 0.07
COUNT_FACTOR_SD = 0.2
_BOTTLENECK_SD = 0.25
# And their bounds.
_MOST_DIAGRAM_FACTOR = 0.9
_MOST_COUNT_FACTOR = 1.5
_MOST_DROP_CAPACITY = 1.0
_BOTTLENECK_CAPACITIES = (-4.0, 1.0)
_DENSITY_SHARES = (-0.1, 1.15)  # of the jam density

# Before any reading: a mean, and a standard deviation as a share of it.
_START_VEH_M_LANE, _START_DENSITY_SD = 0.005, 0.7
_START_VEH_S_LANE, _START_INFLOW_SD = 0.2, 0.5
_START_RAMP_RATE, _START_RAMP_SD = 0.1, 0.6
_START_SD_VEH_M_LANE = (0.001, 0.01)  # the least and the most, once there is a reading
# Below these shares of the free speed the start is a queue: where a flow is known, and where none is.
_START_QUEUED_WITH_FLOW, _START_QUEUED = 0.25, 0.6
# Between neighbouring cells, and knots.
_START_CORRELATION, _DIAGRAM_CORRELATION = 0.9, 0.8

_SLOWING = 1.2  # the first guess
_DROP_CAPACITY_SHARE = 0.95  # of the diagram's capacity,
_MOST_DROP_CAPACITY_SHARE = 1.1  # and at most this of the corridor's

# Localisation radii, where they are less than a reading's own.
_SPEED_FACTOR_RADIUS_M = 700.0
_DROP_RADIUS_M = 2000.0

_PROBE_SIGHT_M = 300.0
_PROBED_MEMORY_S = 60.0  # of removed vehicles, while a probe is there
_SITE_PRIOR_PROBES = 15.0
_SITE_MEMORY_PROBES = 100.0  # at the usual scatter of drivers
_SITE_FACTORS = (0.5, 1.4)
_BOTTLENECK_FLOW_SHARE = 0.85  # of the flow over so many faces before it,
_BOTTLENECK_FACES = 10
_BOTTLENECK_START_SHARES = (0.2, 0.9)  # and within these shares of capacity
_SAME_BOTTLENECK_M = 300.0


class Members:
    """The state of every member of the ensemble.

    An array with two axes has the members along its last. They share the others.
    """

    def __init__(self, layout: EnsembleLayout, noise: Noise) -> None:
        self.layout = layout
        self.noise = noise
        cells = layout.cell_count
        members = layout.settings.members
        stations = len(layout.station_faces)
        deviations = _START_DENSITY_SD * noise.field(cells, _START_CORRELATION)
        self.density = _START_VEH_M_LANE * layout.lanes[:, None] * (1.0 + deviations)
        self.speed_factor = np.ones((cells, members))
        self.flow = np.zeros((cells + 1, members))

        # The logarithms of the factors on each field of the diagram, at each knot.
        knots = len(layout.knots_m)
        self.diagram_factors = np.stack([sd * noise.field(knots, _DIAGRAM_CORRELATION) for sd in DIAGRAM_SD])
        # The lasting factor on each cell's free speed, and the number of probes that it rests on.
        self.site_factor = np.ones(cells)
        self._site_probes = np.full(cells, _SITE_PRIOR_PROBES)
        # The logarithms of the factors on the capacity of lane drops, and of bottlenecks that probes have found.
        self.drop_capacity = DROP_CAPACITY_SD * noise.rows(len(layout.drops))
        self.bottleneck_faces = np.empty(0, np.int64)
        self.bottleneck_capacity = np.empty((0, members))

        # At each station: the vehicles that a member has let go beyond those counted.
        self.count_error = np.zeros((stations, members))
        # The logarithm of the error in the factor by which a faulty station's count is corrected.
        self.count_factor = COUNT_FACTOR_SD * noise.rows(stations)
        # Counted vehicles that corrections have lately removed before each station. A queue there shows them real.
        self.removed = np.zeros(stations)
        self.probed = np.zeros(cells)  # 1 near a probe, fading once it has gone

        # What holds when nothing is counted: veh/s at the entry and on an on-ramp, the share that takes an off-ramp.
        self.inflow = _START_VEH_S_LANE * layout.lanes[0] * (1.0 + _START_INFLOW_SD * noise.rows(1))
        self.ramp_rates = _START_RAMP_RATE * (1.0 + _START_RAMP_SD * noise.rows(len(layout.ramps_m)))
        # Each cell's free speed by its speed limit, before anything is learnt.
        self.free_speeds = np.full(cells, layout.free_speed)
        self.renew_diagram()

    def speeds(self) -> Floats:
        """Returns each member's speed in each cell."""
        return speeds(self.density, self.speed_factor, self.diagram)

    def limit_speeds(self, free_speeds: Floats) -> None:
        """Takes new free speeds, and renews the fundamental diagram if they differ."""
        if not np.array_equal(free_speeds, self.free_speeds):
            self.free_speeds = free_speeds
            self.renew_diagram()

    def renew_diagram(self) -> None:
        """Renews the diagram, its critical densities and mean critical speeds, and a lane's capacity at a lane drop."""
        layout = self.layout
        factors = np.exp(self.diagram_factors.clip(-_MOST_DIAGRAM_FACTOR, _MOST_DIAGRAM_FACTOR))
        free_speed, slowing, wave_speed, jam = layout.from_knots @ factors
        free_speed = free_speed * self.free_speeds[:, None]
        wave_speed = wave_speed * layout.wave_speed
        slowing = np.minimum(slowing * _SLOWING, most_slowing(free_speed, wave_speed))
        jam = jam * (layout.jam_density * layout.lanes[:, None])
        self.diagram = Diagram(free_speed * self.site_factor[:, None], slowing, wave_speed, jam)
        self.critical_density = critical_densities(self.diagram)

        v, s, w = (field.mean(axis=1) for field in (free_speed, slowing, wave_speed))
        self.critical_speed = 0.5 * (v - w + np.sqrt(np.maximum((v + w) ** 2 - 4.0 * v * s * w, 0.0)))
        capacity = layout.jam_density * w * self.critical_speed / (w + self.critical_speed)
        most_capacity = _MOST_DROP_CAPACITY_SHARE * layout.corridor.capacity_veh_h_lane / 3600.0
        self.merge_capacity = np.minimum(_DROP_CAPACITY_SHARE * capacity, most_capacity)

    def start_from(self, places_m: Floats, speed: Floats, flow: float | None) -> None:
        """A first guess from some speeds and a flow per lane, as a run may begin inside a queue."""
        layout = self.layout
        order = places_m.argsort()
        speed = np.interp(layout.centres_m, places_m[order], speed[order])
        queued = layout.jam_density * layout.wave_speed / (speed + layout.wave_speed)
        is_slow = speed < (_START_QUEUED if flow is None else _START_QUEUED_WITH_FLOW) * self.free_speeds
        flowing = (_START_VEH_S_LANE if flow is None else flow) / (speed + 1e-3)
        per_lane = np.where(is_slow, queued, np.minimum(flowing, queued))
        least_sd, most_sd = _START_SD_VEH_M_LANE
        sd = np.minimum(_START_DENSITY_SD * per_lane + least_sd, most_sd)
        deviations = sd[:, None] * self.noise.field(layout.cell_count, _START_CORRELATION)
        self.density = layout.lanes[:, None] * (per_lane[:, None] + deviations)

    def jam(self, cells: Flags) -> None:
        """Fills these cells with standing vehicles."""
        self.density[cells] = self.diagram.jam_density[cells]

    def correct(self, counts: EnsembleReadings, speeds: list[EnsembleReadings]) -> None:
        """Corrects the members by the readings of counts and speeds."""
        layout = self.layout
        correction = Correction([counts, *speeds], OUTLIER_SD)
        before = self._vehicles_by_section()
        correction.apply(self.density, layout.centres_m)
        correction.apply(self.speed_factor, layout.centres_m, _SPEED_FACTOR_RADIUS_M)
        correction.apply(self.flow, layout.faces_m, _SPEED_FACTOR_RADIUS_M)
        correction.apply(self.count_error, layout.stations_m)
        correction.apply(self.count_factor, layout.stations_m)
        correction.apply(self.drop_capacity, layout.drops_m, _DROP_RADIUS_M)
        correction.apply(self.bottleneck_capacity, layout.faces_m[self.bottleneck_faces])
        # Speeds would turn any error of the diagram into one of demand, so they serve only where nothing is counted.
        groups = 1 if len(layout.station_faces) else 0
        correction.apply(self.inflow, layout.faces_m[:1], groups=groups)
        correction.apply(self.ramp_rates, layout.ramps_m, groups=groups)

        self.speed_factor.clip(*SPEED_FACTORS, out=self.speed_factor)
        self.count_factor.clip(-_MOST_COUNT_FACTOR, _MOST_COUNT_FACTOR, out=self.count_factor)
        self.drop_capacity.clip(-_MOST_DROP_CAPACITY, _MOST_DROP_CAPACITY, out=self.drop_capacity)
        self.bottleneck_capacity.clip(*_BOTTLENECK_CAPACITIES, out=self.bottleneck_capacity)
        least, most = (share * self.diagram.jam_density for share in _DENSITY_SHARES)
        self.density.clip(least, most, out=self.density)
        self.removed = (self.removed + before - self._vehicles_by_section()) * layout.is_balanced

    def note_probes(self, positions_m: Floats) -> None:
        """Where probes drive, they know better than old counts."""
        layout = self.layout
        self.probed[self._cover(np.stack([positions_m - _PROBE_SIGHT_M, positions_m + _PROBE_SIGHT_M])) > 0] = 1.0
        has_probe = np.bincount(layout.stations_m.searchsorted(positions_m), minlength=len(self.removed) + 1)[:-1] > 0
        self.removed[has_probe] *= math.exp(-layout.cycle_s / _PROBED_MEMORY_S)

    def learn_sites(self, stretches_m: Floats, excess: Floats, scatter: float) -> None:
        """Probes have driven the stretches (2, probes) faster than predicted, by the share `excess`."""
        count = self._cover(stretches_m)
        self._site_probes = np.minimum(self._site_probes, _SITE_PRIOR_PROBES + _SITE_MEMORY_PROBES * scatter**4) + count
        lasting = self._cover(stretches_m, excess) + count * (self.speed_factor.mean(axis=1) - 1.0)
        self.site_factor = (self.site_factor * (1.0 + lasting / self._site_probes)).clip(*_SITE_FACTORS)

    def add_bottleneck(self, face: int) -> None:
        """Adds a bottleneck at a face, with somewhat less capacity than the flow that comes up to it."""
        layout = self.layout
        arriving = self.flow[max(face - _BOTTLENECK_FACES, 0) : face].mean()
        level = math.log(
            np.clip(_BOTTLENECK_FLOW_SHARE * arriving / layout.face_capacity[face], *_BOTTLENECK_START_SHARES)
        )
        is_same = np.abs(layout.faces_m[self.bottleneck_faces] - layout.faces_m[face]) <= _SAME_BOTTLENECK_M
        if is_same.any():
            level = min(level, float(self.bottleneck_capacity[is_same].mean()))
        place = int(self.bottleneck_faces[~is_same].searchsorted(face))
        levels = level + _BOTTLENECK_SD * self.noise.rows(1)
        self.bottleneck_faces = np.insert(self.bottleneck_faces[~is_same], place, face)
        self.bottleneck_capacity = np.insert(self.bottleneck_capacity[~is_same], place, levels, axis=0)

    def _cover(self, stretches_m: Floats, weights: Floats | None = None) -> Floats:
        """The sum, in each cell, of the weights of the stretches that hold it."""
        size = self.layout.cell_count + 1
        starts, ends = (np.bincount(cells, weights, size) for cells in self.layout.centres_m.searchsorted(stretches_m))
        return (starts - ends).cumsum(dtype=float)[:-1]

    def _vehicles_by_section(self) -> Floats:
        """Those on the road up to each station from the one before, and those let go there beyond the count."""
        layout = self.layout
        by_cell = self.density.sum(axis=1) * layout.lengths_m
        upstream = np.concatenate(([0.0], by_cell.cumsum()))[layout.station_faces]
        upstream[1:] -= upstream[:-1].copy()
        return (upstream + self.count_error.sum(axis=1)) / layout.settings.members
