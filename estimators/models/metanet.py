"""METANET, the second-order model of Papageorgiou et al. (1990), as Risso et al. (2020, eq. 2 to 5) state it.

Densities are veh/km/lane, speeds km/h, and flows veh/h over all lanes. The last axis of a state runs over the cells,
and any axes before it are a batch. Nothing is clipped: keeping a state in bounds is the caller's business. Every
operation also takes complex numbers, which is how the extended filter differentiates the model.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.arrays import Floats


@dataclass(frozen=True)
class Parameters:
    """METANET's parameters.

    The first three are the fundamental diagram's, and may be arrays that broadcast against the state.
    """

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


@dataclass(frozen=True)
class Boundary:
    """What drives the road during a step. The first three have the batch's shape; ramp flows have the state's."""

    inflow_veh_h: float | Floats
    entry_speed_km_h: float | Floats
    exit_density_veh_km_lane: float | Floats
    on_ramp_veh_h: float | Floats = 0.0
    off_ramp_veh_h: float | Floats = 0.0


def desired_speed(density: Floats, parameters: Parameters, stretch: float | Floats | None = None) -> Floats:
    """The fundamental diagram (eq. 5), continued at the free speed below zero density.

    `stretch` multiplies the free speed and divides the critical density, which keeps the capacity.
    """
    ratio = np.maximum(density / parameters.critical_density_veh_km_lane, 1e-12)
    power, free_speed = np.exp(parameters.exponent * np.log(ratio)) / -parameters.exponent, parameters.free_speed_km_h
    if stretch is not None:
        power, free_speed = power * stretch**parameters.exponent, free_speed * stretch
    return free_speed * np.exp(power)


def limited_speed(density: Floats, parameters: Parameters, factor: Floats) -> Floats:
    """Evaluates eq. 5 where a speed limit multiplies the free speed by `factor`.

    The curve is stretched to keep its capacity. As in Hegyi et al. (2005), a low limit never makes a queue faster.
    """
    stretches = np.array([factor, np.maximum(factor, 1.0)])
    missing_axes = max(np.ndim(density) - np.ndim(factor), 0)
    return np.minimum(*desired_speed(density, parameters, stretches.reshape(2, *[1] * missing_axes, *np.shape(factor))))


def density_ahead(density: Floats, speed_ratio: Floats, critical: float | Floats) -> Floats:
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


def flow(density: Floats, speed: Floats, road: Cells) -> Floats:
    """What leaves each cell (eq. 2)."""
    return density * speed * road.lanes


def from_upstream(values: Floats, entry: float | Floats) -> Floats:
    """Each cell's upstream neighbour."""
    shifted = np.empty_like(values)
    shifted[..., 0] = entry
    shifted[..., 1:] = values[..., :-1]
    return shifted


def from_downstream(values: Floats, beyond: float | Floats) -> Floats:
    """Each cell's downstream neighbour."""
    shifted = np.empty_like(values)
    shifted[..., -1] = beyond
    shifted[..., :-1] = values[..., 1:]
    return shifted


def step(
    density: Floats,
    speed: Floats,
    boundary: Boundary,
    road: Cells,
    parameters: Parameters,
    step_s: float,
    speed_factors: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Returns density and speed one step later. A step must be shorter than any cell's travel time (eq. 1).

    `speed_factors` are each cell's factor of `limited_speed`, on a road whose limit varies.
    """
    step_h = step_s / 3600.0
    per_km = step_h / road.lengths_km
    per_lane_km = step_h / road.lane_km

    # Eq. 3.
    outflow = flow(density, speed, road)
    inflow = from_upstream(outflow, boundary.inflow_veh_h)
    next_density = density + per_lane_km * (inflow - outflow + boundary.on_ramp_veh_h - boundary.off_ramp_veh_h)

    # Eq. 4, and the lane-drop term of Papageorgiou et al. (1990), which the paper leaves out.
    ahead = from_downstream(density, boundary.exit_density_veh_km_lane)
    if speed_factors is None:
        desired = desired_speed(density, parameters)
        leaving_speed = speed
    else:
        # The factors already hold the braking and speeding up at a sign, so vehicles arrive adapted to the next limit.
        next_factors = from_downstream(speed_factors, speed_factors[-1])
        both = np.array([speed_factors, next_factors]).reshape(2, *[1] * (density.ndim - 1), -1)
        desired, desired_next = limited_speed(density, parameters, both)
        leaving_speed = speed * desired_next / (desired + 1e-9)
        ahead = density_ahead(ahead, next_factors / speed_factors, parameters.critical_density_veh_km_lane)
    density_plus_kappa = np.maximum(density, 0.0) + parameters.kappa_veh_km_lane
    gradient = ahead - density
    relaxation = step_s / parameters.relaxation_s * (desired - speed)
    convection = per_km * speed * (from_upstream(leaving_speed, boundary.entry_speed_km_h) - speed)
    anticipation = (
        (parameters.anticipation_km2_h * 3600.0 / parameters.relaxation_s * per_km) * gradient / density_plus_kappa
    )
    merging = (parameters.merge * per_lane_km) * boundary.on_ramp_veh_h * speed / density_plus_kappa
    lane_drop_factor = parameters.lane_drop * per_lane_km * road.lanes_ending / parameters.critical_density_veh_km_lane
    lane_drop = lane_drop_factor * density * speed * speed
    return next_density, speed + relaxation + convection - anticipation - merging - lane_drop
