"""The socket's short cuts against traci's own getters, on a real SUMO."""

import shutil

import pytest
from traci import constants as tc
from traci.connection import TraCIException

from cosim.sources.sumo.measuring.readers import reader_for
from cosim.sources.sumo.running.process import running_sumo

LONG_NAME = "é" * 200  # its commands need the long form of a length


@pytest.fixture
def sumo(short_road, tmp_path):
    with running_sumo(shutil.copytree(short_road, tmp_path / "road") / "road.sumocfg", "traci") as connection:
        connection.route.add("own", ["on", "b", "c", "d"])
        connection.vehicle.add(LONG_NAME, "own")
        connection.simulationStep(40.0)
        yield connection


def asked_one_by_one(sumo, names):
    return [(n, sumo.vehicle.getLaneID(n), sumo.vehicle.getLanePosition(n), sumo.vehicle.getSpeed(n)) for n in names]


def test_a_snapshot_holds_every_vehicle(sumo):
    names = sumo.vehicle.getIDList()
    assert len(names) > 20 and LONG_NAME in names
    assert sorted(zip(*reader_for(sumo, [], []).snapshot(40.0), strict=True)) == sorted(asked_one_by_one(sumo, names))


def test_followed_vehicles_survive_a_users_own_subscriptions(sumo):
    reader, (first, second, other) = reader_for(sumo, [], []), sumo.vehicle.getIDList()[:3]
    for name in (first, second, LONG_NAME):
        reader.follow(name)
    sumo.vehicle.subscribe(second, (tc.VAR_ANGLE,))
    sumo.vehicle.subscribe(other, (tc.VAR_SPEED, tc.VAR_LANEPOSITION, tc.VAR_ANGLE))
    sumo.simulationStep()
    followed = [first, second, LONG_NAME]
    assert list(zip(*reader.states(followed), strict=True)) == asked_one_by_one(sumo, followed)
    assert sumo.vehicle.getSubscriptionResults(other)[tc.VAR_ANGLE] == sumo.vehicle.getAngle(other)


def test_many_questions_at_once(sumo):
    names = sumo.vehicle.getIDList()
    variables = tc.VAR_EDGES, tc.VAR_ROUTE_INDEX, tc.VAR_LANE_ID, tc.VAR_SPEED
    getters = sumo.vehicle.getRoute, sumo.vehicle.getRouteIndex, sumo.vehicle.getLaneID, sumo.vehicle.getSpeed
    assert sumo.ask(names * 20, variables) == [tuple(get(name) for get in getters) for name in names] * 20
    with pytest.raises(TraCIException, match="nobody"):
        sumo.ask([names[0], "nobody"], variables)
    assert sumo.ask([LONG_NAME], [tc.VAR_EDGES]) == [(("on", "b", "c", "d"),)]
