"""The forecast of `blend`: its members' change from now, drawn towards what the road's earlier days predict."""

from collections.abc import Mapping, Sequence

import numpy as np

from estimators.arrays import Floats
from estimators.blend.historical_forecast import HistoricalForecast
from estimators.blend.places import Places
from estimators.corridor import Corridor
from estimators.estimate import Estimate, Forecast

_OFFSET_FADING_S = 900.0  # of the difference between the blend and a member
_MOST_TRUST = 0.8  # in the earlier days
_HALF_TRUST_DAYS = 0.5
_STALE_SLOTS = 4  # after which the last readings are too old to start from
_SPREAD_GAIN = 0.1  # the share by which the earlier days narrow the intervals, at full trust
_DRIFT_KM_H = 15.0  # of the speed in a quarter of an hour, where no member forecasts
_DRIFT_S = 900.0


class Forecaster:
    """Leaves all later estimates as they would have been."""

    def __init__(self, corridor: Corridor, places: Places) -> None:
        self._corridor, self._places = corridor, places
        self._historical = HistoricalForecast(corridor, places)

    def forecast(
        self,
        time_s: float,
        horizons_s: Sequence[float],
        now: Estimate,
        members: Mapping[str, tuple[Estimate, Forecast]],
    ) -> Forecast:
        """Forecasts speed and density from the present estimate.

        `members` holds the estimate and the forecast of those that make one.
        """
        assert now.speed_sd is not None
        ahead_s = np.array(horizons_s)[:, None]
        states = np.repeat(_state(now)[:, None], len(horizons_s), axis=1)
        speed_sd = np.hypot(now.speed_sd, _DRIFT_KM_H * np.sqrt(ahead_s / _DRIFT_S))
        if members:
            their_now = np.mean([_state(estimate) for estimate, _ in members.values()], axis=0)[:, None]
            their_later = np.mean([_state(forecast) for _, forecast in members.values()], axis=0)
            states = their_later + np.exp(-ahead_s / _OFFSET_FADING_S) * (states - their_now)
            speed_sd = np.array([forecast.speed_sd for _, forecast in members.values()]).mean(axis=0)
        for row, horizon_s in enumerate(horizons_s):
            trust, shifts = self._by_earlier_days(time_s, horizon_s, states[:, row])
            states[:, row] += trust * shifts
            speed_sd[row] *= 1 - _SPREAD_GAIN * trust
        speed_km_h, density = np.maximum(states, 0.0)
        return Forecast(speed_km_h, np.minimum(density, self._corridor.jam_density_veh_km_lane), speed_sd)

    def _by_earlier_days(self, time_s: float, horizon_s: float, states: Floats) -> tuple[float, Floats]:
        """The trust in them, and by how much they predict other speeds and densities. Linear between the stations."""
        places, archive, corridor = self._places, self._places.archive, self._corridor
        slot, shifts = places.last_whole_slot, np.zeros_like(states)
        if slot is None or archive.slot_at(time_s) - slot > _STALE_SLOTS:
            return 0.0, shifts
        if not (days := self._historical.day_count(slot)):
            return 0.0, shifts
        ahead = max(archive.slot_at(time_s + horizon_s - corridor.step_s / 2) - slot, 1)
        segments = places.segment[: places.station_count]
        for shift, own, predicted in zip(shifts, states, self._historical.later(slot, ahead), strict=True):
            if (is_known := ~np.isnan(predicted)).any():
                known = segments[is_known]
                shift[:] = np.interp(corridor.points_m, corridor.points_m[known], predicted[is_known] - own[known])
        # A slot is too coarse for the next minutes of readings that come more often.
        coarseness = horizon_s / (horizon_s + max(archive.slot_s - corridor.step_s, 0.0))
        return _MOST_TRUST * days / (days + _HALF_TRUST_DAYS) * coarseness, shifts


def _state(given: Estimate | Forecast) -> Floats:
    return np.array([given.speed_km_h, given.density_veh_km_lane])
