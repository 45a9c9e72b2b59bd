"""What a twin's fit finds: how people drive on the site, and one day's traffic. The arrays may be JAX's."""

from typing import Any, NamedTuple

import numpy as np

EXTRA_HEADWAY_S = 0.3  # beyond the time in which a driver reacts, by dawdling and letting others in
_JAM_SPACING_RANGE_M = (5.8, 14.0)
HEADWAY_RANGE_S = (1.2, 3.6)
FREE_RANGE_KM_H = (45.0, 129.0)
WAVE_RANGE_KM_H = (17.0, 26.0)  # a mean speed over stop-and-go waves is high for its flow, which asks for fast ones
SLOWING_RANGE = (0.03, 0.25)
MOST_EXIT_SHARE = 0.8


class ZoneDrivers(NamedTuple):
    """Constant over the day."""

    headway_s: Any  # by zone
    free_km_h: Any  # by zone
    slowing: Any  # the share by which traffic at capacity is slower than the free speed
    wave_km_h: Any  # by zone, at which a jam runs upstream
    dawdling: Any  # Krauss's sigma, from which stop-and-go waves arise

    def jam_spacing_m(self, xp: Any = np) -> Any:
        """By zone. Each driver starts one reaction time after the one ahead, which gives the waves their speed."""
        return xp.clip(self.wave_km_h / 3.6 * (self.headway_s - EXTRA_HEADWAY_S), *_JAM_SPACING_RANGE_M)

    def critical_m_s(self) -> Any:
        """By zone, the speed at capacity."""
        return self.free_km_h / 3.6 * (1 - self.slowing)

    def capacity_veh_h_lane(self, xp: Any = np) -> Any:
        """By zone."""
        return 3600 / (self.headway_s + self.jam_spacing_m(xp) / self.critical_m_s())


class TwinDrivers(NamedTuple):
    """The drivers that the cell model was fitted with, and those with which SUMO behaves as it does."""

    in_model: ZoneDrivers
    in_sumo: ZoneDrivers
    headway_factors: tuple[tuple[float, float], ...] = ()  # in SUMO: from a position in m on, a factor on the zone's

    def headway_factor_at(self, position_m: float) -> float:
        """The factor that holds there."""
        return next((factor for from_m, factor in reversed(self.headway_factors) if from_m <= position_m), 1.0)


class DayTraffic(NamedTuple):
    """By period."""

    entering_veh_h: Any
    ramps: Any  # (periods, ramps): an on-ramp's flow in veh/h, and the share that takes an off-ramp
    exit_limit_km_h: Any  # beyond the last station, where a queue from further downstream arrives
    exit_swings: Any  # (periods, minutes): the factors on that limit by which its waves arrive too


class ModelValues(NamedTuple):
    """All that the cell model needs besides its site."""

    drivers: ZoneDrivers
    traffic: DayTraffic
