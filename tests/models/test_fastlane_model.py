import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from estimators.corridor import VehicleClass
from estimators.models import fastlane
from estimators.models.fastlane import JOINING, LEAVING, THROUGH, Boundary, Links

CAR = VehicleClass("car", 1.0, 7.5, 1.2, 120.0)
TABLE_1 = (
    VehicleClass("car", 0.75, 7.5, 1.2, 120.0),
    VehicleClass("van", 0.15, 10.0, 1.4, 100.0),
    VehicleClass("truck", 0.10, 18.0, 1.8, 85.0),
)
V0, VC, KC, JAM = 120.0, 85.0, 25.0, 133.0
WAVE = VC * KC / (JAM - KC)


def diagram_of(cells):
    return np.repeat([VC, KC, JAM], cells).reshape(1, 3, cells)


def speed_of(effective, free_speed=V0):
    if effective < KC:
        return free_speed - effective * (free_speed - VC) / KC
    return VC * KC / effective * (1 - (effective - KC) / (JAM - KC))


def flow_of(density):
    return density * speed_of(density)


def drive(density, lanes, ramp_demand=0.0, turn=0.0, blocks=True, classes=(CAR,)):
    """The flows (3, classes) at the node between two cells."""
    road = Links(np.full(2, 0.5), np.array(lanes, float), np.array([0.0, 1.0, 0.0]), blocks)
    boundary = Boundary(np.zeros(1), np.array([[0, ramp_demand, 0.0]]), np.array([[0, turn, 0.0]]), np.zeros(1))
    state = np.array(density, float).reshape(1, 2, -1)
    return fastlane.step(state, diagram_of(2), fastlane.class_table(classes, V0), road, boundary, 10.0)[1][0, :, 1]


def random_case(seed):
    """Odd classes, a diagram that changes from cell to cell, ramps anywhere, and empty and jammed cells."""
    rng = np.random.default_rng(seed)
    cells, count = rng.integers(1, 8), rng.integers(1, 5)
    others = [
        VehicleClass(str(n), rng.uniform(0.01, 2), rng.uniform(3, 25), rng.uniform(0.8, 2.5), rng.uniform(60, 140))
        for n in range(count - 1)
    ]
    classes = fastlane.class_table([CAR, *others], V0)
    diagram = rng.uniform([60, 15, 100], [110, 40, 160], (1, cells, 3)).transpose(0, 2, 1).copy()
    road = Links(
        rng.uniform(0.34, 1, cells), rng.integers(1, 5, cells) * 1.0, rng.integers(0, 3, cells + 1) * 1.0, seed % 2 == 0
    )
    boundary = Boundary(
        rng.uniform(0, 9000, 1),
        rng.uniform(0, 3000, (1, cells + 1)),
        rng.uniform(-0.3, 0.9, (1, cells + 1)) * rng.integers(0, 2, cells + 1),
        rng.choice([0.0, 1000.0, np.inf], 1),
    )
    effective = np.clip(rng.uniform(-0.3, 1.2, (1, cells)), 0, 1) * diagram[:, 2]
    density, _, _ = fastlane.with_effective_density(rng.dirichlet(np.ones(count), cells), effective, diagram, classes)
    return density, diagram, classes, road, boundary, effective


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_each_class_is_conserved_and_stays_in_the_domain(seed):
    density, diagram, classes, road, boundary, _ = random_case(seed)
    lane_km = road.lengths_km * road.lanes
    expected = lane_km @ density[0]
    for _ in range(40):
        density, flows = fastlane.step(density, diagram, classes, road, boundary, 10.0)
        through, joining, leaving = flows[0]
        expected += (through[0] + joining[:-1].sum(axis=0) - leaving[1:].sum(axis=0) - through[-1]) / 360
        assert density.min() >= -1e-9
        assert min(through.min(), joining.min()) >= -1e-9
        assert (fastlane.effective_density(density, diagram, classes) <= diagram[:, 2] + 1e-9).all()
    np.testing.assert_allclose(lane_km @ density[0], expected, atol=1e-8)


@given(st.integers(0, 2**32))
def test_class_densities_give_back_their_effective_density(seed):
    density, diagram, classes, _, _, effective = random_case(seed)
    np.testing.assert_allclose(fastlane.effective_density(density, diagram, classes), effective, atol=1e-7)


@pytest.mark.parametrize("density", [(5, 1, 1), (0, 0, 12), (17, 3, 2), (40, 10, 8), (60, 20, 15)])
def test_effective_density_is_the_root_that_a_solver_finds(density):
    def surplus(effective):
        room = [c.stopping_distance_m + c.headway_s * speed_of(effective, c.free_speed_km_h) / 3.6 for c in TABLE_1]
        return np.dot(density, room) / room[0] - effective

    found = fastlane.effective_density(np.array([[density]], float), diagram_of(1), fastlane.class_table(TABLE_1, V0))
    assert found[0, 0] == pytest.approx(brentq(surplus, 0, JAM))


def test_a_truck_takes_more_room_in_a_queue():
    _, pces = fastlane.speeds_and_pces(np.array([[0, KC, JAM]]), diagram_of(3), fastlane.class_table(TABLE_1, V0))
    np.testing.assert_allclose(pces[0, :, 2], [60.5 / 47.5, 60.5 / (7.5 + 85 / 3), 18 / 7.5])


def riemann(left, right, cell_m, duration_s=180):
    """The cells' middles in km from the jump, and their densities."""
    cells = round(16000 / cell_m)
    middles_km = (np.arange(cells) + 0.5) * cell_m / 1000 - 8
    density = np.where(middles_km < 0, left, right).astype(float).reshape(1, cells, 1)
    road = Links(np.full(cells, cell_m / 1000), np.ones(cells), np.zeros(cells + 1))
    none = np.zeros((1, cells + 1))
    boundary = Boundary(np.array([flow_of(min(left, KC))]), none, none, np.array([flow_of(max(right, KC))]))
    tick_s, diagram, classes = 0.03 * cell_m, diagram_of(cells), fastlane.class_table([CAR], V0)
    for _ in range(round(duration_s / tick_s)):
        density, _ = fastlane.step(density, diagram, classes, road, boundary, tick_s)
    return middles_km, density[0, :, 0]


@pytest.mark.parametrize(("left", "right"), [(20, JAM), (15, 80), (5, 60), (5, 20)])
def test_a_shock_is_sharp_and_moves_at_the_exact_speed(left, right):
    middles_km, density = riemann(left, right, 5)
    shock_km = (flow_of(right) - flow_of(left)) / (right - left) / 20
    assert np.interp((left + right) / 2, density, middles_km) == pytest.approx(shock_km, abs=0.01)
    far = np.abs(middles_km - shock_km) > 0.2
    np.testing.assert_allclose(density[far], np.where(middles_km < shock_km, left, right)[far], atol=0.01)


@pytest.mark.parametrize(("left", "right"), [(JAM, 0), (80, 10), (22, 4)])
def test_a_fan_converges_to_the_exact_one(left, right):
    def error_veh(cell_m):
        middles_km, density = riemann(left, right, cell_m)
        ray_km_h = 20 * middles_km
        fan = np.clip((V0 - ray_km_h) * KC / (2 * (V0 - VC)), right, min(left, KC))
        exact = np.where(ray_km_h < -WAVE, left, fan)
        # A first-order scheme rounds the corners, so the inside of the fan is compared point by point.
        inside = (exact > right + 4) & (exact < min(left, KC) - 4)
        assert inside.sum() > 20
        np.testing.assert_allclose(density[inside], exact[inside], atol=0.02 * cell_m)
        return np.abs(density - exact).sum() * cell_m / 1000

    assert error_veh(10) < 0.55 * error_veh(40)


def test_a_lane_drop_passes_its_capacity_in_the_upstream_mix():
    flows = drive([[30, 6, 4], [0, 0, 0]], [3, 2], classes=TABLE_1)[THROUGH]
    table, diagram = fastlane.class_table(TABLE_1, V0), diagram_of(1)
    _, pces = fastlane.speeds_and_pces(
        fastlane.effective_density(np.array([[[30.0, 6, 4]]]), diagram, table), diagram, table
    )
    assert flows @ pces[0, 0] == pytest.approx(2 * VC * KC)
    np.testing.assert_allclose(flows / flows.sum(), [0.75, 0.15, 0.1])


@pytest.mark.parametrize(
    ("upstream", "ramp_demand", "through", "joining"),
    [
        (60, 2000, 2 / 3 * 4250, 4250 / 3),
        (60, 500, 3750, 500),
        (10, 2125, 2120, 2125),
        (12, 2125, 2476.8, 4250 - 2476.8),
    ],
)
def test_a_merge_shares_supply_by_capacity_and_wastes_none(upstream, ramp_demand, through, joining):
    flows = drive([upstream, 5], [2, 2], ramp_demand)
    assert (flows[THROUGH, 0], flows[JOINING, 0]) == pytest.approx((through, joining))


@pytest.mark.parametrize(
    ("downstream", "blocks", "through", "leaving"), [(5, True, 1696, 424), (JAM, True, 0, 0), (JAM, False, 0, 424)]
)
def test_a_diverge_splits_by_the_turn_fraction(downstream, blocks, through, leaving):
    flows = drive([10, downstream], [2, 2], turn=0.2, blocks=blocks)
    assert (flows[THROUGH, 0], flows[LEAVING, 0]) == pytest.approx((through, leaving))
