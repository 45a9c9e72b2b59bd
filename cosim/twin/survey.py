"""Works out a recorded road's ramps and lanes, and the flows on its ramps."""

import math
import re
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cosim import limits
from cosim.twin.count_levels import CountLevels, count_levels
from cosim.twin.recorded_day import CountedRamp, RecordedDay
from cosim.twin.site import (
    ADMITTED_SHARE,
    ENTRY_M,
    FIRST_STATION_M,
    MARGIN_M,
    SiteRamp,
    SiteStation,
    TwinSite,
    lanes_gained,
)
from cosim.twin.station_table import StationTable, between_stations, bridged
from cosim.twin.trust import Doubt
from estimators.arrays import Flags, Floats
from estimators.blend.gaps import known_mean

_AT_STATION_M = 80.0  # agencies list a ramp at the marker of the station beside it, whichever side it is on
_LEAST_COUNTED_SHARE = 0.6  # of the periods
_LEAST_RAMP_VEH_H = 15.0
_LEAST_INFERRED_SHARE = 0.012  # of the mainline's flow, on average
_SMOOTHING_S = 500.0  # of the difference between two stations' counts
_RAMP_VEH_H_LANE = 1400.0
_MOST_RAMP_LANES = 3
_WEAVING_M, _MERGING_M = 700.0, 300.0  # that drivers need from an on-ramp to the next exit, and to the next on-ramp
_USUAL_VEH_H_LANE, _MOST_VEH_H_LANE = 1900.0, 2450.0  # at a station's busiest
_LONE_LANES_M = 1200.0  # a station's own number of lanes is believed if its zone is this long


class _Ramp(NamedTuple):
    kind: Literal["on", "off"]
    position_m: float  # on the twin's mainline
    name: str  # empty if it is inferred
    lanes: int | None
    counted_veh_h: Floats | None

    @property
    def sign(self) -> int:
        return 1 if self.kind == "on" else -1


@dataclass(frozen=True)
class SiteSurvey:
    """A site, and what one day's readings say of its traffic."""

    site: TwinSite
    trusted: StationTable  # without the counts that are not believed
    mainline_veh_h: Floats  # (periods, stations), without gaps or miscounts
    ramp_veh_h: Floats  # (periods, ramps)
    is_counted: Flags  # of each ramp
    doubts: list[Doubt]


def survey_road(day: RecordedDay) -> SiteSurvey:
    """Lays out a new site."""
    positions_m = day.positions_m - day.positions_m[0] + FIRST_STATION_M
    ramps = _beside_stations(day, positions_m, _listed_ramps(day))
    levels = _levels(day, positions_m, ramps)
    mainline_veh_h = _mainline_veh_h(day.table, positions_m, levels.count_factors)
    ramps = sorted([*ramps, *_inferred_ramps(day, positions_m, ramps, levels)], key=lambda ramp: ramp.position_m)
    flows_veh_h = _ramp_flows(day, positions_m, ramps, levels.unexplained_veh_h)
    is_used = flows_veh_h.mean(axis=0) >= _LEAST_RAMP_VEH_H
    ramps, flows_veh_h = [ramp for ramp, used in zip(ramps, is_used, strict=True) if used], flows_veh_h[:, is_used]

    lanes, doubts = _lanes(day, positions_m, mainline_veh_h, levels.count_factors)
    factors = levels.count_factors.round(3).tolist()
    stations = map(SiteStation, (station.name for station in day.stations), positions_m.tolist(), lanes, factors)
    zone_starts_m = _zone_starts_m(positions_m, lanes, ramps)
    site_ramps = _site_ramps(ramps, flows_veh_h, positions_m, mainline_veh_h, lanes, zone_starts_m)
    site = TwinSite(tuple(stations), site_ramps, zone_starts_m)
    return _survey(day, site, ramps, flows_veh_h, doubts)


def survey_traffic(day: RecordedDay, site: TwinSite) -> SiteSurvey:
    """Finds another day's flows on a site that stays as it is. The day has the site's stations."""
    counts = {each.ramp.name: _usable_counts(each) for each in day.ramps}
    ramps = [_Ramp(r.kind, r.position_m, r.listed_as, r.lanes, counts.get(r.listed_as)) for r in site.ramps]
    levels = _levels(day, site.positions_m, ramps)
    factors = levels.count_factors.round(3).tolist()
    site = replace(
        site, stations=tuple(replace(s, count_factor=f) for s, f in zip(site.stations, factors, strict=True))
    )
    return _survey(day, site, ramps, _ramp_flows(day, site.positions_m, ramps, levels.unexplained_veh_h), [])


def _survey(
    day: RecordedDay, site: TwinSite, ramps: list[_Ramp], flows_veh_h: Floats, doubts: list[Doubt]
) -> SiteSurvey:
    factors = np.array([station.count_factor for station in site.stations])
    for station in (station for station in site.stations if station.count_factor != 1):
        how = f"{abs(station.count_factor - 1):.0%} {'more' if station.count_factor > 1 else 'less'}"
        doubts.append(Doubt(station.name, f"it counts {how} than its neighbours, so only its speeds are used"))
    trusted = replace(day.table, flow_veh_h=np.where(factors == 1, day.table.flow_veh_h, np.nan))
    is_counted = np.array([ramp.counted_veh_h is not None for ramp in ramps], bool)
    return SiteSurvey(
        site, trusted, _mainline_veh_h(day.table, site.positions_m, factors), flows_veh_h, is_counted, doubts
    )


def _mainline_veh_h(table: StationTable, positions_m: Floats, count_factors: Floats) -> Floats:
    """A gap in a station's counts is filled with its usual share of the others'."""
    flow = table.flow_veh_h / count_factors
    means = known_mean(flow)
    return between_stations(flow / means, positions_m) * between_stations(means[None], positions_m)


def _usable_counts(counted: CountedRamp) -> Floats | None:
    is_counted = np.isfinite(counted.flow_veh_h).mean() >= _LEAST_COUNTED_SHARE
    return bridged(counted.flow_veh_h) if is_counted and np.nanmean(counted.flow_veh_h) >= _LEAST_RAMP_VEH_H else None


def _listed_ramps(day: RecordedDay) -> list[_Ramp]:
    shift_m = FIRST_STATION_M - day.positions_m[0]
    ramps = [
        _Ramp(each.ramp.kind, each.ramp.position_m + shift_m, each.ramp.name, each.ramp.lanes, _usable_counts(each))
        for each in day.ramps
    ]
    return ramps + [_Ramp(r.kind, r.position_m + shift_m, r.name, r.lanes, None) for r in day.scenario.road.ramps]


def _beside_stations(day: RecordedDay, positions_m: Floats, ramps: list[_Ramp]) -> list[_Ramp]:
    """The ramps between the outer stations. One at a station goes to the side on which the counts add up better."""

    def moved(ramp: _Ramp, side: int) -> _Ramp:
        station_m = positions_m[np.abs(positions_m - ramp.position_m).argmin()]
        return ramp._replace(position_m=float(station_m + side * _AT_STATION_M))

    def imbalance(ramps: list[_Ramp]) -> float:
        rest = known_mean(day.table.flow_veh_h) - np.append(
            0, _counted_veh_h(day, positions_m, ramps).mean(axis=0).cumsum()
        )
        return float(np.abs(np.diff(rest[np.isfinite(rest)])).sum())

    unsure = [n for n, ramp in enumerate(ramps) if np.abs(positions_m - ramp.position_m).min() < _AT_STATION_M]
    ramps = [moved(ramp, ramp.sign) if number in unsure else ramp for number, ramp in enumerate(ramps)]
    for number in unsure:
        other = [*ramps[:number], moved(ramps[number], -ramps[number].sign), *ramps[number + 1 :]]
        ramps = other if imbalance(other) < imbalance(ramps) - _LEAST_RAMP_VEH_H else ramps
    return [ramp for ramp in ramps if positions_m[0] < ramp.position_m < positions_m[-1]]


def _gap_of(ramp: _Ramp, positions_m: Floats) -> int:
    return int(positions_m.searchsorted(ramp.position_m)) - 1


def _counted_veh_h(day: RecordedDay, positions_m: Floats, ramps: list[_Ramp]) -> Floats:
    """(periods, gaps): the net flow of the counted ramps."""
    net = np.zeros((day.table.period_count, len(positions_m) - 1))
    for ramp in ramps:
        if ramp.counted_veh_h is not None and 0 <= (gap := _gap_of(ramp, positions_m)) < net.shape[1]:
            net[:, gap] += ramp.sign * ramp.counted_veh_h
    return net


def _levels(day: RecordedDay, positions_m: Floats, ramps: list[_Ramp]) -> CountLevels:
    uncounted = [_gap_of(ramp, positions_m) for ramp in ramps if ramp.counted_veh_h is None]
    has_listed_ramp = np.isin(np.arange(len(positions_m) - 1), uncounted)
    levels = count_levels(day.table, positions_m, _counted_veh_h(day, positions_m, ramps), has_listed_ramp)
    smooth = gaussian_filter1d(levels.unexplained_veh_h, _SMOOTHING_S / day.table.period_s, axis=0, mode="nearest")
    return levels._replace(unexplained_veh_h=smooth)


def _inferred_ramps(day: RecordedDay, positions_m: Floats, listed: list[_Ramp], levels: CountLevels) -> list[_Ramp]:
    """A ramp for each flow that joins or leaves where none of the listed ones can carry it. An exit comes first."""
    least_veh_h = _LEAST_INFERRED_SHARE * np.nanmean(day.table.flow_veh_h)
    inferred: list[_Ramp] = []
    for gap in np.flatnonzero(levels.has_step).tolist():
        (start_m, end_m), unexplained = positions_m[gap : gap + 2], levels.unexplained_veh_h[:, gap]
        own = [ramp for ramp in listed if _gap_of(ramp, positions_m) == gap]
        for new in (
            _Ramp("off", start_m + 0.3 * (end_m - start_m), "", None, None),
            _Ramp("on", start_m + 0.45 * (end_m - start_m), "", None, None),
        ):
            # A counted ramp of the other kind may count too many.
            slack = sum(0.5 * r.counted_veh_h for r in own if r.kind != new.kind and r.counted_veh_h is not None)
            if np.maximum(new.sign * unexplained - slack, 0.0).mean() > least_veh_h and all(
                r.kind != new.kind for r in own
            ):
                inferred.append(_with_room(new, [*listed, *inferred], start_m, end_m))
    return inferred


def _with_room(ramp: _Ramp, others: list[_Ramp], start_m: float, end_m: float) -> _Ramp:
    """The ramp, moved between its stations as far as that leaves drivers more room to change lanes."""
    margin_m = min(_AT_STATION_M, (end_m - start_m) / 3)
    places_m = np.linspace(start_m + margin_m, end_m - margin_m, 25)
    cost = 0.01 * (places_m - ramp.position_m) ** 2
    for other in others:
        after_on_ramp_m = ramp.sign * (other.position_m - places_m)
        if other.kind != ramp.kind:
            cost += np.where(after_on_ramp_m > -_AT_STATION_M, np.maximum(_WEAVING_M - after_on_ramp_m, 0.0), 0.0) ** 2
        else:
            cost += np.maximum(_MERGING_M - np.abs(after_on_ramp_m), 0.0) ** 2
    return ramp._replace(position_m=float(places_m[cost.argmin()]))


def _ramp_flows(day: RecordedDay, positions_m: Floats, ramps: list[_Ramp], unexplained_veh_h: Floats) -> Floats:
    """The counts, and on top what a gap leaves unexplained: by preference on its uncounted ramps of that kind."""
    flows = np.zeros((day.table.period_count, len(ramps)))
    for number, ramp in enumerate(ramps):
        flows[:, number] = 0.0 if ramp.counted_veh_h is None else ramp.counted_veh_h
    for gap, unexplained in enumerate(unexplained_veh_h.T):
        own = [number for number, ramp in enumerate(ramps) if _gap_of(ramp, positions_m) == gap]
        for sign in (1, -1):
            of_kind = [number for number in own if ramps[number].sign == sign]
            takers = [number for number in of_kind if ramps[number].counted_veh_h is None] or of_kind or own
            for number in takers:
                flows[:, number] += sign * ramps[number].sign * np.maximum(sign * unexplained, 0.0) / len(takers)
    return np.maximum(flows, 0.0)


def _site_ramps(
    ramps: list[_Ramp],
    flows_veh_h: Floats,
    positions_m: Floats,
    mainline_veh_h: Floats,
    lanes: list[int],
    zone_starts_m: tuple[float, ...],
) -> tuple[SiteRamp, ...]:
    """An on-ramp that brings more than can merge gets lanes of its own."""
    found = []
    for number, (ramp, flows) in enumerate(zip(ramps, flows_veh_h.T, strict=True), 1):
        gap, own_lanes = _gap_of(ramp, positions_m), 0
        ramp_lanes = math.ceil(np.percentile(flows, 90) / _RAMP_VEH_H_LANE)
        if ramp.kind == "on":
            share = np.percentile(flows / np.maximum(mainline_veh_h[:, gap + 1], 1.0), 80)
            needed = min(math.ceil(share * lanes[gap + 1] / ADMITTED_SHARE), _MOST_RAMP_LANES)
            gained = lanes_gained(round(ramp.position_m), zone_starts_m, lanes)
            ramp_lanes, own_lanes = max(ramp_lanes, needed), max(needed - gained, 0) if needed > 1 else 0
        ramp_lanes = int(np.clip(ramp_lanes, 1, _MOST_RAMP_LANES))
        edge = "_".join([f"{ramp.kind}{number}", *re.findall(r"[A-Za-z0-9]+", ramp.name)])[:40]
        found.append(SiteRamp(edge, ramp.kind, round(float(ramp.position_m)), ramp_lanes, own_lanes, ramp.name))
    return tuple(found)


def _lanes(day: RecordedDay, positions_m: Floats, flow_veh_h: Floats, factors: Floats) -> tuple[list[int], list[Doubt]]:
    """The through lanes at each station: as stated, unless they are too few for its flow or its neighbours disagree."""
    peak_veh_h = np.percentile(flow_veh_h, 97, axis=0)
    fewest = np.ceil(peak_veh_h / _MOST_VEH_H_LANE)
    stated = np.array([station.lanes or np.nan for station in day.stations], float)
    lanes = np.where((factors == 1) & np.isfinite(day.table.flow_veh_h).any(axis=0), stated, np.nan)
    if np.isnan(lanes).all():
        lanes[:] = max(round(np.percentile(peak_veh_h, 75) / _USUAL_VEH_H_LANE), 1)
    known = np.flatnonzero(~np.isnan(lanes))
    lanes = lanes[known[np.abs(positions_m[:, None] - positions_m[known]).argmin(axis=1)]]
    # A lane at one station alone is one for a ramp, or a loop too many or too few.
    for place in range(1, len(lanes) - 1):
        if positions_m[place + 1] - positions_m[place - 1] < 2 * _LONE_LANES_M:
            lanes[place] = np.median(lanes[place - 1 : place + 2])
    lanes = np.clip(lanes, np.maximum(fewest, 1), limits.LANES - 3)
    doubts = [
        Doubt(station.name, f"it states {station.lanes} lanes, and the twin has {count:.0f} there")
        for station, count in zip(day.stations, lanes, strict=True)
        if station.lanes not in (None, count)
    ]
    return lanes.astype(int).tolist(), doubts


def _zone_starts_m(positions_m: Floats, lanes: list[int], ramps: list[_Ramp]) -> tuple[float, ...]:
    """Zones meet at a ramp, or midway between stations. A merge lies in the later zone, and a lane ends at an exit."""
    starts_m = [0.0]
    for gap, gained in enumerate(np.diff(lanes)):
        kind = "off" if gained < 0 else "on"
        own = sorted((ramp for ramp in ramps if _gap_of(ramp, positions_m) == gap), key=lambda ramp: ramp.kind != kind)
        starts_m.append(max(own[0].position_m if own else positions_m[gap : gap + 2].mean(), ENTRY_M + 1))
    return tuple(float(round(at_m)) for at_m in (*starts_m, positions_m[-1] + MARGIN_M))
