"""A twin of a small simulated road, whose bottleneck is known: its third lane ends at 2,600 m."""

import json
import math
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.errors import InputError
from cosim.importers.detectors import DetectorOptions, import_detectors
from cosim.road import MAIN, Demand, DriverMix, Road, SlipRoad, StationPlace, Stretch, join_ramps
from cosim.scenario import load_scenario
from cosim.sources.sumo.running.process import sumo_binary
from cosim.studies.cases import Pool
from cosim.twin import findings
from cosim.twin.folder import read_twin
from cosim.twin.making import TwinMaker
from cosim.twin.report import write_report
from cosim.twin.simulation import run_in_sumo

pytestmark = pytest.mark.slow

NAMES = ["north", "a&b", "<i>", "before", "after", "south"]
POSITIONS_M = [450.0, 1000, 1600, 2200, 2900, 3300]
BEGIN_S = 7 * 3600


def recorded_morning(folder, peak_veh_h, date):
    """Imports an hour of the true road, whose drivers are of other kinds than a twin's."""
    stretches = [Stretch(0, 400, 3, 110), Stretch(400, 2600, 3, 110), Stretch(2600, 3400, 2, 110)]
    peak = np.exp(-0.5 * ((np.arange(12) - 4) / 2.2) ** 2)
    road = Road(
        join_ramps([*stretches, Stretch(3400, 3700, 2, 110)], [SlipRoad("entry", "on", 1250)]),
        Demand({MAIN: (1700 + (peak_veh_h - 1700) * peak).tolist(), "entry": [500.0] * 12}, begin_s=BEGIN_S),
        DriverMix([{"id": "car", "tau": 1.3, "sigma": 0.4}]),
        list(map(StationPlace, "abcdef", POSITIONS_M)),
    )
    minutes = run_in_sumo(road, seed=peak_veh_h).minutes
    times = pd.Timestamp(date) + pd.to_timedelta(minutes.ends_s - 60, unit="s")
    table = pd.DataFrame(
        {"flow_veh_h": minutes.flow_veh_h.ravel(), "speed_km_h": minutes.speed_km_h.ravel().round(1)},
        pd.MultiIndex.from_product([times, NAMES], names=["time", "station"]),
    )
    table["position_m"], table["lanes"] = POSITIONS_M * 60, [3, 3, 3, 3, 2, 2] * 60
    table.to_csv(folder / "export.csv")
    import_detectors([folder / "export.csv"], folder / "road", DetectorOptions(begin="07:05"))
    return folder / "road"


def made(road, out, keep=None):
    maker = TwinMaker(load_scenario(road), out, keep)
    with Pool(1) as pool:
        return maker, maker.fit(pool, math.inf, lambda status: None)


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    return recorded_morning(tmp_path_factory.mktemp("tuesday"), 4500, "2025-03-11")


@pytest.fixture(scope="module")
def twin(road):
    return made(road, road.parent / "twin")


def test_it_finds_the_bottleneck_with_its_capacity_and_the_ramp(twin):
    maker, verdict = twin
    ((place, _, twin_minutes, _, twin_veh_h),) = findings.bottleneck_table(maker, verdict)[1]
    is_queued = verdict.measured.speed_km_h[:, 2] < 60
    assert place == "before and after" and twin_minutes == pytest.approx(5 * is_queued.sum(), abs=10)
    assert twin_veh_h == pytest.approx(verdict.measured.flow_veh_h[is_queued, 4].mean(), rel=0.05)
    assert maker.survey.site.ramp_gaps[maker.survey.site.is_on_ramp].tolist() == [1]
    assert not verdict.match.failures and verdict.match.speed_ratio < 0.7 and verdict.match.queue_overlap > 0.6


def test_its_queue_vanishes_with_less_demand(twin, tmp_path):
    slowest_km_h = []
    for scale in (1.0, 0.6):
        run = cosim.run(twin[0].out, out=tmp_path / str(scale), estimators=[], overrides={"sumo.demand_scale": scale})
        loops = run.table("loops")
        assert set(loops["station"]) == set(NAMES) and loops["time_s"].max() == BEGIN_S + 3600
        slowest_km_h.append(loops.groupby(["station", loops["time_s"] // 300])["speed_km_h"].mean().min())
    assert slowest_km_h[0] < 50 and slowest_km_h[1] > 80


def test_estimators_are_told_of_its_own_ramps_and_no_others(twin, tmp_path):
    with cosim.start(twin[0].out, out=tmp_path / "run", estimators=[]) as session:
        assert [ramp.name for ramp in session.corridor.ramps] == [ramp.edge for ramp in twin[0].survey.site.ramps]


def test_its_files_run_in_plain_sumo_and_no_vehicle_is_inserted_or_removed_on_the_way(twin, tmp_path):
    folder = shutil.copytree(twin[0].out, tmp_path / "twin")
    command = [sumo_binary(), "-c", "twin.sumocfg", "--end", BEGIN_S + 7200, "--tripinfo-output", "trips.xml"]
    subprocess.run(list(map(str, command)), cwd=folder, check=True, capture_output=True)
    flows = [flow.attrib for flow in ElementTree.parse(folder / "twin.rou.xml").findall("flow")]
    asked = sum(math.ceil((float(flow["end"]) - float(flow["begin"])) / float(flow["period"])) for flow in flows)
    trips = ElementTree.parse(folder / "trips.xml").findall("tripinfo")
    assert len(trips) == asked and not any(trip.get("vaporized") for trip in trips)
    additional = ElementTree.parse(folder / "twin.add.xml")
    assert not additional.findall("variableSpeedSign")
    # netedit loads no calibrator whose flow lacks a route.
    assert {flow.get("route") for flow in additional.iter("flow")} == {r.get("id") for r in additional.iter("route")}


def test_its_report_keeps_the_stations_names_as_text(twin):
    page = write_report(*twin).read_text()
    assert "meets the criteria" in page and "a&amp;b" in page and "<td><i>" not in page


def test_a_kept_twin_has_the_same_road_and_drivers_and_another_days_queue(twin, tmp_path):
    _, verdict = made(recorded_morning(tmp_path, 4300, "2025-03-12"), tmp_path / "twin", twin[0].out)
    first, second = (json.loads((folder / "twin.json").read_text()) for folder in (twin[0].out, tmp_path / "twin"))
    assert first["site"]["ramps"] == second["site"]["ramps"]
    assert all(first[key] == second[key] for key in ("drivers", "headway_factors"))
    assert (twin[0].out / "twin.edg.xml").read_text() == (tmp_path / "twin" / "twin.edg.xml").read_text()
    assert verdict.match.speed_ratio < 0.9 and verdict.match.geh_share >= 0.85


def test_a_twin_without_the_queue_says_that_it_fails(twin):
    maker, _ = twin
    road = replace(maker.calibration.road(maker.calibration.best), zones=())
    assert "FAILS" in findings.headline(maker.verdict((run_in_sumo(road, 1),)))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda stored: stored["site"]["stations"].pop(),
        lambda stored: stored["site"]["stations"][0].update(lanes="three"),
        lambda stored: stored["site"]["stations"][1].update(position_m=1e9),
        lambda stored: stored["site"]["ramps"][0].update(kind="up"),
        lambda stored: stored["drivers"].update(headway_s=None),
        lambda stored: stored.pop("model_drivers"),
        lambda stored: stored["headway_factors"][1].pop(),
        lambda stored: stored.update(headway_factors=[[500, -1]]),
    ],
)
def test_a_damaged_twin_is_refused(spoil, twin, tmp_path):
    stored = json.loads((twin[0].out / "twin.json").read_text())
    spoil(stored)
    (tmp_path / "twin.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="damaged"):
        read_twin(tmp_path)


def test_ctrl_c_leaves_a_twin_that_runs(road, tmp_path):
    command = [sys.executable, "-m", "cosim.cli", "twin", road, "--out", tmp_path / "twin"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        while not (tmp_path / "twin" / "twin.json").exists() and process.poll() is None:
            time.sleep(0.2)
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        said = process.communicate()[0]
    assert process.returncode == 130 and "The best twin so far" in said and "Traceback" not in said
    run = cosim.run(tmp_path / "twin", out=tmp_path / "run", duration_s=600, estimators=[], report=False)
    assert run.table("loops")["flow_veh_h"].max() > 1000
