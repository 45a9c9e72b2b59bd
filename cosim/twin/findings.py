"""What is said of a twin, in the terminal and in its report alike."""

import math
from typing import Any

import numpy as np

from cosim.scoring.bottlenecks import active_bottlenecks
from cosim.twin.criteria import LEAST_SHARE
from cosim.twin.making import CHECK_SEEDS, TwinMaker, TwinVerdict
from cosim.twin.station_table import StationTable
from cosim.twin.waves import measure_waves
from estimators.blend.gaps import known_mean

Table = tuple[list[str], list[list[Any]]]  # headings and rows

FASTER_BY_KM_H = 20.0  # beyond a queue's head. Chen's 20 mph would miss a mild queue, which shows a capacity too
_FEWEST_PERIODS = 3  # in which a bottleneck is active
_NOTABLE_WAITING_SHARE = 0.02


def headline(verdict: TwinVerdict) -> str:
    """Whether the twin meets the criteria, in a sentence or two."""
    if failures := verdict.match.failures:
        return f"This twin FAILS the criteria: {'; '.join(failures)}. Do not base a decision on it."
    if math.isnan(verdict.match.queue_overlap):
        return "This twin meets the criteria. But the data has no queue, so the road's capacities are guesses."
    return "This twin meets the criteria, and has the measured queues."


def criteria_table(verdict: TwinVerdict) -> Table:
    """The official criteria, and the measures of the queues."""
    found, needed = verdict.match, f"{LEAST_SHARE:.0%}"
    spread = f"{found.speed_rmse_km_h:.1f} of {found.speed_spread_km_h:.1f} km/h"
    rows = [
        ["Station-hours with GEH under 5", f"{found.geh_share:.0%}", needed],
        ["Travel times within 15% or a minute", f"{found.travel_time_share:.0%}", needed],
        ["Mean error of the travel time", f"{found.travel_time_error:.1%}", ""],
        [f"Speed error over the stations' spread ({spread})", f"{found.speed_ratio:.2f}", ""],
        ["Overlap of the queues", "no queue" if math.isnan(found.queue_overlap) else f"{found.queue_overlap:.2f}", ""],
    ]
    if verdict.geh_share_of_all != found.geh_share:
        rows.insert(1, ["The same with the stations that miscount", f"{verdict.geh_share_of_all:.0%}", ""])
    return ["Criterion", "Twin", "Needed"], rows


def bottleneck_table(maker: TwinMaker, verdict: TwinVerdict) -> Table:
    """Each place where a queue has its head. Its capacity is the flow at the next station while it does."""
    site, tables = maker.survey.site, (verdict.measured, verdict.simulated[0])
    is_blind = np.isnan(known_mean(verdict.measured.speed_km_h))
    heads = [
        active_bottlenecks(np.where(is_blind, np.nan, each.speed_km_h), site.positions_m, FASTER_BY_KM_H)
        for each in tables
    ]
    rows = []
    for place in np.flatnonzero(np.max([each.sum(axis=0) for each in heads], axis=0) >= _FEWEST_PERIODS).tolist():
        after = place + 1 + int(is_blind[place + 1 :].argmin())
        minutes = [round(is_head[:, place].sum() * verdict.measured.period_s / 60) for is_head in heads]
        flows = [_flow_veh_h(table, is_head[:, place], after) for table, is_head in zip(tables, heads, strict=True)]
        rows.append([f"{site.stations[place].name} and {site.stations[after].name}", *minutes, *flows])
    return ["Bottleneck between", "Active, min", "In the twin", "Capacity, veh/h", "In the twin"], rows


def _flow_veh_h(table: StationTable, periods: np.ndarray, place: int) -> int | None:
    flow_veh_h = float(known_mean(table.flow_veh_h[periods, place]))
    return None if math.isnan(flow_veh_h) else round(flow_veh_h / 10) * 10


def notes(maker: TwinMaker, verdict: TwinVerdict) -> list[str]:
    """What its user should know besides."""
    site, run = maker.survey.site, verdict.runs[0]
    seeds = " and ".join(map(str, CHECK_SEEDS))
    lines = [
        f"The figures are means of seeds {seeds}, which the fit did not use."
        if verdict.is_on_new_seeds
        else "The fit was stopped, so the figures are of its own steered runs, and a little hopeful."
    ]
    if maker.keep is not None:
        lines.append(f"The road and the drivers are those of {maker.keep}. Only the demand was fitted.")
    counted, listed = int(maker.survey.is_counted.sum()), sum(bool(ramp.listed_as) for ramp in site.ramps)
    lines.append(
        f"Ramps: {counted} counted, {listed - counted} listed without counts, {len(site.ramps) - listed} inferred."
    )
    if maker.keep is None and any(station.lanes is None for station in maker.day.stations):
        lines.append("Where the files give no lanes, they were inferred from the flows.")
    lines += [f"Distrusted {doubt.name}: {doubt.reason}." for doubt in maker.doubts]
    if maker.day.minutes and (measured := measure_waves(maker.day.minutes, site.positions_m)).are_seen:
        own = measure_waves(run.minutes, site.positions_m)
        in_twin = f"at {own.speed_km_h:.0f} km/h in the twin" if own.are_seen else "and the twin has none"
        lines.append(f"Stop-and-go waves run upstream at {measured.speed_km_h:.0f} km/h in the data, {in_twin}.")
    if run.waiting > _NOTABLE_WAITING_SHARE * run.asked:
        lines.append(f"At the end, {run.waiting:,} of {run.asked:,} vehicles are still waiting to enter.")
    if run.collisions:
        lines.append(f"SUMO reports {run.collisions} collisions.")
    return lines
