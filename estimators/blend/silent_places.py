"""Corrects the members' estimate where a station is silent or faulty, or where no probe has been for a while."""

from dataclasses import replace

import numpy as np

from estimators.arrays import Flags, Floats, Ints
from estimators.blend.archive import FLOW, SPEED
from estimators.blend.place_model import FEWEST_SLOTS, PlaceModel, PlacePrediction
from estimators.blend.places import Places
from estimators.corridor import Corridor
from estimators.estimate import Estimate

_NEIGHBOURS_EACH_SIDE = 2
_FADING_S = 300.0  # in which the members lose what a place last read
_LEAST_SILENCE = 0.1  # below it, a place's model is not asked
_MOST_TRUST = 0.88  # the members' errors differ from the model's, so they keep a share
# Each of these halves a part of that trust.
_SHORT_PAST_SLOTS, _LONG_PAST_SLOTS = 3.0, 80.0
_SAME_TRAFFIC_NOVELTY, _UNKNOWN_TRAFFIC_NOVELTY = 0.5, 3.5
_STEADY_WITHIN_KM_H = 4.0
_NEW_QUEUE_KM_H = 10.0
_REFIT_SLOTS_SHARE = 0.05  # by which a place's past must have grown
_PREDICTION_LASTS_S = 60.0
_MISS_FACTOR = 1.2  # misses on the past that was fitted are smaller than those on new days
_QUEUE_SD_SHARE = 0.12  # of the shortfall from the free speed, as no two queues are alike
_SLOWEST_KM_H = 3.0
_SPEED, _DENSITY, _FLOW = range(3)


class SilentPlaces:
    """A place's model knows only means over a slot. So it corrects the members' mean, and their waves stay."""

    def __init__(self, corridor: Corridor, places: Places) -> None:
        self._corridor, self._places = corridor, places
        self._models: dict[int, tuple[PlaceModel, float]] = {}  # each with how long the place had been heard by then
        self._heard_s = np.zeros(len(places.segment))
        self.filled_in: set[str] = set()  # the stations whose segments have been estimated from their past
        self.forget_the_present()

    def forget_the_present(self) -> None:
        """Forgets the last predictions, after a long gap."""
        self._members_mean: Floats | None = None
        self._predictions: dict[int, tuple[PlacePrediction | None, float]] = {}  # each with its time

    def corrected(self, time_s: float, estimate: Estimate, is_wrong: Flags) -> Estimate:
        """Corrects an estimate at the places that are silent or faulty.

        `is_wrong` is (places, quantities): what the faulty stations misread.
        """
        corridor, places = self._corridor, self._places
        state = np.array([estimate.speed_km_h, estimate.density_veh_km_lane, estimate.flow_veh_h])
        before = state if self._members_mean is None else self._members_mean
        self._members_mean = mean = before + places.gain(corridor.step_s) * (state - before)
        self._heard_s += corridor.step_s * (places.overdue_s == 0)

        # A segment is only as silent as the last of its sound places to be heard.
        is_faulty = is_wrong[:, SPEED] | is_wrong[:, FLOW]
        own_silence = -np.expm1(-places.overdue_s / _FADING_S)
        silence = np.ones(corridor.segment_count)
        np.minimum.at(silence, places.segment[~is_faulty], own_silence[~is_faulty])
        asked = np.flatnonzero((self._heard_s > 0) & (silence[places.segment] > _LEAST_SILENCE))
        if not len(asked):
            return estimate

        # The correction is 0 where readings come in, and linear between the places.
        is_anchor = silence <= _LEAST_SILENCE
        shifts, trusts, sds = np.zeros((3, *state.shape))
        for place in asked.tolist():
            segment = places.segment[place]
            if is_anchor[segment] or (prediction := self._prediction(place, time_s)) is None:
                continue
            is_anchor[segment] = True
            learnt, sds[:, segment] = self._as_state(prediction, mean[:, segment], segment)
            # The members follow a faulty station, so they get no share in what it misreads.
            misread = [is_wrong[place, SPEED], is_faulty[place], is_wrong[place, FLOW]]
            trust = min(own_silence[place], silence[segment]) * self._trust(place, prediction, mean[_SPEED, segment])
            trusts[:, segment] = np.where(misread, silence[segment], trust)
            trusts[_FLOW, segment] *= not np.isnan(prediction.flow_veh_h)
            shifts[:, segment] = trusts[:, segment] * (learnt - mean[:, segment])
            if place < places.station_count and places.overdue_s[place] > 2 * _FADING_S:
                self.filled_in.add(places.names[place])
        if not trusts.any():
            return estimate
        points_m = corridor.points_m
        speed, density, flow = np.maximum(
            state + [np.interp(points_m, points_m[is_anchor], shift[is_anchor]) for shift in shifts], 0.0
        )
        own_sds = np.array([estimate.speed_sd, estimate.density_sd, estimate.flow_sd])
        # What varies within a slot is beyond the model, and stays as unsure as it was.
        trusts *= np.sqrt(places.gain(corridor.step_s))
        speed_sd, density_sd, flow_sd = np.sqrt((1 - trusts) * own_sds**2 + trusts * (_MISS_FACTOR * sds) ** 2)
        return replace(
            estimate,
            speed_km_h=speed,
            density_veh_km_lane=np.minimum(density, corridor.jam_density_veh_km_lane),
            flow_veh_h=flow,
            speed_sd=speed_sd,
            density_sd=density_sd,
            flow_sd=flow_sd,
        )

    @property
    def _is_station(self) -> Flags:
        return np.arange(len(self._heard_s)) < self._places.station_count

    def _trust(self, place: int, prediction: PlacePrediction, members_km_h: float) -> float:
        """The model's share where the place has long been silent.

        A past of many hours has shown most kinds of traffic. A short one counts only if the place's offset was steady,
        the neighbours read as they did then, and the members see no queue that they did not.
        """
        model, _ = self._models[place]
        long_past = 1 - _falling(model.slot_count / _LONG_PAST_SLOTS)
        steadiness = (
            _falling(_SHORT_PAST_SLOTS / model.slot_count)
            * _falling(model.offset_sd_km_h / _STEADY_WITHIN_KM_H)
            * _falling(prediction.novelty / _SAME_TRAFFIC_NOVELTY)
            * _falling(max(prediction.speed_km_h - members_km_h, 0.0) / _NEW_QUEUE_KM_H)
        )
        familiarity = _falling((prediction.novelty / _UNKNOWN_TRAFFIC_NOVELTY) ** 2)
        return _MOST_TRUST * (long_past * familiarity + (1 - long_past) * steadiness)

    def _as_state(self, prediction: PlacePrediction, members: Floats, segment: int) -> tuple[Floats, Floats]:
        """Speed, density and flow, and their standard deviations. Without counts, the members' flow is kept."""
        lanes, speed_km_h = self._corridor.lanes[segment], max(prediction.speed_km_h, _SLOWEST_KM_H)
        flow_veh_h = prediction.flow_veh_h
        if np.isnan(flow_veh_h):
            flow_veh_h = members[_DENSITY] * lanes * max(members[_SPEED], _SLOWEST_KM_H)
        density = min(flow_veh_h / speed_km_h / lanes, self._corridor.jam_density_veh_km_lane)
        shortfall_km_h = max(self._corridor.free_speed_km_h - speed_km_h, 0.0)
        speed_sd = np.hypot(prediction.speed_sd, _QUEUE_SD_SHARE * shortfall_km_h)
        density_sd = np.hypot(prediction.flow_sd / lanes, density * speed_sd) / speed_km_h
        sds = speed_sd, min(density_sd, self._corridor.jam_density_veh_km_lane / 4), prediction.flow_sd
        return np.array([prediction.speed_km_h, density, flow_veh_h]), np.array(sds)

    def _prediction(self, place: int, time_s: float) -> PlacePrediction | None:
        """None without a neighbour, or without enough of a past beside them."""
        prediction, made_s = self._predictions.get(place, (None, -np.inf))
        if time_s - made_s >= _PREDICTION_LASTS_S:
            prediction, archive = None, self._places.archive
            if len(neighbours := self._neighbours(place)) and (model := self._model(place, neighbours)):
                slot = archive.slot_at(time_s - archive.slot_s / 2)
                earlier = archive.span(slot - 1, 1)[0, neighbours]
                prediction = model.predict(slot, self._places.recent[neighbours], earlier)
            self._predictions[place] = prediction, time_s
        return prediction

    def _neighbours(self, place: int) -> Ints:
        """The nearest sound stations on either side that read speeds now."""
        places = self._places
        is_live = (places.overdue_s < _FADING_S) & ~places.archive.is_excluded & ~np.isnan(places.recent[:, SPEED])
        is_live[place] = False
        live = np.flatnonzero(is_live & self._is_station)
        passed = places.position_m[live].searchsorted(places.position_m[place])
        return live[max(passed - _NEIGHBOURS_EACH_SIDE, 0) : passed + _NEIGHBOURS_EACH_SIDE]

    def _model(self, place: int, neighbours: Ints) -> PlaceModel | None:
        places, archive = self._places, self._places.archive
        model, heard_s = self._models.get(place, (None, 0.0))
        if (
            model is None
            or model.revision != archive.revision
            or not np.array_equal(model.neighbours, neighbours)
            or self._heard_s[place] - heard_s > _REFIT_SLOTS_SHARE * model.slot_count * archive.slot_s
        ):
            model = PlaceModel(archive, place, neighbours, places.position_m[neighbours] - places.position_m[place])
            self._models[place] = model, self._heard_s[place]
        return model if model.slot_count >= FEWEST_SLOTS else None


def _falling(ratio: float) -> float:
    """1 at a ratio of 0, a half at 1, and then towards 0."""
    return 1 / (1 + ratio**2)
