"""`python -m benchmarks.twin_what_if` tries the same changes on generated roads and on their twins.

It resumes from runs/twin-what-if.
"""

import argparse
import shutil
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

import cosim
from benchmarks.detector_export import write_export
from benchmarks.markdown import print_header, print_row
from benchmarks.results.scoring import CONGESTED_ROAD_SHARE
from benchmarks.results.store import Store
from cosim.importers.detectors import DetectorOptions, import_detectors
from cosim.motorways import draw_motorway
from cosim.road import Road, StationPlace
from cosim.scenario import load_scenario
from cosim.scoring.measures import CONGESTED_BELOW_KM_H
from cosim.sources.sumo.writing import write_road
from cosim.studies.cases import Pool, Task
from cosim.studies.fingerprint import code_fingerprint
from cosim.twin.making import TwinMaker
from cosim.twin.site import FIRST_STATION_M

FOLDER = Path("runs", "twin-what-if")
FIRST_ROAD, ROADS = 101, 10
DAYS = 3  # seeds of SUMO on each road, the recorded one among them, and on each twin
CHANGES = "A lane closed", "5% more demand"
_BEGIN = pd.Timestamp("2025-03-11 07:00")
_BEGIN_S = 7 * 3600
_WARMUP_S = 600.0
_UNTIL_EMPTY_S = 3 * 3600
_CLOSED_M, _CLOSED_S = 300.0, (1200, 2100)  # midway between the outer stations


def _write_true_road(seed: int, folder: Path) -> Road:
    """The seed's road and sensors. Those who cannot enter wait, or their time would not count."""
    motorway = draw_motorway(seed)
    keys: dict[str, Any] = motorway.scenario_table | {"format": 1, "warmup_s": _WARMUP_S, "probes": {"share": 0.0}}
    keys["sumo"]["config"] = "road.sumocfg"
    write_road(motorway.road, folder / "road.sumocfg", {"max-depart-delay": -1})
    (folder / "scenario.toml").write_text(tomli_w.dumps(keys))
    return replace(motorway.road, stations=[StationPlace(**station) for station in keys["stations"]])


def _changes(road: Road, from_m: float, begin_s: float) -> list[dict[str, Any]]:
    """The overrides for the road as it is, and for each change. The lane that closes is the leftmost."""
    lanes = road.geometry.stretches[road.geometry.number_at(from_m)].lanes
    closure = {"kind": "closure", "lane": lanes - 1, "from_m": from_m, "to_m": from_m + _CLOSED_M}
    closure |= {"start_s": begin_s + _CLOSED_S[0], "end_s": begin_s + _CLOSED_S[1]}
    return [{}, {"sumo.controls": [closure]}, {"sumo.demand_scale": 1.05}]


def time_spent_veh_h(scenario: Path, seed: int, overrides: dict[str, Any]) -> float:
    """Of one run, until the road is empty."""
    with TemporaryDirectory() as out:
        run = cosim.run(
            scenario,
            out=Path(out, "run"),
            seed=seed,
            duration_s=_UNTIL_EMPTY_S,
            estimators=[],
            overrides=overrides,
            report=False,
        )
        return float(run.table("performance")["time_spent_veh_h"].max())


def _measure(seed: int, pool: Pool) -> dict[str, Any] | None:
    """None for a road that is not congested, or has no two stations, or a single lane where one is to close."""
    folder = FOLDER / str(seed)
    shutil.rmtree(folder, ignore_errors=True)
    road = _write_true_road(seed, folder / "true")
    stations_m = [station.position_m for station in road.stations if station.position_m is not None]
    from_m = (min(stations_m) + max(stations_m) - _CLOSED_M) / 2
    closed = road.geometry.stretches[road.geometry.number_at(from_m) : road.geometry.number_at(from_m + _CLOSED_M) + 1]
    if len(stations_m) < 2 or min(stretch.through_lanes for stretch in closed) < 2:
        return None
    recorded = cosim.run(folder / "true", out=folder / "recorded", seed=seed, estimators=[], report=False)
    speeds_km_h = recorded.table("truth").query(f"time_s > {_WARMUP_S}")["speed_km_h"].dropna()
    if (speeds_km_h < CONGESTED_BELOW_KM_H).mean() < CONGESTED_ROAD_SHARE:
        return None

    write_export(road, recorded.table("loops"), folder / "export.csv", _BEGIN)
    after_warmup = f"{_BEGIN + pd.Timedelta(seconds=_WARMUP_S):%H:%M}"
    import_detectors([folder / "export.csv"], folder / "road", DetectorOptions(begin=after_warmup, direction="rising"))
    maker = TwinMaker(load_scenario(folder / "road"), folder / "twin", None)
    verdict = maker.fit(pool, None, lambda status: None)
    assert maker.written is not None
    twin_changes = _changes(maker.calibration.road(maker.written), from_m - min(stations_m) + FIRST_STATION_M, _BEGIN_S)
    found: dict[str, Any] = {"meets_criteria": not verdict.match.failures, "speed_ratio": verdict.match.speed_ratio}
    for model, changes in (("true", _changes(road, from_m, 0)), ("twin", twin_changes)):
        tasks = (
            Task(time_spent_veh_h, (folder / model).resolve(), seed + 1000 * day, each)
            for each in changes
            for day in range(DAYS)
        )
        found[model] = np.reshape(pool.results(tasks), (len(changes), DAYS)).tolist()
    return found


def congested_roads(first: int, pool: Pool) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yields each fit road from that seed on with its figures, which are stored until the code changes."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    store = Store(FOLDER)
    store.belong_to(code_fingerprint(), keeps_results=False)
    for seed in count(first):
        if not store.holds(place := Path(str(seed), "figures")):
            store.write(place, _measure(seed, pool))
        if (found := store.read(place)) is not None:
            yield seed, found


def main() -> None:
    """Prints the time spent on each road and its twin, and how each change alters it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=FIRST_ROAD, help="the first road's seed")
    parser.add_argument("--roads", type=int, default=ROADS)
    options, errors = parser.parse_args(), []
    by_change = (title for change in CHANGES for title in (change, "On the twin"))
    print_header("Road", "Cause of congestion", "The twin", "Time spent", "On the twin", *by_change)
    with Pool() as pool:
        for seed, found in islice(congested_roads(options.first, pool), options.roads):
            true, twin = (np.mean(found[model], axis=1) for model in ("true", "twin"))
            true_changes, twin_changes = true[1:] - true[0], twin[1:] - twin[0]
            errors.append(np.abs(twin_changes / true_changes - 1))
            changes = (f"{each:+z.0f}" for pair in zip(true_changes, twin_changes, strict=True) for each in pair)
            verdict = "meets the criteria" if found["meets_criteria"] else "fails them"
            print_row(seed, draw_motorway(seed).cause, verdict, f"{true[0]:.0f}", f"{twin[0]:.0f}", *changes)
    for change, own in zip(CHANGES, np.transpose(errors), strict=True):
        print(
            f"\n{change}: the twin's change is off by {np.median(own):.0%} at the median, and {own.max():.0%} at most."
        )


if __name__ == "__main__":
    main()
