"""The settings of `pf` and `ctm-ukf`. Those of the road are shares of the corridor's values, so they carry over."""

import math
from dataclasses import dataclass
from typing import Any

from estimators.corridor import Corridor
from estimators.models.compositional import Parameters
from estimators.settings import setting

# Inertia and noise are stated for a tick of this length, the paper's.
USUAL_TICK_S = 10.0
# What turns `pf` and `ctm-ukf` into the filters as the paper prints them.
ALGORITHM_2: dict[str, Any] = {"guided": False, "block_length_m": 1e7, "evidence_limit": 1e9, "resample_below": 1.0}
ALGORITHM_3: dict[str, Any] = {"alpha": 1.0, "central_mean": False}


@dataclass(frozen=True)
class CompositionalSettings:
    """The settings that `pf` and `ctm-ukf` share."""

    free_speed_share: float = setting(1.0, 0.5, 1.25, tune=(0.85, 1.05))
    capacity_share: float = setting(1.2, 0.3, 3.0, tune=(0.85, 1.5))  # the top of the speed-density curve's flow
    exponent: float = setting(1.6, 0.5, 10.0, tune=(1.0, 3.0))
    time_gap_share: float = setting(0.68, 0.05, 3.0, tune=(0.4, 1.0))  # t_d, of the headway at capacity
    lane_drop_share: float = setting(1.05, 0.1, 10.0, tune=(0.85, 1.3))  # of capacity, past a lane drop
    min_speed_km_h: float = setting(11.0, 0.0, 50.0, tune=(4.0, 20.0))
    own_density_weight: float = setting(0.8, 0.0, 1.0, tune=(0.4, 1.0))
    inertia_at_fronts: float = setting(0.5, 0.0, 1.0, tune=(0.15, 0.9))
    inertia: float = setting(0.75, 0.0, 1.0)
    front_veh_km_lane: float = setting(2.0, 0.0, 500.0)

    sending_sd: float = setting(0.03, 0.0, 1.0)
    speed_sd_km_h: float = setting(7.0, 0.1, 50.0, tune=(2.0, 20.0))  # η_v at the free speed
    slow_speed_sd_km_h: float = setting(4.0, 0.1, 50.0, tune=(1.0, 20.0))  # and at a standstill
    # The variance of η_Q for each vehicle that crosses: at ramps and stations, and elsewhere.
    counted_dispersion: float = setting(3.0, 0.001, 100.0, tune=(0.3, 10.0))
    crossing_dispersion: float = setting(0.2, 0.0, 100.0, tune=(0.01, 2.0))
    # How far a flow that nobody counts may be off, as a share of the mainline's.
    ramp_sd_share: float = setting(0.04, 0.0, 1.0)
    # How long the stations' totals are compared to find the flows of ramps that nobody counts.
    balance_memory_s: float = setting(900.0, 10.0, 86400.0)

    # On a real road only. How soon its unlisted ramps make up a difference in density at a station.
    refill_s: float = setting(90.0, 10.0, 1e9)
    # How much of the stations' distance from the speed-density curve is added to the curve.
    curve_offset_share: float = setting(1.0, 0.0, 1.0)
    # Multiplies t_d. A capacity fitted to data is a usual flow, and single readings lie well above it.
    real_time_gap_share: float = setting(0.65, 0.1, 3.0)

    count_sd_veh: float = setting(0.3, 0.1, 100.0)  # beyond the data sheet: the model counts fractions of vehicles
    vehicle_speed_sd_km_h: float = setting(10.0, 0.0, 100.0, tune=(3.0, 30.0))  # of one vehicle about its cell's mean

    # What the model cannot resolve. It widens the reported spreads, and changes no estimate.
    unresolved_density_share: float = setting(0.2, 0.0, 1.0)
    unresolved_speed_km_h: float = setting(6.0, 0.0, 100.0)

    # Turn off the departures from the paper that have no setting of their own.
    as_printed: bool = False

    def parameters(self, corridor: Corridor, tick_s: float) -> Parameters:
        """Returns the model's parameters on this corridor."""
        free_speed = self.free_speed_share * corridor.free_speed_km_h
        capacity = corridor.capacity_veh_h_lane
        time_gap_share = self.time_gap_share * (self.real_time_gap_share if corridor.unlisted_ramps else 1.0)
        return Parameters(
            free_speed_km_h=free_speed,
            min_speed_km_h=self.min_speed_km_h,
            critical_density_veh_km_lane=self.capacity_share * capacity / free_speed * math.exp(1.0 / self.exponent),
            exponent=self.exponent,
            vehicle_length_m=1000.0 / corridor.jam_density_veh_km_lane,
            time_gap_s=time_gap_share * 3600.0 / capacity,
            own_density_weight=self.own_density_weight,
            inertia_at_fronts=self.inertia_at_fronts ** (tick_s / USUAL_TICK_S),
            inertia=self.inertia ** (tick_s / USUAL_TICK_S),
            front_veh_km_lane=self.front_veh_km_lane,
            sending_sd=self.sending_sd,
            # Lanes that end on a real road mostly leave it by a ramp.
            lane_drop_veh_h_lane=math.inf if corridor.unlisted_ramps else self.lane_drop_share * capacity,
        )


@dataclass(frozen=True)
class PfSettings(CompositionalSettings):
    """The settings of `pf`."""

    particles: int = setting(200, 2, 20_000)
    guided: bool = setting(True)  # False: the paper's proposal, the model alone
    block_length_m: float = setting(1000.0, 100.0, 1e7, tune=(500.0, 8000.0))  # of road with weights of its own
    # Log-likelihoods that spread wider than this over the particles are scaled down to it.
    evidence_limit: float = setting(0.5, 0.0, 1e9, tune=(0.2, 5.0))
    resample_below: float = setting(0.6, 0.0, 1.0)  # effective share of particles; 1: after every reading


@dataclass(frozen=True)
class CtmUkfSettings(CompositionalSettings):
    """The settings of `ctm-ukf`."""

    alpha: float = setting(2.5, 1e-4, 10.0, tune=(0.5, 6.0))  # sigma points lie α√3 standard deviations out
    central_mean: bool = setting(True)  # False: the paper's weighted mean of all sigma points
