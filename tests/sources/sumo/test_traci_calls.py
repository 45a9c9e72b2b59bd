"""A TraCI call that would spoil the run is refused by name, and the run goes on unharmed."""

from operator import attrgetter

import pytest
from traci import constants as tc
from two_edges import THROUGH, flow, imported, model

import cosim

REFUSED = {
    "simulationStep": (),
    "simulation.step": (),
    "simulation.executeMove": (),
    "simulation.loadState": ("state.xml",),
    "load": ([],),
    "close": (),
    "lane.setLength": ("a_0", 500),
    "inductionloop.overrideTimeSinceDetection": ("cosim.at50.0", 3),
}
ONLY_ON = {
    "libsumo": {"start": (["sumo"],), "simulation.close": (), "simulation.load": ([],)},
    "traci": {"setOrder": (1,), "simulation.unsubscribe": ("",), "inductionloop.unsubscribe": ("cosim.at50.0",)},
}


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    imported(model(folder := tmp_path_factory.mktemp("model"), flow(1800, THROUGH)))
    return folder / "road"


def readings(road, out, backend, act):
    overrides = {"probes.share": 1.0, "warmup_s": 0}
    with cosim.start(road, out=out, estimators=[], duration_s=80, backend=backend, overrides=overrides) as session:
        for _ in session:
            act(session.traci)
    return [(out / f"{name}.csv").read_text() for name in ("truth", "loops", "probes")]


@pytest.mark.parametrize("backend", ONLY_ON)
def test_calls_are_refused_by_name_and_change_nothing(road, tmp_path, backend):
    def act(sumo):
        sumo.simulation.saveState(str(tmp_path / "state.xml"))
        for name, arguments in (REFUSED | ONLY_ON[backend]).items():
            with pytest.raises(cosim.InputError, match=rf"traci\.{name} cannot be used"):
                attrgetter(name)(sumo)(*arguments)

    assert readings(road, tmp_path / "a", backend, act) == readings(road, tmp_path / "b", backend, lambda _: None)


@pytest.mark.parametrize("backend", ONLY_ON)
def test_subscriptions_to_probes_work_and_cost_no_report(road, tmp_path, backend):
    def act(sumo):
        name = sumo.vehicle.getIDList()[0]
        sumo.vehicle.subscribe(name, (tc.VAR_LANE_ID, tc.VAR_LANEPOSITION, tc.VAR_SPEED))
        assert sumo.vehicle.getSubscriptionResults(name)[tc.VAR_SPEED] == sumo.vehicle.getSpeed(name)
        sumo.vehicle.unsubscribe(name)

    assert readings(road, tmp_path / "a", backend, act) == readings(road, tmp_path / "b", backend, lambda _: None)


def test_a_handle_that_outlives_its_run_is_refused(road, tmp_path):
    handles = []
    readings(road, tmp_path / "run", "auto", handles.append)
    for name in ("edge.getIDList", "vehicle.getIDList", "vehicle.moveTo"):
        with pytest.raises(cosim.CosimError, match="not running any more"):
            attrgetter(name)(handles[0])("v")
