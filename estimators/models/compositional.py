"""The compositional model of Mihaylova, Boel and Hegyi (2007, Algorithm 1), with ramps and lane drops.

A state is the number of vehicles in each cell and their mean speed, both (batch, cells). Flows are vehicles per tick.
Boundary j lies upstream of cell j. The caller draws the noise, so that particles and sigma points share one model:
`step` takes that of the sending function, and `disturb` adds the rest to what `step` gave.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints, record_array
from estimators.compiled import kernel, part
from estimators.models.metanet import density_ahead


@dataclass(frozen=True)
class Parameters:
    """The model's parameters (table 1). Each is one value for the road, or one for each cell."""

    free_speed_km_h: float | Floats = 120.0
    min_speed_km_h: float | Floats = 7.4
    critical_density_veh_km_lane: float | Floats = 20.89
    exponent: float | Floats = 1.867  # a_m, which the paper leaves to Kotsialos et al. (2002)
    vehicle_length_m: float | Floats = 10.0  # A_ℓ, with the gap at a standstill
    time_gap_s: float | Floats = 2.0  # t_d
    own_density_weight: float | Floats = 0.65  # α
    inertia_at_fronts: float | Floats = 0.25  # β^I
    inertia: float | Floats = 0.75  # β^II
    front_veh_km_lane: float | Floats = 2.0  # ρ_threshold
    sending_sd: float | Floats = 0.03  # of η_S, as a share of what a cell sends
    lane_drop_veh_h_lane: float | Floats = math.inf  # the most that each remaining lane takes where lanes end


class Boundary(NamedTuple):
    """What drives the road during a tick."""

    inflow_veh: Floats  # (batch,), wanting to enter
    ramp_veh: Floats  # (batch, ramps), wanting to join if positive, to leave if negative
    entry_speed_km_h: float = math.nan  # NaN: the equilibrium speed of the first cell (eq. 24)
    inflow_is_forced: bool = False  # as in the paper: it enters while there is standing room, whatever eq. 6 says
    exit_room_veh: float = math.inf  # the receiving function of the fictitious cell after the last
    exit_density_veh_km_lane: float = math.nan  # NaN: a free road
    speed_offset_km_h: Floats | None = None  # (cells,), added to the equilibrium speed


class TickOutcome(NamedTuple):
    """The state after a tick, and the vehicles that moved in it."""

    vehicles: Floats  # (batch, cells)
    speed_km_h: Floats  # (batch, cells)
    crossing_veh: Floats  # (batch, cells + 1)
    ramp_veh: Floats  # (batch, ramps), signed as in `Boundary`


class CompositionalModel:
    """The compositional model on given cells, for a batch of states."""

    def __init__(self, lengths_km: Floats, lanes: Floats, ramp_cells: Ints, parameters: Parameters, tick_s: float):
        self._cells = record_array(len(lanes), length_km=lengths_km, lanes=lanes, speed_factor=1.0, **vars(parameters))
        self._ramp_cells = np.asarray(ramp_cells, dtype=np.int64)
        self._tick_h = tick_s / 3600.0
        self.lane_km = lengths_km * lanes
        self.standing_room_veh = 1000.0 * self.lane_km / self._cells["vehicle_length_m"]
        self.top_speed_km_h = lengths_km / self._tick_h  # any faster, and a vehicle would skip a cell

    def limit_speeds(self, factors: Floats) -> None:
        """Multiplies each cell's free speed by its speed limit's factor from now on."""
        self._cells["speed_factor"] = factors

    def step(self, vehicles: Floats, speed_km_h: Floats, boundary: Boundary, sending_noise: Floats) -> TickOutcome:
        """Moves the states on by a tick: Algorithm 1 but for η_v.

        `sending_noise` is standard normal. A state outside the domain is moved into it.
        """
        batch, cells = vehicles.shape
        outcome = TickOutcome(
            np.maximum(vehicles, 0.0, order="C"),
            np.minimum(np.maximum(speed_km_h, 0.0, order="C"), self.top_speed_km_h),
            np.empty((batch, cells + 1)),
            np.array(boundary.ramp_veh, dtype=float, order="C"),
        )
        offset = np.zeros(cells) if boundary.speed_offset_km_h is None else boundary.speed_offset_km_h
        # Each other layout of an array would be compiled anew.
        inflow = np.ascontiguousarray(boundary.inflow_veh)
        given = boundary._replace(inflow_veh=inflow, ramp_veh=outcome.ramp_veh, speed_offset_km_h=offset)
        _advance(self._cells, self._ramp_cells, self._tick_h, outcome, given, np.ascontiguousarray(sending_noise))
        return outcome

    def disturb(self, outcome: TickOutcome, crossing_veh: Floats, ramp_veh: Floats, speed_km_h: Floats) -> None:
        """Adds η_Q and η_v in place, as far as the cells allow. Vehicles are moved, never made or lost.

        A flow may turn negative: cutting the noise off at zero would add to every small flow, tick after tick.
        """
        _shift(self.standing_room_veh, self._ramp_cells, outcome.vehicles, *outcome[2:], crossing_veh, ramp_veh)
        np.minimum(np.maximum(outcome.speed_km_h + speed_km_h, 0.0), self.top_speed_km_h, out=outcome.speed_km_h)

    def equilibrium_speed(self, density_veh_km_lane: float, cell: int) -> float:
        """Returns the speed that a cell's speed-density curve gives."""
        return _equilibrium_speed(self._cells[cell], density_veh_km_lane)

    def exit_room(self, density_veh_km_lane: float, speed_km_h: float) -> float:
        """Evaluates eq. 6 for a fictitious cell in this state, of the size of the last.

        It takes at least what it sends.
        """
        vehicles = density_veh_km_lane * self.lane_km[-1]
        leaving = vehicles * speed_km_h / self.top_speed_km_h[-1]
        return float(max(_most_vehicles(self._cells[-1], speed_km_h) - vehicles, 0.0) + leaving)


@kernel
def _equilibrium_speed(cell: np.record, density: float) -> float:
    """Under a speed limit, the curve is stretched to keep its capacity. A low limit never makes a queue faster."""
    speed = _stretched_curve(cell, density, cell.speed_factor)
    return min(speed, _stretched_curve(cell, density, 1.0)) if cell.speed_factor < 1.0 else speed


@kernel
def _stretched_curve(cell: np.record, density: float, factor: float) -> float:
    """v^e of eq. 24, with the free speed multiplied by `factor` and the critical density divided by it."""
    ratio = factor * max(density, 0.0) / cell.critical_density_veh_km_lane
    return factor * cell.free_speed_km_h * math.exp(-(ratio**cell.exponent) / cell.exponent)


@kernel
def _most_vehicles(cell: np.record, speed_km_h: float) -> float:
    """N^max of eq. 6."""
    return cell.length_km * cell.lanes / (cell.vehicle_length_m / 1000.0 + speed_km_h * cell.time_gap_s / 3600.0)


@kernel
def _advance(
    cells: np.ndarray, ramp_cells: Ints, tick_h: float, outcome: TickOutcome, boundary: Boundary, noise: Floats
) -> None:
    """`outcome` comes in with the state before the tick, and with what wants to use the ramps."""
    vehicles, speed, crossing, ramp = outcome
    inflow, _, entry_speed, forced, exit_room, exit_density, offset = boundary
    wanted, granted = np.empty((2, len(cells))), np.empty((2, len(cells)))  # joining, and leaving
    anticipated = np.empty(len(cells) + 1)
    for member in range(len(vehicles)):
        wanted[:] = 0.0
        for index, cell in enumerate(ramp_cells):
            wanted[int(ramp[member, index] < 0), cell] += abs(ramp[member, index])
        state = (vehicles[member], speed[member])
        flows = (crossing[member], granted[0], granted[1])
        crossing[member, 0] = max(inflow[member], 0.0)
        _forward_wave(cells, tick_h, state, flows, wanted[1], noise[member])
        _backward_wave(cells, tick_h, state, flows, wanted[0], forced, exit_room)
        _carry(cells, state, flows, entry_speed)
        _relax(cells, tick_h, state, exit_density, offset, anticipated)
        for index, cell in enumerate(ramp_cells):
            if ramp[member, index] != 0.0:
                side = int(ramp[member, index] < 0)
                ramp[member, index] *= granted[side, cell] / wanted[side, cell]


@part
def _forward_wave(cells: np.ndarray, tick_h: float, state: tuple, flows: tuple, leaving: Floats, noise: Floats) -> None:
    """Eq. 4 and 5. A cell sends no more than it holds, and its off-ramp takes its part first."""
    (vehicles, speed) = state
    (crossing, _, left) = flows
    for i in range(len(cells)):
        cell = cells[i]
        sending_speed = max(speed[i] * (1.0 + cell.sending_sd * noise[i]), cell.min_speed_km_h)
        sending = vehicles[i] * min(sending_speed * tick_h / cell.length_km, 1.0)
        left[i] = min(leaving[i], sending)
        crossing[i + 1] = sending - left[i]


@part
def _backward_wave(
    cells: np.ndarray, tick_h: float, state: tuple, flows: tuple, joining: Floats, forced: bool, exit_room: float
) -> None:
    """Eq. 6 to 8. An on-ramp is sure of one lane's share of the room, and gets what the mainline leaves."""
    (vehicles, speed) = state
    (crossing, joined, left) = flows
    receiving = exit_room
    for i in range(len(cells) - 1, -1, -1):
        cell = cells[i]
        if crossing[i + 1] > receiving:
            crossing[i + 1] = receiving
            speed[i] = (receiving + left[i]) * cell.length_km / (vehicles[i] * tick_h)
        most = _most_vehicles(cell, 0.0 if forced and i == 0 else speed[i])
        room = max(most - vehicles[i] + crossing[i + 1] + left[i], 0.0)
        joined[i] = min(joining[i], max(room - crossing[i], room / (cell.lanes + 1.0)))
        receiving = max(room - joined[i], 0.0)
        if i > 0 and cells[i - 1].lanes > cell.lanes:
            receiving = min(receiving, cell.lane_drop_veh_h_lane * cell.lanes * tick_h)
    crossing[0] = min(crossing[0], receiving)


@part
def _carry(cells: np.ndarray, state: tuple, flows: tuple, entry_speed: float) -> None:
    """Eq. 9, and the intermediate speed of step 5. Vehicles from a ramp take on the speed of the cell."""
    (vehicles, speed) = state
    (crossing, joined, left) = flows
    arriving_speed = entry_speed
    if math.isnan(entry_speed):
        arriving_speed = _equilibrium_speed(cells[0], vehicles[0] / (cells[0].length_km * cells[0].lanes))
    for i in range(len(cells)):
        staying = max(vehicles[i] - crossing[i + 1] - left[i], 0.0) + joined[i]
        vehicles[i] = staying + crossing[i]
        if i > 0 and cells[i].speed_factor != cells[i - 1].speed_factor:
            # The factors already hold the braking and speeding up at a sign, so vehicles arrive adapted to the limit.
            density = vehicles[i - 1] / (cells[i - 1].length_km * cells[i - 1].lanes)
            arriving_speed *= _equilibrium_speed(cells[i], density) / (_equilibrium_speed(cells[i - 1], density) + 1e-9)
        mixed = cells[i].speed_factor * cells[i].free_speed_km_h
        if vehicles[i] > 1e-9:
            mixed = (arriving_speed * crossing[i] + speed[i] * staying) / vehicles[i]
        arriving_speed = speed[i]
        speed[i] = max(mixed, cells[i].min_speed_km_h)


@part
def _relax(
    cells: np.ndarray, tick_h: float, state: tuple, exit_density: float, offset: Any, anticipated: Floats
) -> None:
    """Eq. 10 and 11, and the rest of step 5."""
    vehicles, speed = state
    last = cells[-1]
    ahead = exit_density
    if math.isnan(exit_density):
        ahead = min(vehicles[-1] / (last.length_km * last.lanes), last.critical_density_veh_km_lane)
    anticipated[-1] = ahead
    for i in range(len(cells) - 1, -1, -1):
        cell = cells[i]
        density = vehicles[i] / (cell.length_km * cell.lanes)
        if i + 1 < len(cells) and cells[i + 1].speed_factor != cell.speed_factor:
            ratio = cells[i + 1].speed_factor / cell.speed_factor
            ahead = density_ahead(ahead, ratio, cell.critical_density_veh_km_lane)
        anticipated[i] = cell.own_density_weight * density + (1.0 - cell.own_density_weight) * ahead
        ahead = density
        at_front = abs(anticipated[i + 1] - anticipated[i]) >= cell.front_veh_km_lane
        inertia = cell.inertia_at_fronts if at_front else cell.inertia
        equilibrium = max(_equilibrium_speed(cell, anticipated[i]) + offset[i], 0.0)
        speed[i] = min(inertia * speed[i] + (1.0 - inertia) * equilibrium, cell.length_km / tick_h)


@kernel
def _shift(
    room: Floats, ramp_cells: Ints, vehicles: Floats, crossing: Floats, ramp: Floats, across: Floats, by_ramp: Floats
) -> None:
    count = len(room)
    for member in range(len(vehicles)):
        held = vehicles[member]
        for j in range(count + 1):
            least = -math.inf
            most = math.inf
            if j > 0:
                least = min(held[j - 1] - room[j - 1], 0.0)
                most = held[j - 1]
            if j < count:
                least = max(least, -held[j])
                most = min(most, max(room[j] - held[j], 0.0))
            moved = min(max(across[member, j], least), most)
            crossing[member, j] += moved
            if j > 0:
                held[j - 1] -= moved
            if j < count:
                held[j] += moved
        for index, i in enumerate(ramp_cells):
            moved = min(max(by_ramp[member, index], -held[i]), max(room[i] - held[i], 0.0))
            ramp[member, index] += moved
            held[i] += moved
