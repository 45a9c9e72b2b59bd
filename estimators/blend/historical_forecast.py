"""Forecasts each station from the historical average, and from how today departs from it.

A ridge regression gives the change from now. It is fitted once a day to the run's earlier days, each with the average
of the others: first for all stations together, and then for each one, drawn towards that common fit.
"""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats
from estimators.blend.archive import FLOW, SPEED
from estimators.blend.gaps import known_mean
from estimators.blend.places import Places
from estimators.corridor import Corridor

_LAGS = 5  # slots before now that the inputs look at
_FITTED_DAYS = 10
_OTHER_KIND_WEIGHT = 0.1  # of a weekend in a working day's average, and the reverse
_SIMILAR_WITHIN = 7.0  # km/h or veh/km/lane, within which two days count as equally like today
_FLOW_UNIT = 20.0  # what twice the usual flow counts as, beside speeds and densities
_COMMON_RIDGE, _OWN_RIDGE = 3e3, 3e4  # in squared km/h or veh/km/lane
_SLOWEST_KM_H = 3.0

_INPUTS = (
    *("usual change", "departure", "departure downstream", "departure upstream", "departure far downstream"),
    *("departure of the road", "departure of the flow", "to similar days", "change on similar days"),
    *("last change", "last change downstream", "last change upstream"),
    *("trend", "trend downstream", "trend upstream"),
)
# The slopes before anything is fitted: follow a part of the usual change, and return a little to the average.
_FIRST_SLOPES = np.array([{"usual change": 0.3, "departure": -0.2}.get(name, 0.0) for name in _INPUTS])


class _Days(NamedTuple):
    """The same slots of several days. Each array is (days, slots, stations)."""

    states: Floats  # with speed and density on an axis before those
    flows: Floats


class HistoricalForecast:
    """Forecasts speed and density at the stations, some slots after the last whole one."""

    def __init__(self, corridor: Corridor, places: Places) -> None:
        self._archive, self._count = places.archive, places.station_count
        self._lanes = np.array([station.lanes for station in corridor.mainline_stations])
        self._jam_density = corridor.jam_density_veh_km_lane
        self._fitted_for = (0, 0)  # the day, and the archive's revision
        self._slopes: dict[int, Floats] = {}  # by the slots ahead: (speed and density, stations, inputs)

    def day_count(self, slot: int) -> float:
        """How many earlier days the average rests on. One of the other kind counts for little."""
        today = slot // self._archive.slots_per_day
        return float(self._day_weights(self._archive.days_before(today), today).sum())

    def later(self, slot: int, ahead: int) -> Floats:
        """Forecasts `ahead` slots after `slot`, as (speed and density, stations).

        It is NaN for a station that has not read in `slot`, and needs an earlier day.
        """
        archive = self._archive
        today, time_of_day = divmod(slot, archive.slots_per_day)
        days = archive.days_before(today)
        if self._fitted_for != (today, archive.revision):
            self._fitted_for, self._slopes = (today, archive.revision), {}
        if ahead not in self._slopes:
            self._slopes[ahead] = self._fitted(days, ahead)
        states, flows = self._read([*days, today], time_of_day - _LAGS, _LAGS + ahead + 2)
        weights = np.append(self._day_weights(days, today), 0.0)
        inputs = _inputs(_Days(states, flows), _smoothed(states), -1, weights, ahead)[:, 0]
        return np.maximum(states[:, -1, _LAGS] + (inputs * self._slopes[ahead]).sum(axis=-1), 0.0)

    def _fitted(self, days: list[int], ahead: int) -> Floats:
        archive = self._archive
        read = self._read(days, -_LAGS, _LAGS + archive.slots_per_day + ahead + 1)
        read.states[:, -1, _LAGS + archive.slots_per_day :] = np.nan  # so that the fit is the same all day
        smoothed = _smoothed(read.states)
        squares = np.zeros((2, self._count, len(_INPUTS), len(_INPUTS)))
        products = np.zeros((2, self._count, len(_INPUTS), 1))
        for number in range(len(days))[-_FITTED_DAYS:] if len(days) > 1 else ():
            weights = self._day_weights(days, days[number])
            weights[number] = 0.0
            own = read.states[:, number, _LAGS:-1]
            changes = (own[:, ahead:] - own[:, :-ahead]).swapaxes(1, 2)[..., None]
            inputs = _inputs(read, smoothed, number, weights, ahead).swapaxes(1, 2) * ~np.isnan(changes)
            squares += inputs.swapaxes(2, 3) @ inputs
            products += inputs.swapaxes(2, 3) @ np.nan_to_num(changes)
        all_squares, all_products = squares.sum(axis=1, keepdims=True), products.sum(axis=1, keepdims=True)
        common = _ridge(all_squares, all_products, _COMMON_RIDGE, _FIRST_SLOPES[:, None])
        return _ridge(squares, products, _OWN_RIDGE, common)[..., 0]

    def _day_weights(self, days: list[int], like: int) -> Floats:
        is_weekend = self._archive.clock.is_weekend
        return np.array([1.0 if is_weekend(day) == is_weekend(like) else _OTHER_KIND_WEIGHT for day in days])

    def _read(self, days: list[int], first_slot_of_day: int, count: int) -> _Days:
        archive = self._archive
        spans = [archive.span(day * archive.slots_per_day + first_slot_of_day, count) for day in days]
        values = np.array(spans)[:, :, : self._count]
        speeds_km_h, flows_veh_h = values[..., SPEED], values[..., FLOW]
        densities = np.minimum(flows_veh_h / np.maximum(speeds_km_h, _SLOWEST_KM_H) / self._lanes, self._jam_density)
        return _Days(np.array([speeds_km_h, densities], np.float32), flows_veh_h)


def _ridge(squares: Floats, products: Floats, ridge: float, towards: Floats) -> Floats:
    return np.linalg.solve(squares + ridge * np.eye(len(_INPUTS)), products + ridge * towards).astype(float)


def _inputs(days: _Days, smoothed: Floats, day: int, weights: Floats, ahead: int) -> Floats:
    """(speed and density, slots, stations, _INPUTS) of one of the days, with the average that `weights` give.

    The slots are those that have _LAGS before them, and `ahead` and one more after them. An unknown input is 0.
    """
    count = days.flows.shape[1] - _LAGS - ahead - 1

    def at(values: Floats, lag: int) -> Floats:
        return values[..., _LAGS - lag : _LAGS - lag + count, :]

    weights = weights.astype(days.states.dtype)[:, None, None]
    own, usual = days.states[:, day], _mean(smoothed, weights)
    now = at(own, 0)
    departure = np.nan_to_num(now - at(usual, 0))
    flow_departure = np.clip(at(days.flows[day], 0) / _mean(at(days.flows, 0), weights) - 1, -1, 1)
    last_change = np.nan_to_num(now - at(own, 1))
    trend = np.nan_to_num(now - _mean(np.stack([at(own, lag) for lag in range(2, _LAGS + 1)], axis=1)))

    # Days that went like today in the last slots, here and next door, count for more.
    squares = (days.states - own[:, None]) ** 2
    squares = _mean(np.stack([at(squares, lag) for lag in (0, 0, 1, 2, 3)], axis=2))
    squares = _mean(np.stack([squares, squares, _beside(squares, -1), _beside(squares, 1)], axis=2))
    similarity = np.nan_to_num(weights / (squares + _SIMILAR_WITHIN**2))

    by_name = {
        "usual change": at(usual, -ahead) - at(usual, 0),
        "departure far downstream": _beside(departure, 2),
        "departure of the road": departure.mean(axis=-1, keepdims=True),
        "departure of the flow": _FLOW_UNIT * flow_departure,
        "to similar days": _mean(at(smoothed, -ahead), similarity) - now,
        "change on similar days": _mean(at(smoothed, -ahead) - at(smoothed, 0), similarity),
    }
    for name, values in (("departure", departure), ("last change", last_change), ("trend", trend)):
        by_name |= {name: values, f"{name} downstream": _beside(values, 1), f"{name} upstream": _beside(values, -1)}
    return np.nan_to_num(np.stack(np.broadcast_arrays(*(by_name[name] for name in _INPUTS)), axis=-1), posinf=0.0)


def _mean(values: Floats, weights: Floats | float = 1.0) -> Floats:
    """Along the third axis from the end, leaving out NaN."""
    return known_mean(values, -3, weights)


def _smoothed(states: Floats) -> Floats:
    """Over three slots. The first and the last are of no use."""
    return _mean(np.stack([np.roll(states, shift, axis=-2) for shift in (-1, 0, 1)], axis=-3))


def _beside(values: Floats, offset: int) -> Floats:
    """Of the station so many places downstream, or the last one."""
    count = values.shape[-1]
    return values[..., np.clip(np.arange(count) + offset, 0, count - 1)]
