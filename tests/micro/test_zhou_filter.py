import csv
from dataclasses import replace

import numpy as np
import pytest
from support import cosim

from cosim.studies.reproduce.zhou import CALIBRATED, CORRECTED, RESET, ProbeCase, random_tests
from cosim.studies.reproduce.zhou_world import example_world
from estimators.micro.zhou_filter import ZhouSettings

NARROW = ZhouSettings(spread=0.1)


def outcome(leader, spread, name, tests):
    result = random_tests((ProbeCase(leader, spread, name), tests, 3))
    return np.mean(result["count"] == result["true_count"]), result["confidence"].mean()


def example(settings):
    world = example_world(settings, 4, 227.0, np.random.default_rng(1))
    return world, list(world.filtered(settings, np.random.default_rng(2)))[-1]


def test_the_example_finds_the_count_and_the_vehicles():
    world, final = example(NARROW)
    assert world.leaders[0, 0, 0] - world.followers[0, 0, 0] == pytest.approx(227.0)
    assert final.likelihoods()[0, 4] > 0.9
    positions, speeds = final.means()
    assert positions[0, 4, :5] == pytest.approx(world.vehicles[-1, 0, :5, 0], abs=12.0)
    assert speeds[0, 4, :5] == pytest.approx(world.vehicles[-1, 0, :5, 1], abs=2.0)
    assert np.isnan(positions[0, 4, 5])
    density = final.posterior_density(0, np.arange(0.0, 2000.0, 5.0))
    assert density.sum() == pytest.approx(final.likelihoods()[0] @ np.arange(1, 7))


@pytest.mark.parametrize("reset", [False, True])
def test_resampling_keeps_each_kinds_weight_unless_it_is_reset_as_printed(reset):
    _, final = example(NARROW)
    before = final.likelihoods()
    final.settings = replace(NARROW, resample_below=1.0, reset_weights=reset)
    final.resample()
    assert final.likelihoods() == pytest.approx(np.full((1, 6), 1 / 6) if reset else before)
    assert np.ptp(final.log_weights, axis=2).max() == 0


def test_a_fixed_point_can_lead():
    assert outcome("fixed point", "middle", CALIBRATED, 40)[0] >= 0.95


def test_only_the_calibrated_filter_is_honest_when_drivers_differ_widely():
    right, confidence = outcome("changing speed", "full", CORRECTED, 60)
    assert confidence - right > 0.25
    right, confidence = outcome("changing speed", "full", CALIBRATED, 60)
    assert abs(confidence - right) < 0.15


LEAST_RIGHT = {"narrow": 0.97, "middle": 0.90, "full": 0.62}


@pytest.mark.slow
@pytest.mark.parametrize("spread", LEAST_RIGHT)
def test_the_targets_hold_on_other_draws_than_the_reported_ones(spread):
    right, confidence = outcome("changing speed", spread, CALIBRATED, 1000)
    assert right + 2 * (right * (1 - right) / 1000) ** 0.5 >= LEAST_RIGHT[spread]  # within its sampling error
    assert abs(confidence - right) <= 0.10
    assert outcome("changing speed", spread, RESET, 300)[0] < right - 0.05


@pytest.mark.slow
def test_the_command_writes_the_papers_tables_and_figures(tmp_path):
    cosim("reproduce", "zhou", "--quick", "--out", tmp_path)
    with (tmp_path / "summary.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 3 * 3 * 3
    with (tmp_path / "example_likelihoods.csv").open() as file:
        last = [float(row["likelihood"]) for row in csv.DictReader(file) if row["time_s"] == "100"]
    assert np.reshape(last, (9, 6)).sum(axis=1) == pytest.approx(1.0, abs=1e-4)
    assert "Posterior density along the road" in (tmp_path / "report.html").read_text("utf-8")
