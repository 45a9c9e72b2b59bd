"""`python -m benchmarks.results.twins` makes twins of real roads, and prints their figures. It takes hours."""

import argparse
import json
import shutil
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from plotly.io.json import to_json_plotly

from benchmarks import real_data
from benchmarks.markdown import print_header, print_row
from benchmarks.real_data import RealDay
from benchmarks.results.store import Store
from cosim.importers.detectors import DetectorOptions
from cosim.road import DriverMix, Road
from cosim.scenario import load_scenario
from cosim.studies.cases import Pool, Task
from cosim.studies.fingerprint import code_fingerprint
from cosim.twin.criteria import Match, match
from cosim.twin.first_guess import guess_drivers, guess_traffic
from cosim.twin.making import CHECK_SEEDS, TwinMaker
from cosim.twin.report import speed_maps, write_report
from cosim.twin.simulation import run_in_sumo
from cosim.twin.sumo_road import sumo_road
from cosim.twin.values import TwinDrivers
from cosim.twin.waves import measure_waves

FOLDER = Path(__file__).resolve().parents[2] / "runs" / "twins"
_I24_KM = -2.9, 9.2  # the cameras see 0 to 6.4 km
_I210_KM = "9..23"  # the stations of the 15 km with the most readings under 60 km/h


class TwinCase(NamedTuple):
    """A period of a real road. `keep` names the case whose road and drivers it keeps."""

    title: str
    data: RealDay
    keep: str | None = None


def cases() -> dict[str, TwinCase]:
    """The days that nothing of the twin was tuned on."""
    radars = pd.read_csv(real_data.data_folder("i24-2024") / "stations.csv")
    near_cameras = {"station": ",".join(radars["station"][radars["position_km"].between(*_I24_KM)])}

    def period(day: str, begin: str, end: str, **only: str) -> DetectorOptions:
        return DetectorOptions(begin=f"{day} {begin}", end=f"{day} {end}", direction="rising", only=only)

    def i24(day: str) -> RealDay:
        return RealDay("i24-2024", (f"radar-{day}.csv.gz",), period(day, "06:00", "10:00", **near_cameras))

    def i405(day: str) -> RealDay:
        return RealDay("i405-2019", ("loops.csv.gz",), period(day, "14:00", "20:00"))

    def i210(day: str) -> RealDay:
        files = "loops.csv.gz", "ramps.csv.gz"
        return RealDay("corridors/i210w-2014", files, period(day, "05:00", "10:00", position_km=_I210_KM))

    a13 = replace(real_data.A13.options, begin="2022-06-21 15:00", end="2022-06-21 19:00")
    return {
        "a13": TwinCase("A13, 21 June", real_data.A13._replace(options=a13)),
        "i24": TwinCase("I-24, 9 July", i24("2024-07-09")),
        "i24-kept": TwinCase("kept for 10 July", i24("2024-07-10"), "i24"),
        "i405": TwinCase("I-405, 24 April", i405("2019-04-24")),
        "i405-kept": TwinCase("kept for 25 April", i405("2019-04-25"), "i405"),
        "i210": TwinCase("I-210, 5 February", i210("2014-02-05")),
        "i210-kept": TwinCase("kept for 6 February", i210("2014-02-06"), "i210"),
    }


def usual_recipe(maker: TwinMaker) -> Road:
    """The twin's network and free speeds, with the counts as the demand, SUMO's own drivers and no sign."""
    drivers = guess_drivers(maker.day, maker.survey)
    traffic = guess_traffic(maker.survey, drivers, None)
    road = sumo_road(maker.survey.site, TwinDrivers(drivers, drivers), traffic, maker.survey.trusted)
    return replace(road, drivers=DriverMix(overtake_on_the_right=True), zones=(), signs=())


def figures_of(name: str, pool: Pool, minutes: float | None = None) -> dict[str, Any]:
    """Returns the figures of a case's twin, which are stored until the code changes."""
    store, place = _store(), Path(name, "figures")
    if not store.holds(place):
        store.write(place, _measure(name, pool, minutes))
    return store.read(place)


def usual_match(name: str) -> Match:
    """How the usual recipe does on the first of the new seeds. The case's twin must have been made."""
    store, place = _store(), Path(name, "usual")
    if not store.holds(place):
        maker = _maker(name, FOLDER / name / "unwritten")
        store.write(place, maker.verdict((run_in_sumo(usual_recipe(maker), CHECK_SEEDS[0]),)).match)
    return Match(*store.read(place))


def _store() -> Store:
    FOLDER.mkdir(parents=True, exist_ok=True)
    store = Store(FOLDER)
    store.belong_to(code_fingerprint(), keeps_results=False)
    return store


def _maker(name: str, out: Path) -> TwinMaker:
    keep = cases()[name].keep
    return TwinMaker(load_scenario(FOLDER / name / "road"), out, FOLDER / keep / "twin" if keep else None)


def _measure(name: str, pool: Pool, minutes: float | None) -> dict[str, Any]:
    """Makes the case's twin as `cosim twin` does."""
    shutil.rmtree(FOLDER / name, ignore_errors=True)
    real_data.import_day(cases()[name].data, FOLDER / name / "road")
    started = time.monotonic()
    maker = _maker(name, FOLDER / name / "twin")
    verdict = maker.fit(pool, minutes, lambda status: None)
    write_report(maker, verdict)
    cell_model = maker.calibration.model_day.stations.after(maker.day.warmup_periods)
    minute_tables = {"data": maker.day.minutes, "twin": verdict.runs[0].minutes}
    return {
        "twin": verdict.match,
        "cell_model": match(cell_model, verdict.measured, maker.survey.site.positions_m),
        "speed_maps": json.loads(to_json_plotly(speed_maps(maker, verdict))),
        "geh_share_of_all": verdict.geh_share_of_all,
        "rounds": maker.calibration.rounds,
        "minutes": (time.monotonic() - started) / 60,
        "waves": {
            key: each and measure_waves(each, maker.survey.site.positions_m) for key, each in minute_tables.items()
        },
    }


def main() -> None:
    """Makes the twins that are missing, and prints the figures of all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: all")
    parser.add_argument("--minutes", type=float)
    options, known = parser.parse_args(), cases()
    names = options.names or list(known)
    with Pool() as pool:
        twins = [figures_of(name, pool, options.minutes) for name in names]
        usuals = pool.results(Task(usual_match, name) for name in names)
    print_header("Road", "Model", "GEH under 5", "Speed error", "Overlap", "Travel time error", "Rounds", "Minutes")
    for name, twin, usual in zip(names, twins, usuals, strict=True):
        print_row(known[name].title, "Twin", *_cells(Match(*twin["twin"])), twin["rounds"], f"{twin['minutes']:.0f}")
        print_row("", "Its cell model", *_cells(Match(*twin["cell_model"])), "", "")
        print_row("", "Usual recipe", *_cells(usual), "", "")


def _cells(found: Match) -> list[str]:
    shares = f"{found.speed_ratio:.2f}", f"{found.queue_overlap:.2f}", f"{found.travel_time_error:.0%}"
    return [f"{found.geh_share:.0%}", *shares]


if __name__ == "__main__":
    main()
