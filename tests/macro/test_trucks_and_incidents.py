import re
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from cosim.errors import InputError
from cosim.scenario import load_scenario
from cosim.sources.choose import open_traffic
from cosim.sources.sensors import Sensors
from cosim.sources.sumo.running.process import sumo_binary


def simulate(folder, name, overrides, backend="auto"):
    scenario = load_scenario(name, overrides)
    traffic = open_traffic(scenario, folder, backend)
    steps = list(traffic.steps(Sensors(scenario, traffic).plan))
    return steps, traffic.notes


def with_incidents(folder, *incidents, backend="auto", name="freeway14", begin_s=0):
    entries = [{"start_s": begin_s + 200, "duration_s": 60} | incident for incident in incidents]
    return simulate(folder, name, {"begin_s": begin_s, "duration_s": 360, "sumo.incidents": entries}, backend)


def times_blocked(steps, position_m, lane):
    def is_blocked(vehicles):
        return (
            (abs(vehicles.position_m - position_m) < 1) & (vehicles.lane == lane) & (vehicles.speed_km_h < 0.5)
        ).any()

    return [step.time_s for step in steps if is_blocked(step.truth.vehicles)]


@pytest.mark.parametrize(
    ("position_m", "lane", "backend"),
    [(2750, 0, "auto"), (2750, 1, "traci"), (40, 0, "auto"), (3060, 0, "auto")],
)
def test_a_vehicle_stands_where_and_for_as_long_as_the_note_says(tmp_path, position_m, lane, backend):
    steps, (note,) = with_incidents(tmp_path, {"position_m": position_m, "lane": lane}, backend=backend)
    onset_s = float(re.search(r"from (\d+) s for 60 s", note)[1])
    blocked = times_blocked(steps, position_m, lane)
    assert 200 < onset_s < 250
    assert onset_s - 2 <= blocked[0] <= onset_s + 10
    assert onset_s + 50 <= blocked[-1] <= onset_s + 60


def test_two_incidents_on_one_lane_stop_two_vehicles(tmp_path):
    steps, _ = with_incidents(tmp_path, {"position_m": 1700}, {"position_m": 1720}, name="freeway14-trucks")
    assert set(times_blocked(steps, 1700, 0)) & set(times_blocked(steps, 1720, 0))


def test_an_incident_that_no_vehicle_reaches_is_reported(tmp_path):
    _, notes = simulate(
        tmp_path,
        "freeway14",
        {"duration_s": 30, "sumo.incidents": [{"position_m": 6800, "start_s": 0, "duration_s": 9}]},
    )
    assert "has not begun" in notes[0]


@pytest.mark.parametrize(
    ("incident", "cause"), [({"position_m": 6200, "lane": 1}, "lanes 0 to 0"), ({"position_m": 9000}, "outside")]
)
def test_an_incident_off_the_road_is_refused(tmp_path, incident, cause):
    with pytest.raises(InputError, match=cause):
        with_incidents(tmp_path, incident)


def test_the_incident_scenario_has_a_queue_upstream_of_the_incident_only(tmp_path):
    steps, _ = simulate(tmp_path, "freeway14-incident", {"begin_s": 6100, "duration_s": 700})
    speed_km_h = np.mean([step.truth.speed_km_h for step in steps[-10:]], axis=0)
    assert speed_km_h[4:6].max() < 40
    assert speed_km_h[[0, 7]].min() > 80


def test_class_truth_follows_the_types_in_sumos_own_output(tmp_path):
    steps, _ = simulate(tmp_path, "freeway14-trucks", {"begin_s": 1800, "duration_s": 400})
    command = [
        sumo_binary(),
        "-c",
        "run.sumocfg",
        "--tripinfo-output",
        "trips.xml",
        "--tripinfo-output.write-unfinished",
    ]
    subprocess.run(command, cwd=next(tmp_path.rglob("run.sumocfg")).parent, check=True, capture_output=True)
    trips = ElementTree.parse(next(tmp_path.rglob("trips.xml"))).getroot()
    type_of = {trip.get("id"): trip.get("vType") for trip in trips}
    lane_km = np.array([1.0] * 11 + [0.5] * 3)

    for step in steps[10::5]:
        vehicles, by_class = step.truth.vehicles, step.truth.class_density_veh_km_lane
        types = np.array([type_of[name] for name in vehicles.name])
        for name in ("car", "van", "truck"):
            counts, _ = np.histogram(vehicles.position_m[types == name], np.arange(0, 7001, 500))
            np.testing.assert_allclose(by_class[name], counts / lane_km)
        np.testing.assert_allclose(sum(by_class.values()), step.truth.density_veh_km_lane)
    shares = [list(type_of.values()).count(name) / len(type_of) for name in ("car", "van", "truck")]
    assert shares == pytest.approx([0.75, 0.15, 0.10], abs=0.06)
