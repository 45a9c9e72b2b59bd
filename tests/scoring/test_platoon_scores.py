import math

import numpy as np
import pytest

from cosim.records import RunClock, Vehicles
from cosim.scoring.platoons import PlatoonScoreboard
from cosim.scoring.spacing_baseline import calibrated_counts
from estimators.corridor import Corridor
from estimators.estimate import Platoon

CORRIDOR = Corridor((0.0, 500.0, 1500.0), (2, 1))
CLOCK = RunClock(0.0, None, 100.0, np.array([True, False]))
# Capitals are probes.
NAMES = np.array(["A", "x", "y", "B", "z", "C", "D", "w", "E"])
POSITIONS = np.array([0.0, 20, 70, 90, 200, 290, 800, 850, 900])
SPEEDS = np.array([20.0, 24, 30, 32, 70, 100, 100, 90, 100])
PLATOONS = (
    Platoon("A", "B", 0.0, 90.0, 2, 0.9, np.array([22.0, 66]), np.array([25.0, 27])),
    Platoon("B", "C", 90.0, 200.0, 3, 0.5, np.array([140.0, 200, 230]), np.full(3, 70.0)),
    Platoon("C", "D", 290.0, 510.0, None, None),
    Platoon("D", "E", 800.0, 100.0, 0, 0.4),
    Platoon("E", "gone", 900.0, 50.0, 1, 1.0, np.array([920.0]), np.array([90.0])),
)


def scored(*times_s):
    scoreboard = PlatoonScoreboard(CORRIDOR, CLOCK)
    for time_s in times_s:
        vehicles = Vehicles(NAMES, POSITIONS, SPEEDS, np.zeros(9, int))
        scoreboard.add(time_s, "filter", PLATOONS, vehicles, np.char.isupper(NAMES))
    return scoreboard


def by_group(scoreboard):
    return {(row["lanes"], row["traffic"], row["gap"]): row for row in scoreboard.scores()}


def test_scores_worked_out_by_hand():
    rows = by_group(scored(100.0, 110.0))
    expected = {"gaps": 4, "counted": 0.75, "count_mae": 1.0, "count_bias": 1 / 3, "right": 1 / 3, "confidence": 0.6}
    expected["position_mae_m"] = (2 + 4 + 60 + 0 + 30) / 5
    assert {key: rows["all", "all", "all"][key] for key in expected} == pytest.approx(expected, abs=1e-6)
    queue = rows[2, "congested", "up to 100 m"]
    assert (queue["position_mae_m"], queue["even_position_mae_m"]) == (3, 10)
    assert (queue["speed_mae_km_h"], queue["even_speed_mae_km_h"]) == (2, 1)
    assert rows["all", "all", "up to 300 m"]["counted"] == 1
    assert math.isnan(rows[1, "free", "over 300 m"]["count_mae"])
    assert (1, "congested", "all") not in rows


def test_nothing_is_scored_in_the_warm_up():
    assert scored(100.0).scores() == []


def test_merging_runs_pools_their_gaps():
    pooled = scored(110.0)
    pooled.merge(scored(110.0, 120.0))
    np.testing.assert_equal(pooled.scores(), scored(110.0, 120.0, 130.0).scores())


def test_the_baseline_counts_evenly_spaced_traffic_exactly():
    true_counts = np.arange(12.0)
    assert calibrated_counts(23.0 * (true_counts + 1), true_counts, np.ones(12)).tolist() == true_counts.tolist()


def test_the_baseline_is_no_worse_than_the_true_mean_spacing():
    rng = np.random.default_rng(1)
    gaps_m = rng.uniform(0, 300, 3000)
    true_counts = rng.poisson(gaps_m / 40).astype(float)
    error = np.abs(calibrated_counts(gaps_m, true_counts, np.ones(3000)) - true_counts).mean()
    assert 0.97 < error / np.abs(np.rint(gaps_m / 40) - true_counts).mean() <= 1.0
