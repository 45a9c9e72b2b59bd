"""METANET, the second-order model of Papageorgiou et al. (1990), as Risso et al. (2020, eq. 2 to 5) state it.

Densities are veh/km/lane, speeds km/h, and flows veh/h over all lanes. Nothing is clipped: keeping a state in bounds is
the caller's business. Every operation also takes complex numbers, which is how the extended filter differentiates it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from estimators.arrays import Floats, record_array
from estimators.compiled import kernel, part

Number = Any  # real or complex


@dataclass(frozen=True)
class Parameters:
    """METANET's parameters. Each may be an array by cell."""

    free_speed_km_h: float | Floats = 120.0  # v₀
    critical_density_veh_km_lane: float | Floats = 33.5  # ρ_c
    exponent: float | Floats = 1.5324  # a
    relaxation_s: float = 18.0  # τ
    anticipation_km2_h: float = 60.0  # η
    kappa_veh_km_lane: float = 40.0  # κ
    merge: float = 0.0122  # δ
    lane_drop: float = 2.0  # φ


@dataclass(frozen=True)
class Cells:
    """The length and the lanes of each cell."""

    lengths_km: Floats
    lanes: Floats

    @cached_property
    def lane_km(self) -> Floats:
        return self.lengths_km * self.lanes

    @cached_property
    def lanes_ending(self) -> Floats:
        """How many lanes end at each cell's downstream boundary."""
        return np.maximum(-np.diff(self.lanes, append=self.lanes[-1]), 0.0)


class MetanetDiagram(NamedTuple):
    """The fundamental diagram's parameters, which a filter may estimate."""

    free_speed_km_h: Number
    critical_density_veh_km_lane: Number
    exponent: Number


class Boundary(NamedTuple):
    """What drives the road during a step. The ramps' flows are by cell."""

    inflow_veh_h: Number
    entry_speed_km_h: Number
    exit_density_veh_km_lane: Number
    on_ramp_veh_h: float | Floats = 0.0
    off_ramp_veh_h: float | Floats = 0.0


def cell_table(road: Cells, parameters: Parameters) -> np.ndarray:
    """A record for each cell, with its geometry and parameters, as compiled code takes them."""
    geometry = {"length_km": road.lengths_km, "lanes": road.lanes, "lanes_ending": road.lanes_ending}
    return record_array(len(road.lanes), **geometry, **vars(parameters))


def diagrams_of(cells: np.ndarray) -> Floats:
    """(cells, 3): the `MetanetDiagram` of each row of a `cell_table`."""
    return np.column_stack([cells[name] for name in MetanetDiagram._fields])


@part
def desired_speed(density: Number, diagram: MetanetDiagram | Parameters) -> Number:
    """The fundamental diagram (eq. 5), continued at the free speed below zero density."""
    ratio = np.maximum(density / diagram.critical_density_veh_km_lane, 1e-12)
    return diagram.free_speed_km_h * np.exp(np.exp(diagram.exponent * np.log(ratio)) / -diagram.exponent)


@part
def limited_speed(density: Number, diagram: MetanetDiagram, factor: float) -> Number:
    """Evaluates eq. 5 where a speed limit multiplies the free speed by `factor`.

    The curve is stretched to keep its capacity. As in Hegyi et al. (2005), a low limit never makes a queue faster.
    """
    free_speed, critical, exponent = diagram
    stretched = desired_speed(density, MetanetDiagram(free_speed * factor, critical / factor, exponent))
    return stretched if factor >= 1.0 else np.minimum(stretched, desired_speed(density, diagram))


@part
def density_ahead(density: Number, speed_ratio: float, critical: Number) -> Number:
    """The next cell's density as drivers react to it, where its free speed is `speed_ratio` times their own.

    Free traffic is denser under a lower limit, and is not taken for a queue. From twice the critical density, a queue
    is seen as it is.
    """
    densest_free = critical * np.minimum(1.0 / speed_ratio, 1.0)
    fading = densest_free * np.maximum(2.0 * critical - density, 0.0) / (2.0 * critical - densest_free)
    return density + (speed_ratio - 1.0) * np.minimum(density, fading)


def critical_density(capacity_veh_h_lane: float, free_speed_km_h: float, exponent: float) -> float:
    """The ρ_c at which eq. 5 has the given capacity."""
    return capacity_veh_h_lane / free_speed_km_h * math.exp(1.0 / exponent)


@part
def flow(density: Number, speed: Number, lanes: float | Floats) -> Number:
    """What leaves a cell (eq. 2)."""
    return density * speed * lanes


def step(
    density: Floats, speed: Floats, boundary: Boundary, road: Cells, parameters: Parameters, step_s: float
) -> tuple[Floats, Floats]:
    """Returns density and speed one step later, on a road with one speed limit."""
    cells, after = cell_table(road, parameters), np.empty((2, len(density)))
    ramps_veh_h = (np.full(len(cells), flows, float) for flows in boundary[3:])
    whole = Boundary._make((*map(float, boundary[:3]), *ramps_veh_h))
    _advance_alone(density, speed, whole, cells, diagrams_of(cells), step_s, after.ravel())
    return after[0], after[1]


@part
def advance(
    density: Floats,
    speed: Floats,
    boundary: Any,
    cells: Any,
    diagrams: Floats,
    speed_factors: Floats,
    step_s: float,
    after: Floats,
) -> None:
    """Writes the densities one step later to the start of `after`, and then the speeds.

    A step must be shorter than any cell's travel time (eq. 1). `speed_factors` are those of `limited_speed`.
    """
    step_h = step_s / 3600.0
    inflow, arriving_speed = boundary.inflow_veh_h, boundary.entry_speed_km_h
    for i in range(len(cells)):
        cell, diagram = cells[i], MetanetDiagram(diagrams[i, 0], diagrams[i, 1], diagrams[i, 2])
        critical, joining = diagram.critical_density_veh_km_lane, boundary.on_ramp_veh_h[i]
        per_km = step_h / cell["length_km"]
        per_lane_km = per_km / cell["lanes"]

        # Eq. 3.
        outflow = flow(density[i], speed[i], cell["lanes"])
        after[i] = density[i] + per_lane_km * (inflow - outflow + joining - boundary.off_ramp_veh_h[i])

        is_last = i == len(cells) - 1
        ahead = boundary.exit_density_veh_km_lane if is_last else density[i + 1]
        desired = limited_speed(density[i], diagram, speed_factors[i])
        leaving_speed = speed[i]
        if not is_last and speed_factors[i + 1] != speed_factors[i]:
            # The factors already hold the braking and speeding up at a sign, so vehicles arrive adapted to its limit.
            leaving_speed *= limited_speed(density[i], diagram, speed_factors[i + 1]) / (desired + 1e-9)
            ahead = density_ahead(ahead, speed_factors[i + 1] / speed_factors[i], critical)

        # Eq. 4, and the lane-drop term of Papageorgiou et al. (1990), which the paper leaves out.
        density_plus_kappa = np.maximum(density[i], 0.0) + cell["kappa_veh_km_lane"]
        relaxation = step_s / cell["relaxation_s"] * (desired - speed[i])
        convection = per_km * speed[i] * (arriving_speed - speed[i])
        anticipation_factor = cell["anticipation_km2_h"] * 3600.0 / cell["relaxation_s"] * per_km
        anticipation = anticipation_factor * (ahead - density[i]) / density_plus_kappa
        merging = cell["merge"] * per_lane_km * joining * speed[i] / density_plus_kappa
        lane_drop = cell["lane_drop"] * per_lane_km * cell["lanes_ending"] / critical * density[i] * speed[i] * speed[i]
        after[len(cells) + i] = speed[i] + relaxation + convection - anticipation - merging - lane_drop
        inflow, arriving_speed = outflow, leaving_speed


@kernel
def _advance_alone(
    density: Floats, speed: Floats, boundary: Boundary, cells: Any, diagrams: Floats, step_s: float, after: Floats
) -> None:
    advance(density, speed, boundary, cells, diagrams, np.ones(len(cells)), step_s, after)
