"""A road made by hand runs in SUMO alone as it was described, going by SUMO's own outputs."""

import subprocess
from dataclasses import replace
from itertools import pairwise
from random import Random
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import tomli_w

import cosim
from cosim.road import (
    MAIN,
    Demand,
    DriverMix,
    Incident,
    Road,
    Signal,
    SlipRoad,
    SpeedSign,
    StationPlace,
    Stretch,
    join_ramps,
)
from cosim.sources.sumo.files.mainline import read_network, trace_mainline
from cosim.sources.sumo.running.process import sumo_binary
from cosim.sources.sumo.writing import write_road

BEGIN_S = 20 * 86400 + 15 * 3600 + 7  # seven digits, and no multiple of the period
STRETCHES = [
    Stretch(0, 400, 3, 110),
    Stretch(400, 2600, 3, 110),
    Stretch(2600, 3400, 4, 80),
    Stretch(3400, 3700, 4, 110),
]
RAMPS = [
    SlipRoad("wide_out", "off", 1200, lanes=2),
    SlipRoad("narrow_in", "on", 1200),
    SlipRoad("wide_in", "on", 2600, lanes=2),
    SlipRoad("narrow_out", "off", 3100),
]
ENTERING_VEH_H = {
    MAIN: [3000, 5400, 5400, 3000, 3000, 0],
    "narrow_in": [100, 100, 0, 100, 500, 0],
    "wide_in": [2200, 1000, 1000, 2200, 2200, 0],
}
EXIT_SHARES = {"wide_out": [0.4, 0.4, 0.4, 0.1, 0.1, 0.1], "narrow_out": [0.0, 0.0, 0.0, 0.15, 0.15, 0.15]}
MAINLINE_STATIONS = {"km 0,4 <west>": 400, "before": 1195, "between": 1205, "slow": 3000, "last": 3400}
ROAD = Road(
    join_ramps(STRETCHES, RAMPS),
    Demand(ENTERING_VEH_H, EXIT_SHARES, BEGIN_S),
    stations=[
        *(StationPlace(name, position_m) for name, position_m in MAINLINE_STATIONS.items()),
        *(StationPlace(ramp.name, ramp=ramp.name) for ramp in RAMPS),
    ],
)


def table(file, tag):
    rows = pd.DataFrame(element.attrib for element in ElementTree.parse(file).iter(tag))
    numbers = {"begin", "nVehContrib", "speed", "depart", "departDelay", "arrival", "waitingTime"} & set(rows)
    return rows.astype(dict.fromkeys(numbers, float))


def in_sumo(road, folder, *options):
    """Writes and runs it. Returns the road as it was built, and SUMO's trips."""
    built = write_road(road, folder / "my.sumocfg", {"seed": 1})
    command = [sumo_binary(), "-c", "my.sumocfg", "--tripinfo", "trips.xml", "--tripinfo-output.write-undeparted"]
    done = subprocess.run([*command, *options], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0 and "collision" not in done.stderr and "Error" not in done.stderr, done.stderr
    trips = table(folder / "trips.xml", "tripinfo")
    return built, trips.assign(origin=trips.id.str.rpartition("_")[0].str.partition("_to_")[0])


def by_station(folder):
    """SUMO's own loop output, with the station and the period of each row."""
    loops = table(folder / "my.e1.xml", "interval")
    return loops.assign(station=loops.id.str.rpartition(".")[0], period=(loops.begin - BEGIN_S) // 300)


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("by hand")
    built, trips = in_sumo(ROAD, folder)
    return folder, built, trips, by_station(folder).groupby(["station", "period"]).nVehContrib.sum()


def test_what_is_asked_is_inserted_in_its_period(ran):
    _, _, trips, _ = ran
    assert trips.departDelay.max() < 10 and (trips.arrival > 0).all()
    for origin, flows_veh_h in ENTERING_VEH_H.items():
        periods = (trips.depart[trips.origin == origin] - BEGIN_S) // 300
        assert np.bincount(periods.astype(int), minlength=6) == pytest.approx(np.array(flows_veh_h) / 12, abs=2)
        assert len(periods) == round(sum(flows_veh_h) / 12)


def test_the_stations_count_on_their_own_side_of_each_ramp(ran):
    total = ran[3].groupby("station").sum()
    main, narrow_in, wide_in = (sum(flows_veh_h) / 12 for flows_veh_h in ENTERING_VEH_H.values())
    expected = {
        "km_0_4__west_": main,
        "before": main,
        "between": main - total["wide_out"],
        "slow": main - total["wide_out"] + narrow_in + wide_in,
        "last": main - total["wide_out"] + narrow_in + wide_in - total["narrow_out"],
        "narrow_in": narrow_in,
        "wide_in": wide_in,
    }
    # A vehicle that changes lanes over a loop may be missed.
    assert dict(total[list(expected)]) == pytest.approx(expected, rel=0.015)


def test_each_exit_takes_its_share_in_each_period(ran):
    counts, steady = ran[3], [0, 1, 4]  # a sudden change is blurred over the periods on either side of it
    for ramp, station in (("wide_out", "before"), ("narrow_out", "slow")):
        shares, asked = counts[ramp] / counts[station], np.array(EXIT_SHARES[ramp])
        assert shares[steady].tolist() == pytest.approx(asked[steady], abs=0.05)
        assert abs(shares[2] - asked[2]) < abs(shares[2] - asked[3])
        assert abs(shares[3] - asked[3]) < abs(shares[3] - asked[2])


def test_lanes_and_limits_are_as_described(ran):
    loops = by_station(ran[0])
    lanes = loops.groupby("station").id.nunique()
    assert dict(lanes[["before", "between", "slow", "last", "wide_in", "narrow_in"]]) == {
        **{"before": 5, "between": 3, "slow": 5, "last": 4},
        **{"wide_in": 2, "narrow_in": 1},
    }
    used = loops.query("nVehContrib > 0 and period == 0")
    speeds_km_h = 3.6 * used.groupby("station").speed.mean()
    assert 65 < speeds_km_h["slow"] < 82 and 92 < speeds_km_h["between"] < 112
    assert (loops.query("station == 'wide_in'").groupby("id").nVehContrib.sum() > 0).tolist() == [True, True]


def as_scenario(built, folder):
    scenario = built.scenario_table() | {"warmup_s": 0, "loops": {"interval_s": 300, "flow_sd_veh_h_lane": 0}}
    scenario["sumo"]["config"] = "my.sumocfg"
    (folder / "scenario.toml").write_text(tomli_w.dumps(scenario))
    return folder


@pytest.mark.slow
@pytest.mark.filterwarnings("error::cosim.errors.InputWarning")
def test_cosim_reads_the_same_counts_on_the_same_clock(ran, tmp_path):
    folder, built, _, counts = ran
    results = cosim.run(as_scenario(built, folder), out=tmp_path, estimators=[], duration_s=600, report=False)
    assert [(ramp.name, ramp.lanes) for ramp in results.corridor.ramps] == [(ramp.name, ramp.lanes) for ramp in RAMPS]
    assert len(results.loops) == 2 * len(ROAD.stations)
    for reading in results.loops.replace("km 0,4 <west>", "km_0_4__west_").itertuples():
        assert reading.flow_veh_h / 12 == counts[reading.station, (reading.time_s - BEGIN_S) // 300 - 1]


@pytest.mark.slow
def test_signs_signals_and_incidents_happen_on_the_demands_clock(tmp_path):
    demand = Demand({name: [600, 600] for name in ENTERING_VEH_H}, {name: [0.3, 0.3] for name in EXIT_SHARES}, BEGIN_S)
    road = replace(
        ROAD,
        demand=demand,
        signs=[SpeedSign(500, [(BEGIN_S + 300, 40)])],
        signals=[Signal("wide_out", 20, 60), Signal("narrow_out", 20, 60)],
        incidents=[Incident(2000, BEGIN_S + 100, 60, 0)],
    )
    built, trips = in_sumo(road, tmp_path)
    speeds_km_h = 3.6 * by_station(tmp_path).query("id == 'km_0_4__west_.0'").speed.to_numpy()
    assert speeds_km_h[0] > 90 and speeds_km_h[1] < 50
    waited_s = trips.groupby(trips.arrivalLane.str.rpartition("_")[0]).waitingTime.max()
    assert min(waited_s["street"], waited_s["street2"]) > 20 > waited_s[road.geometry.edges[-1]]
    results = cosim.run(as_scenario(built, tmp_path), out=tmp_path / "run", estimators=[], duration_s=300, report=False)
    assert f"An incident blocked lane 0 at 2000 m from {(BEGIN_S + 100) // 100}" in " ".join(results.info["notes"])


@pytest.mark.parametrize("arrivals", ["even", "poisson"])
def test_a_whole_day_of_light_traffic_loses_no_vehicle(tmp_path, arrivals):
    rng = np.random.default_rng(0)
    flows_veh_h = {name: rng.choice([0, 4, 10, 25], 288).tolist() for name in ENTERING_VEH_H}
    shares = {name: rng.choice([0, 0.2, 1], 288).tolist() for name in EXIT_SHARES}
    _, trips = in_sumo(Road(ROAD.geometry, Demand(flows_veh_h, shares, arrivals=arrivals)), tmp_path)
    for origin, flows in flows_veh_h.items():
        asked = sum(flows) / 12
        assert (trips.origin == origin).sum() == pytest.approx(asked, abs=0.5 if arrivals == "even" else 3 * asked**0.5)


def test_an_entry_takes_in_a_flow_near_capacity(tmp_path):
    geometry = join_ramps([Stretch(0, 400, 4, 110), Stretch(400, 600, 4, 110), Stretch(600, 800, 4, 110)], [])
    drivers = DriverMix([{"id": "car", "tau": 1.0}])
    _, trips = in_sumo(Road(geometry, Demand({MAIN: [4 * 2150] * 2}), drivers), tmp_path)
    assert (trips.depart >= 0).sum() == pytest.approx(4 * 2150 / 6, rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_on_random_roads_every_vehicle_gets_through(tmp_path, seed):
    """With lanes that come and go on either side, and ramps of up to three lanes at any spacing."""
    rng = Random(seed)
    cuts_m = [0, 400, *sorted(rng.uniform(420, 2980) for _ in range(4)), 3000, 3400]
    stretches = [
        Stretch(start_m, end_m, rng.randint(2, 4), 110, left_lane_changes=rng.random() < 0.4)
        for start_m, end_m in pairwise(cuts_m)
    ]
    places_m = 400 + np.cumsum(rng.choices([0, 10, 60, 120, 300, 700], k=30))
    ramps = [
        SlipRoad(f"r{number}", rng.choice(["on", "off"]), at_m, lanes=rng.randint(1, 3))
        for number, at_m in enumerate(places_m[places_m <= 3000].tolist())
    ]
    geometry = join_ramps(stretches, ramps, auxiliary_m=250 * (seed % 3 > 0))
    entering = {MAIN: [1000, 0]} | {ramp.name: [120, 0] for ramp in ramps if ramp.kind == "on"}
    shares = {ramp.name: [0.1, 0.1] for ramp in ramps if ramp.kind == "off"}
    _, trips = in_sumo(Road(geometry, Demand(entering, shares)), tmp_path)
    assert (trips.arrival > 0).all() and trips.waitingTime.max() < 20

    mainline = trace_mainline(read_network(tmp_path / "my.net.xml"), geometry.edges)
    assert [len(edge.lanes) for edge in mainline.edges] == [stretch.lanes for stretch in geometry.stretches]
    assert [(ramp.name, ramp.lanes) for ramp in mainline.ramps] == [(ramp.name, ramp.lanes) for ramp in geometry.ramps]
    assert [r.position_m for r in mainline.ramps] == pytest.approx([r.position_m for r in geometry.ramps], abs=30)
    assert min(edge.length_m for edge in mainline.edges) > 20


@pytest.mark.parametrize("scale", [0.6, 1.0, 1.05])
def test_even_flows_keep_each_exits_share_and_follow_sumos_scale(tmp_path, scale):
    entering = {MAIN: [1100, 1300, 1400, 1600, 1700, 1900], "narrow_in": [70] * 6, "wide_in": [330] * 6}
    road = Road(ROAD.geometry, Demand(entering, {"wide_out": [0.25] * 6, "narrow_out": [0.1] * 6}))
    _, trips = in_sumo(road, tmp_path, "--scale", str(scale), "--end", "2400")
    arrived = trips.arrivalLane.str.rpartition("_")[0].value_counts()
    assert len(trips) == pytest.approx(scale * 950, rel=0.01)
    assert [arrived["wide_out"], arrived["narrow_out"]] == pytest.approx(scale * np.array([187.5, 76.25]), abs=3)
