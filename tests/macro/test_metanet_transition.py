import numpy as np
import pytest

from estimators.corridor import Corridor, Ramp, Station
from estimators.macro.metanet.settings import MetanetSettings
from estimators.macro.metanet.state import MetanetStateSpace

RAMPS = Ramp("a", "on", 600), Ramp("b", "on", 800), Ramp("c", "off", 1700), Ramp("d", "off", 1900)  # in pairs by cell
SPEED_FACTORS = np.array([1.0, 1.0, 0.7, 0.7, 1.0, 1.05])


def space_and_states(has_unlisted_ramps):
    stations = Station("first", 500, 3), Station("last", 2500, 2)
    road = Corridor(tuple(range(0, 3001, 500)), (3, 3, 3, 2, 2, 2), stations, RAMPS, unlisted_ramps=has_unlisted_ramps)
    space = MetanetStateSpace(road, MetanetSettings(longest_cell_m=500, estimate_parameters=True))
    drawn = np.random.default_rng(1).multivariate_normal(space.start.mean, space.start.covariance, 8)
    return space, space.bounds.clip(drawn)


@pytest.mark.parametrize("has_unlisted_ramps", [False, True])
def test_a_batch_moves_as_its_members_do_alone(has_unlisted_ramps):
    space, states = space_and_states(has_unlisted_ramps)
    alone = [space.transition(state[None], SPEED_FACTORS)[0] for state in states]
    np.testing.assert_allclose(space.transition(states, SPEED_FACTORS), alone)


def test_a_tick_conserves_vehicles_where_ramps_share_a_cell():
    space, states = space_and_states(has_unlisted_ramps=False)
    density, speed = states[:, space.density], states[:, space.speed]
    outflow = density * speed * [3, 3, 3, 2, 2, 2]
    leaving = outflow[:, 2] * states[:, space.off_share].sum(axis=1) + outflow[:, -1]
    joining = states[:, space.inflow] + states[:, space.on_flow].sum(axis=1)

    gained = (space.transition(states, SPEED_FACTORS)[:, space.density] - density) @ space.road.lane_km
    np.testing.assert_allclose(gained, (joining - leaving) * space.grid.tick_s / 3600)
