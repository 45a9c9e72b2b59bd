import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimators.models.kinematic import Diagram, Forcing, advance, critical_densities, most_slowing, speeds

CELLS, CELL_M, FREE, WAVE, JAM = 60, 100.0, 30.0, 6.0, 0.125
CENTRES_M = CELL_M * (np.arange(CELLS) + 0.5)


def diagram(free=FREE, slowing=0.0, wave=WAVE):
    return Diagram(*(np.full((CELLS, 1), value) for value in (free, slowing, wave, JAM)))


def run(density, seconds, inflow, outflow, sharpness=1.0, gate=None):
    """Returns the density and the vehicles that each face let go. `gate` is a face, its release and its admission."""
    density, capacity = density[:, None].copy(), np.full((CELLS + 1, 1), 1e3)
    capacity[-1] = outflow
    gates = np.array([gate] if gate else [], float).reshape(-1, 3)
    imposed = gates[:, 0].astype(np.int64), gates[:, 1:2].copy(), gates[:, 2:].copy()
    forcing = Forcing(np.array([inflow]), capacity, np.zeros((CELLS, 1)), *imposed)
    passed = advance(
        density,
        np.ones((CELLS, 1)),
        diagram(),
        forcing,
        np.full(CELLS, CELL_M),
        seconds // 2,
        2.0,
        sharpness,
        sharpness,
    )
    return density[:, 0], passed[:, 0]


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1), st.floats(0, 1), st.floats(0, 1))
def test_vehicles_are_conserved(seed, inflow, outflow):
    before = np.random.default_rng(seed).uniform(0, JAM, CELLS)
    after, passed = run(before, 200, inflow, outflow)
    np.testing.assert_allclose(CELL_M * (after - before), -np.diff(passed), atol=1e-9)
    assert after.min() > -1e-3 and after.max() < JAM + 1e-3


def test_a_queue_grows_at_the_speed_of_rankine_and_hugoniot():
    inflow, outflow = 0.5, 0.2
    free, queued = inflow / FREE, JAM - outflow / WAVE
    density, _ = run(np.full(CELLS, free), 600, inflow, outflow)
    tail_m = CELLS * CELL_M - 600 * (inflow - outflow) / (queued - free)
    away = np.abs(CENTRES_M - tail_m) > 1.5 * CELL_M
    np.testing.assert_allclose(density[away], np.where(tail_m > CENTRES_M, free, queued)[away], rtol=0.01)


def test_a_jam_wave_keeps_its_shape_only_with_slopes():
    def wave(seconds):
        return 0.06 + 0.05 * np.exp(-(((CENTRES_M + WAVE * seconds - 5000) / 300) ** 2))

    flow = WAVE * (JAM - 0.06)
    sharp, smeared = (np.abs(run(wave(0), 500, 1.0, flow, each)[0] - wave(500)).max() for each in (1.0, 0.0))
    assert sharp < 0.012 and smeared > 2 * sharp


def test_a_count_sets_the_flow_on_each_side():
    density, _ = run(np.full(CELLS, 0.01), 400, 0.4, 1.0, gate=(30, 0.1, 0.25))
    assert density[29] == pytest.approx(JAM - 0.1 / WAVE, rel=0.01)
    assert density[35] == pytest.approx(0.25 / FREE, rel=0.01)


@pytest.mark.parametrize(("free", "wave"), [(33.0, 6.0), (28.0, 7.5), (35.0, 4.0), (16.0, 6.0)])
def test_the_branches_meet_at_the_most_slowing(free, wave):
    steepest = diagram(free, float(most_slowing(np.array(free), np.array(wave))), wave)
    critical = critical_densities(steepest)
    speed = speeds(critical, np.ones((CELLS, 1)), steepest)
    np.testing.assert_allclose(speed, wave * (JAM / critical - 1.0), rtol=1e-6)
    np.testing.assert_allclose(speed, free * (1.0 - steepest.slowing * critical / JAM), rtol=1e-6)
