"""The corridor as the ensemble's model sees it: cells, faces, and the first guess at a fundamental diagram."""

import math

import numpy as np
from scipy.sparse import csr_array

from estimators.arrays import Floats, consecutive_slices
from estimators.corridor import Corridor
from estimators.fusion.settings import FusionSettings
from estimators.sensing.grid import ModelGrid, interpolation_weights

NOISE_S = 10.0  # the usual length of a cycle, for which noises are stated
_SHORTEST_CELL_SHARE = 0.55  # of the longest
_KNOT_SPACING_M = 6000.0
_RAMP_LANE_M = 700.0  # the longest acceleration lane
_EXIT_LANE_M = 150.0  # a lane that ends so near an off-ramp is its exit lane
_TAPER_M = 400.0
_TOP_SPEED_FACTOR = 1.15
_USUAL_WAVE_SPEED_M_S = 5.9


class EnsembleLayout:
    """The model's cells, faces and counters on a corridor.

    Counters are the places whose flow may be counted: the faces with a station, then the ramps.
    """

    def __init__(self, corridor: Corridor, settings: FusionSettings) -> None:
        self.corridor = corridor
        self.settings = settings
        grid = ModelGrid(
            corridor, shortest_cell_m=_SHORTEST_CELL_SHARE * settings.cell_m, longest_cell_m=settings.cell_m
        )
        self.cell_count = grid.cell_count
        self.faces_m = grid.boundaries_m
        self.centres_m = grid.centres_m
        self.lengths_m = 1000.0 * grid.lengths_km
        self.cycles_per_step = max(round(corridor.step_s / NOISE_S), 1)
        self.cycle_s = corridor.step_s / self.cycles_per_step

        self.to_density = csr_array(1000.0 * grid.density_weights / grid.lanes)
        self.to_speed, self.to_flow = csr_array(grid.speed_weights), csr_array(3600.0 * grid.flow_weights)
        # A queue's tail is less certain than the members agree it is, so half of their speeds are read one cell off.
        members = np.arange(settings.members)
        cells = np.add.outer(np.arange(self.cell_count), np.array([-1, 0, 0, 1])[members % 4])
        self.read_from = cells.clip(0, self.cell_count - 1) * settings.members + members
        self._place_counters(grid)
        self._shape_merges(grid)
        self._guess_diagram()

    def free_speeds(self, speed_factors: Floats) -> Floats:
        """Each cell's free speed under the limits in force. A class that is slower than a limit is not held by it."""
        corridor, classes = self.corridor, self.corridor.classes
        local_km_h = corridor.free_speed_km_h * np.append(1.0, speed_factors)
        by_class = [c.share * np.minimum(c.free_speed_km_h or np.inf, local_km_h) for c in classes]
        mean_km_h = np.sum(by_class, axis=0)
        return self.free_speed * (mean_km_h[1:] / mean_km_h[0])

    def ticks(self, free_speeds: Floats) -> int:
        """Returns so many ticks for each cycle that no vehicle crosses a whole cell in one."""
        factor = max(float(free_speeds.max()) / self.free_speed, 1.0)
        top_speed = _TOP_SPEED_FACTOR * factor * self.corridor.free_speed_km_h / 3.6
        return math.ceil(self.cycle_s * top_speed / self.lengths_m.min())

    def _place_counters(self, grid: ModelGrid) -> None:
        faces = {station.name: grid.station_boundary(station) for station in self.corridor.mainline_stations}
        self.station_faces = np.array(sorted(set(faces.values())), np.int64)
        self.stations_m = self.faces_m[self.station_faces]
        self.station_cells = np.maximum(self.station_faces - 1, 0)
        ramps = sorted(self.corridor.ramps, key=lambda ramp: ramp.position_m)
        self.ramps_m = np.array([ramp.position_m for ramp in ramps], float)
        self.ramp_cells = np.array([grid.ramp_cell(ramp) for ramp in ramps], np.int64)
        self.is_on_ramp = np.array([ramp.kind == "on" for ramp in ramps], bool)
        self.counter_count = len(self.station_faces) + len(ramps)
        self.mainline, self.ramps = consecutive_slices(len(self.station_faces), len(ramps))  # among the counters
        self.counter_of = {name: int(self.station_faces.searchsorted(face)) for name, face in faces.items()}
        for station in self.corridor.stations:
            if station.ramp is not None:
                self.counter_of[station.name] = len(self.station_faces) + ramps.index(self.corridor.ramp[station.ramp])
        # The stations before which every vehicle has been counted in.
        counted = {station.ramp for station in self.corridor.stations}
        uncounted = np.sort(self.ramp_cells[[ramp.name not in counted for ramp in ramps]])
        self.is_balanced = np.diff(uncounted.searchsorted(self.station_faces), prepend=-1) == 0
        self.is_uncounted = ~np.isin(np.arange(self.cell_count), self.station_faces)  # the face before each cell

    def _shape_merges(self, grid: ModelGrid) -> None:
        """Drivers leave a lane well before it ends."""
        self.face_lanes = np.minimum(np.append(grid.lanes[0], grid.lanes), np.append(grid.lanes, grid.lanes[-1]))
        self.face_capacity = self.face_lanes * self.corridor.capacity_veh_h_lane / 3600.0
        self.drops = np.flatnonzero(np.diff(grid.lanes) < -0.01) + 1
        self.drops_m, self.drop_lanes = self.faces_m[self.drops], grid.lanes[self.drops]
        self.lanes = grid.lanes.copy()
        if not self.settings.merge_zones:
            return
        for index, face in enumerate(self.drops):
            ahead_m = self.faces_m[face] - self.ramps_m
            before = grid.lanes[np.maximum(self.ramp_cells - 2, 0)]
            feeding = self.is_on_ramp & (ahead_m > 0.0) & (ahead_m < _RAMP_LANE_M) & (before <= grid.lanes[face])
            if feeding.any():  # an acceleration lane adds no capacity, so the bottleneck is at its start
                self.drops[index] = self.ramp_cells[feeding][-1]
            if not (~self.is_on_ramp & (np.abs(ahead_m) < _EXIT_LANE_M)).any():  # an exit lane is used to its end
                tapered = grid.lanes[face] + (self.faces_m[face] - self.centres_m[:face]) / _TAPER_M
                self.lanes[:face] = np.minimum(self.lanes[:face], tapered)
        order = self.drops.argsort()
        self.drops, self.drop_lanes = self.drops[order], self.drop_lanes[order]
        self.drops_m = self.faces_m[self.drops]

    def _guess_diagram(self) -> None:
        corridor, classes = self.corridor, self.corridor.classes
        limit_km_h = corridor.free_speed_km_h
        spacing_m, headway_s, free_speed_km_h = np.average(
            [(c.stopping_distance_m, c.headway_s, min(c.free_speed_km_h or limit_km_h, limit_km_h)) for c in classes],
            axis=0,
            weights=[c.share for c in classes],
        )
        self.free_speed = float(free_speed_km_h) / 3.6
        self.jam_density = min(corridor.jam_density_veh_km_lane / 1000.0, 1.0 / float(spacing_m))
        # Jam waves run at much the same speed everywhere, so the stated headway is only half believed.
        self.wave_speed = math.sqrt(_USUAL_WAVE_SPEED_M_S * spacing_m / headway_s)
        # The diagram is learnt at a few knots, so that it may differ along a long road.
        start_m, end_m = self.faces_m[[0, -1]]
        self.knots_m = np.linspace(start_m, end_m, max(round((end_m - start_m) / _KNOT_SPACING_M), 1) + 1)
        self.from_knots = interpolation_weights(self.centres_m, self.knots_m)
