"""Whether positions rise or fall downstream. If nothing else tells, it goes by how patterns travel between stations.

In free traffic a ripple in the flow travels with the vehicles. In congestion every change travels against them.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.placing.stage import PlacedTables
from cosim.importers.detectors.probes.trips import travel_m
from cosim.importers.detectors.road.stated_direction import heading_of, stated_direction
from cosim.importers.detectors.stations.index import DetectorStation
from cosim.importers.detectors.summary import ImportSummary
from cosim.sources.recorded.readings import best_speed
from estimators.arrays import Flags, Floats

_CONVINCING = 3.0  # standard errors
_FREE_M_S, _JAM_WAVE_M_S, _QUEUE_TAIL_M_S = 28.0, 5.0, 4.0
_CONGESTED_KM_H, _CONGESTED_OCCUPANCY = 70.0, 0.16
_MOST_CELLS = 1_000_000
_MOST_NEIGHBOURS = 8


def choose_direction(
    placed: PlacedTables,
    options: DetectorOptions,
    loops: pd.DataFrame,
    inputs: pd.DataFrame,
    stations: dict[int, DetectorStation],
    probes: pd.DataFrame | None,
    summary: ImportSummary,
) -> str:
    """Returns "rising" or "falling", and says why in the summary. `inputs` are the readings that estimators get."""
    stated = stated_direction(list(stations.values()))
    travel = 0.0 if probes is None else np.sign(travel_m(probes)).mean()
    if options.direction:
        direction, reason = options.direction, "--direction says so"
    elif placed.index.are_downstream:
        direction, reason = "rising", "as on SUMO's edges"
    elif stated and stated.is_certain:
        direction, reason = stated.direction, stated.reason
    elif placed.centreline:
        direction, reason = _along_centreline(placed.centreline.direction, inputs, stations, probes, summary)
    elif abs(travel) > 0.6:
        direction, reason = "rising" if travel > 0 else "falling", "the probes drive that way"
    else:
        positions_m = {number: station.marker.metres for number, station in stations.items()}
        evidence = _evidence_of_readings(inputs, loops, positions_m) if stations else 0.0
        if abs(evidence) >= _CONVINCING:
            direction, reason = "rising" if evidence > 0 else "falling", "patterns in the readings travel so"
        elif stated:
            direction, reason = stated.direction, stated.reason
        else:
            direction = "rising"
            reason = "assumed, since the data does not show it; --direction falling turns the road round"
            if evidence < -_CONVINCING / 2:
                summary.suspect("the readings hint that positions fall downstream; if they do, add --direction falling")
            elif (heading := heading_of(list(stations.values()))) in ("south", "west"):
                summary.suspect(f"the road runs {heading}; if its positions fall that way, add --direction falling")
    if stated and stated.direction != direction and not options.direction:
        summary.suspect(
            f"{stated.reason}, yet {reason}; if the road is back to front, add --direction {stated.direction}"
        )
    coordinate = "" if direction == "rising" else "; the run counts metres from the upstream end"
    summary.note(
        "Direction", f"positions {'rise' if direction == 'rising' else 'fall'} downstream ({reason}){coordinate}"
    )
    return direction


def _along_centreline(
    drawn: str,
    inputs: pd.DataFrame,
    stations: dict[int, DetectorStation],
    probes: pd.DataFrame | None,
    summary: ImportSummary,
) -> tuple[str, str]:
    """The line's own direction, however many traces are on the other carriageway, unless all of them are."""
    sign, reverse = (1, "falling") if drawn == "rising" else (-1, "rising")
    against = np.empty(0, bool) if probes is None else sign * travel_m(probes) < 0
    if len(against) and against.all():
        summary.suspect("every probe drives against the centreline, which is taken to be drawn backwards")
        return reverse, "the probes drive that way"
    positions_m = {number: station.marker.metres for number, station in stations.items()}
    if len(inputs) and sign * evidence_of_rising(inputs, positions_m) <= -_CONVINCING:
        summary.suspect(
            "the readings run against the centreline, which is taken to be drawn backwards; if it is not, add "
            f"--direction {drawn}"
        )
        return reverse, "patterns in the readings travel so"
    if len(against) and against.mean() > 0.6:
        summary.suspect(
            f"most probes drive against the centreline; if it is drawn backwards, add --direction {reverse}"
        )
    return drawn, "as the centreline runs"


def evidence_of_rising(readings: pd.DataFrame, positions_m: Mapping[int, float]) -> float:
    """Weighs how surely the readings' patterns show that positions rise downstream.

    In standard errors: positive if the positions rise downstream, negative if they fall, and 0 if signs conflict.
    """
    step_s = float(readings["interval_s"].median())
    steps, row = np.unique((readings["time_s"] / step_s).round(), return_inverse=True)
    places_m, column = np.unique(readings["station"].map(positions_m), return_inverse=True)
    if len(steps) < 3 or len(places_m) < 2:
        return 0.0
    rows = min(len(steps), _MOST_CELLS // len(places_m))
    # Occupancy stands in for speed; only the sign of a change matters.
    speeds = best_speed(readings).fillna(_CONGESTED_KM_H * (2 - readings["occupancy"] / _CONGESTED_OCCUPANCY))
    grids = np.full((2, rows, len(places_m)), np.nan)
    grids[:, row[row < rows], column[row < rows]] = np.stack([speeds, readings["flow_veh_h"]])[:, row < rows]

    speed = grids[0]
    speed_change, flow_change = np.nan_to_num(np.diff(grids, axis=1))
    slow = (speed[1:] < _CONGESTED_KM_H) | (speed[:-1] < _CONGESTED_KM_H)
    # A smooth rise and fall of demand reaches all stations alike, and says nothing.
    is_ragged = np.sum(flow_change[1:] * flow_change[:-1], axis=0) < 0
    votes = [
        _lead(_signed_root(flow_change) * is_ragged, places_m / (_FREE_M_S * step_s), slow, congested=False),
        -_lead(_signed_root(flow_change), places_m / (_JAM_WAVE_M_S * step_s), slow, congested=True),
        -_lead(_signed_root(speed_change), places_m / (_JAM_WAVE_M_S * step_s), slow, congested=True),
        -_lead(np.minimum(speed_change, 0), places_m / (_QUEUE_TAIL_M_S * step_s), slow, congested=True),
    ]
    if max(votes) > _CONVINCING and min(votes) < -_CONVINCING:
        return 0.0
    return sum(votes) / math.sqrt(int(np.count_nonzero(votes)) or 1)


def _signed_root(changes: Floats) -> Floats:
    """The signed square root, which keeps one large change from drowning the rest."""
    return np.sign(changes) * np.sqrt(np.abs(changes))


def _lead(changes: Floats, travel_steps: Floats, slow: Flags, congested: bool) -> float:
    """How surely changes (steps, stations) come again at a higher position after the travel time, not the reverse."""
    terms = np.zeros(len(changes))
    for low in range(len(travel_steps)):
        for high in range(low + 1, min(low + 1 + _MOST_NEIGHBOURS, len(travel_steps))):
            distance = travel_steps[high] - travel_steps[low]
            if (lag := max(round(distance), 1)) >= len(changes) or (high > low + 1 and distance > 1.5):
                break
            counted = (slow[:, low] | slow[:, high]) == congested
            a, b = changes[:, low], changes[:, high]
            terms[:-lag] += (a[:-lag] * b[lag:] - b[:-lag] * a[lag:]) * (counted[:-lag] | counted[lag:])
    return float(terms.sum() / math.sqrt(terms @ terms)) if terms @ terms > 1e-12 else 0.0


def _evidence_of_readings(inputs: pd.DataFrame, every: pd.DataFrame, positions_m: Mapping[int, float]) -> float:
    """The input stations decide if they can."""
    evidence = evidence_of_rising(inputs, positions_m) if len(inputs) else 0.0
    is_settled = abs(evidence) >= _CONVINCING or len(inputs) == len(every)
    return evidence if is_settled else evidence_of_rising(every, positions_m)
