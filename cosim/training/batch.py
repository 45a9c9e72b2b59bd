"""Lays several samples side by side as one long road, in arrays of a fixed shape, which JAX compiles for once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim.training.sample import AHEAD_TICKS, Sample, SampleLimits, Sampler
from estimators.arrays import Floats, consecutive_slices
from estimators.corridor import Corridor
from estimators.learned import network
from estimators.learned.forecast_network import AVERAGE_INPUTS, NEIGHBOUR_OFFSETS_M, average_inputs, neighbours_on_road
from estimators.learned.history import TICK_S, History
from estimators.learned.input_names import INPUTS
from estimators.learned.inputs import Points, grid_points, inputs_at
from estimators.learned.road_inputs import geometry_of

MOST_SAMPLES = 16
_FEWEST_CELLS = 6  # that are worth another sample
_MOST_EMPTY_DRAWS = 200
_LONG_BATCH_EVERY = 9


class Shape(NamedTuple):
    """The sizes of a batch's arrays."""

    updates: int  # of the hidden state
    cells: int
    points: int


HOUR = Shape(120, 128, 6144)
THREE_HOURS = Shape(360, 48, 6144)  # so that the hidden state is also trained as it is late in a run


class RoadArrays(NamedTuple):
    """What a network is given."""

    cell_rows: np.ndarray  # (updates, cells, INPUTS)
    has_neighbour: np.ndarray
    rows: np.ndarray  # (points, INPUTS)
    # The hidden state beneath each point and then each of its neighbours, as places among those of all cells
    # before and after each update.
    before: np.ndarray
    after: np.ndarray
    progress: np.ndarray
    is_on_road: np.ndarray  # of each neighbour


class Batch(NamedTuple):
    """The inputs and the labels of several samples."""

    road: RoadArrays
    average: np.ndarray  # (points, AVERAGE_INPUTS)
    sample: np.ndarray  # that each point belongs to
    is_step_mean: np.ndarray
    # The labels, NaN where unknown.
    speed_km_h: np.ndarray
    density_veh_km_lane: np.ndarray
    flow_veh_h_lane: np.ndarray
    is_near_incident: np.ndarray
    weight: np.ndarray


class Place(NamedTuple):
    """Where a sample lies in a batch."""

    cells: slice
    rows: slice


class Mix:
    """Samplers, each with its chance of being drawn from."""

    def __init__(self, weighted: Sequence[tuple[Sampler, float]]) -> None:
        self.weighted = [(sampler, weight) for sampler, weight in weighted if weight > 0]
        weights = np.array([weight for _, weight in self.weighted])
        self._chances = weights / weights.sum()

    def draw_one(self, rng: np.random.Generator, limits: SampleLimits) -> Sample | None:
        """Draws a sampler by its chance, and a sample from it."""
        return self.weighted[rng.choice(len(self._chances), p=self._chances)][0].draw(rng, limits)

    def for_batch(self, number: int) -> tuple["Mix", Shape]:
        """Returns the mix and the shape for the batch of that number: now and then, the long roads alone."""
        if number % _LONG_BATCH_EVERY == _LONG_BATCH_EVERY - 1:
            ticks = 2 * network.UPDATE_TICKS * HOUR.updates
            if long := [(sampler, weight) for sampler, weight in self.weighted if sampler.tick_count > ticks]:
                return Mix(long), THREE_HOURS
        return self, HOUR

    def draw(self, rng: np.random.Generator, shape: Shape) -> list[Sample]:
        """Draws as many samples as fill a batch."""
        samples: list[Sample] = []
        cells, points, empty_draws = shape.cells, shape.points, 0
        while cells >= _FEWEST_CELLS and len(samples) < MOST_SAMPLES and empty_draws < _MOST_EMPTY_DRAWS:
            length_m = network.CELL_M * cells
            points_per_km = min(points, 2 * shape.points * cells / shape.cells) / (length_m / 1000)
            limits = SampleLimits(length_m, network.UPDATE_TICKS * shape.updates, points_per_km)
            sample = self.draw_one(rng, limits)
            if sample is None or len(centres_m(sample)) > cells or not 0 < len(sample.points.tick) <= points:
                empty_draws += 1
                continue
            samples.append(sample)
            cells -= len(centres_m(sample))
            points -= len(sample.points.tick)
        return samples


def places_of(samples: Sequence[Sample]) -> list[Place]:
    """Lays the samples one after the other, and returns where each lies."""
    cells = consecutive_slices(*(len(centres_m(sample)) for sample in samples))
    return list(map(Place, cells, consecutive_slices(*(len(sample.points.tick) for sample in samples))))


def batch_of(samples: Sequence[Sample], shape: Shape) -> Batch:
    """Computes the samples' inputs, and lays them with their labels into one batch."""
    batch = _empty(shape)
    for number, (sample, place) in enumerate(zip(samples, places_of(samples), strict=True)):
        points, labels, rows = sample.points, sample.labels, place.rows
        ticks = range(sample.state_from, sample.last_tick)
        lanes = put_road(batch.road, place, sample.corridor, history_of(sample), centres_m(sample), ticks, points)
        if sample.average_km_h is not None:
            batch.average[rows] = average_inputs(sample.average_km_h, sample.average_day_count)
        batch.sample[rows] = number
        batch.is_step_mean[rows] = points.step_means
        batch.speed_km_h[rows] = labels.speed_km_h
        batch.density_veh_km_lane[rows] = labels.density_veh_km_lane
        batch.flow_veh_h_lane[rows] = labels.flow_veh_h / lanes
        batch.is_near_incident[rows] = labels.is_near_incident
        batch.weight[rows] = labels.weight
    return batch


def put_road(
    arrays: RoadArrays,
    place: Place,
    corridor: Corridor,
    history: History,
    cells_m: Floats,
    ticks: range,
    points: Points,
) -> Floats:
    """Lays out a hidden state that begins and ends with `ticks`. Returns the lanes at each point."""
    road, (cells, rows) = geometry_of(corridor, history.stations), place
    updates = np.arange(ticks.start + network.UPDATE_TICKS, ticks.stop + 1, network.UPDATE_TICKS)
    grid = grid_points(updates, cells_m, np.full(len(cells_m), network.CELL_M), points.step_ticks, points.step_means)
    cell_rows = inputs_at(road, history, grid).rows
    arrays.cell_rows[: len(updates), cells] = cell_rows.reshape(len(updates), len(cells_m), INPUTS)
    arrays.has_neighbour[:, cells] = network.neighbour_mask(len(cells_m))

    inputs = inputs_at(road, history, points)
    arrays.rows[rows] = inputs.rows
    looked_at_m = points.position_m[:, None] + np.array([0.0, *NEIGHBOUR_OFFSETS_M])
    before, after, arrays.progress[rows] = network.cells_around(cells_m, looked_at_m)
    updates_done = np.minimum((points.tick - ticks.start) // network.UPDATE_TICKS, len(updates))
    offsets = updates_done[:, None] * arrays.cell_rows.shape[1] + cells.start
    arrays.before[rows] = offsets + before
    arrays.after[rows] = offsets + after
    arrays.is_on_road[rows] = neighbours_on_road(corridor, points.position_m)
    return inputs.lanes


def history_of(sample: Sample) -> History:
    """Builds the history of all of the sample's readings, of which each tick sees those that have arrived by the end of
    its step.
    """
    history, readings = History(sample.corridor, sample.last_tick), sample.readings
    history.add_readings(readings, 1, sample.last_tick)
    ticks, step_ticks = np.arange(sample.last_tick + 1), sample.points.step_ticks
    step_ends = -(-ticks // step_ticks) * step_ticks
    arrivals = np.ceil(sample.arrival_s / TICK_S - 1e-6).astype(np.int64)
    in_time = arrivals <= step_ends[-1]
    latest = np.zeros((step_ends[-1] + 1, len(history.stations)), np.int64)
    ends = np.ceil(readings.end_s / TICK_S - 1e-6).astype(np.int64)
    np.maximum.at(latest, (arrivals[in_time], readings.station[in_time]), ends[in_time])
    history.loops.known[:] = np.minimum(np.maximum.accumulate(latest)[step_ends], ticks[:, None])
    if sample.probes is not None:
        history.add_probes(sample.probes)
        history.probes.known[:] = np.clip(step_ends - sample.probe_delay_ticks, 0, ticks)
    if sample.limits_km_h is not None:
        history.limits_km_h[:] = sample.limits_km_h
    return history


def centres_m(sample: Sample) -> np.ndarray:
    """Returns the centres of the network's cells on a sample's road."""
    return network.cell_centres_m(sample.corridor.boundaries_m[0], sample.corridor.boundaries_m[-1])


def empty_road(shape: Shape) -> RoadArrays:
    """Makes the input arrays of a batch, all zero."""
    looked_at = (shape.points, 1 + len(NEIGHBOUR_OFFSETS_M))
    return RoadArrays(
        cell_rows=np.zeros((shape.updates, shape.cells, INPUTS), np.float32),
        has_neighbour=np.zeros((len(network.NEIGHBOURS), shape.cells, 1), np.float32),
        rows=np.zeros((shape.points, INPUTS), np.float32),
        before=np.zeros(looked_at, np.int32),
        after=np.zeros(looked_at, np.int32),
        progress=np.zeros(looked_at, np.float32),
        is_on_road=np.zeros((shape.points, len(NEIGHBOUR_OFFSETS_M)), np.float32),
    )


def _empty(shape: Shape) -> Batch:
    def unknown(*sizes: int) -> np.ndarray:
        return np.full((shape.points, *sizes), np.nan, np.float32)

    return Batch(
        road=empty_road(shape),
        average=np.zeros((shape.points, AVERAGE_INPUTS), np.float32),
        sample=np.zeros(shape.points, np.int32),
        is_step_mean=np.zeros(shape.points, bool),
        speed_km_h=unknown(len(AHEAD_TICKS)),
        density_veh_km_lane=unknown(len(AHEAD_TICKS)),
        flow_veh_h_lane=unknown(),
        is_near_incident=unknown(len(network.INCIDENT_RANGES_M)),
        weight=np.zeros(shape.points, np.float32),
    )
