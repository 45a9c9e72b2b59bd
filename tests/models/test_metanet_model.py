import numpy as np
import pytest
import sym_metanet
from hypothesis import given, settings
from hypothesis import strategies as st

from estimators.models import metanet

PARAMETERS = metanet.Parameters(merge=0.8, lane_drop=1.5)
STEP_H = 10 / 3600


def test_matches_sym_metanet_over_a_congested_trajectory():
    """Three links joined by an on-ramp and a lane drop, stepped by sym-metanet's own network."""
    engine = sym_metanet.engines.use("numpy", var_type="empty")
    nodes = [sym_metanet.Node() for _ in range(4)]
    shapes = [(6, 2), (5, 2), (3, 1)]
    links = [sym_metanet.Link(cells, lanes, 0.5, 180.0, 33.5, 120.0, 1.5324) for cells, lanes in shapes]
    origin, ramp = sym_metanet.MainstreamOrigin(), sym_metanet.MeteredOnRamp(2000.0)
    destination = sym_metanet.CongestedDestination()
    path = (nodes[0], links[0], nodes[1], links[1], nodes[2], links[2], nodes[3])
    network = sym_metanet.Network().add_path(path, origin=origin, destination=destination).add_origin(ramp, nodes[1])
    road = metanet.Cells(np.full(14, 0.5), np.array([2.0] * 11 + [1.0] * 3))

    density, speed = np.full(14, 8.0), np.full(14, 105.0)
    their_density, their_speed = density.copy(), speed.copy()
    slowest = []
    for step in range(540):
        demand = 2600.0 if 30 < step < 200 else 700.0
        states = {
            link: {"rho": their_density[cells].copy(), "v": their_speed[cells].copy()}
            for link, cells in zip(links, np.split(np.arange(14), [6, 11]), strict=True)
        }
        states[origin] = {"w": np.zeros(1), "d": np.array([demand]), "v_ctrl": np.array([np.inf])}
        states[ramp] = {"w": np.array(0.0), "d": np.array(300.0), "r": np.array(1.0)}
        states[destination] = {"d": np.array([20.0])}
        constants = {"T": STEP_H, "tau": 18 / 3600, "eta": 60.0, "kappa": 40.0, "delta": 0.8, "phi": 1.5}
        network.step(init_conditions=states, engine=engine, positive_next_speed=False, **constants)

        on_ramp = np.zeros(14)
        on_ramp[6] = ramp.get_flow(network, T=STEP_H, engine=engine).item()
        inflow = origin.get_flow(network, T=STEP_H, engine=engine).item()
        boundary = metanet.Boundary(inflow, speed[0], max(min(density[-1], 33.5), 20.0), on_ramp)
        density, speed = metanet.step(density, speed, boundary, road, PARAMETERS, 10.0)

        their_density = np.concatenate([link.next_states["rho"] for link in links])
        their_speed = np.concatenate([link.next_states["v"] for link in links])
        np.testing.assert_allclose([density, speed], [their_density, their_speed], rtol=0, atol=1e-9)
        slowest.append(speed[7])
    assert min(slowest) < 25 and slowest[-1] > 80


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 12))
def test_a_step_conserves_vehicles(seed, cells):
    rng = np.random.default_rng(seed)
    road = metanet.Cells(rng.uniform(0.4, 0.9, cells), rng.integers(1, 5, cells).astype(float))
    density, speed, joining, leaving = rng.uniform(0, 120, (4, cells))
    ends = rng.uniform(0, 120, 3)
    after = metanet.step(density, speed, metanet.Boundary(*ends, joining, leaving), road, PARAMETERS, 10.0)

    net_flow = ends[0] + (joining - leaving).sum() - density[-1] * speed[-1] * road.lanes[-1]
    np.testing.assert_allclose((after[0] - density) @ road.lane_km, net_flow * STEP_H, atol=1e-9)


def test_critical_density_gives_the_capacity():
    parameters = metanet.Parameters(110.0, metanet.critical_density(2100.0, 110.0, 2.2), 2.2)
    density = np.linspace(0, 130, 20001)
    assert (density * metanet.desired_speed(density, parameters)).max() == pytest.approx(2100.0, rel=1e-6)
