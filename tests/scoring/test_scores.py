import numpy as np
import pytest
from scipy import integrate, stats

from cosim.records import RunClock, Vehicles
from cosim.scoring.measures import normal_crps
from cosim.scoring.scoreboard import Scoreboard
from cosim.store.between import Gaps
from cosim.store.grids import Grids
from estimators.corridor import Corridor

NAN = np.nan
ROAD = Corridor((0.0, 500.0, 1500.0, 2000.0), (2, 2, 2))


def layers(density, speed, sd=NAN):
    """One step after the warm-up. The step before it and the unscored third segment hold nonsense."""
    given = {"density_veh_km_lane": density, "speed_km_h": speed, "flow_veh_h": [0, 0]}
    given |= {"density_sd": [sd, sd], "speed_sd": [sd, sd]}
    return {
        column: np.array([3 * [1000 * density[0]], [*values, density[0]]], float) for column, values in given.items()
    }


def score(truth, estimate, partial=False):
    board = Scoreboard(ROAD, RunClock(0.0, 2, 10.0, np.array([True, True, False])))
    board.add(Grids(np.array([10.0, 20.0]), truth, {"e": estimate}))
    return board.scores({"e": {"seconds": 1.0, "partial": partial, "failure": None}})[0]


def test_scores_of_a_case_worked_by_hand():
    row = score(layers([10, 60], [100, 20]), layers([13, 56], [90, 80], sd=2))
    expected = {
        **{"density_rmse": 12.5**0.5, "density_rmse_free": 3, "density_rmse_congested": 4},
        **{"density_coverage": 0.5, "density_coverage_free": 1, "density_coverage_congested": 0},
        **{"queue_length_rmse_m": 1000, "travel_time_rmse_s": (18 + 180) - (20 + 45), "covered": 1},
    }
    assert {column: row[column] for column in expected} == pytest.approx(expected)


def test_an_empty_segment_is_left_out_of_the_speed_score_only():
    row = score(layers([0, 60], [NAN, 20]), layers([4, 56], [90, 25]))
    assert (row["speed_rmse"], row["density_rmse"], row["density_crps"]) == (5, 4, 4)
    assert np.isnan(row["speed_coverage"])


def test_a_missing_estimate_is_a_failure_unless_the_estimator_is_partial():
    truth, holed = layers([10, 60], [100, 20]), layers([13, NAN], [90, NAN])
    assert score(truth, holed)["status"] == "failed" and np.isnan(score(truth, holed)["density_rmse"])
    row = score(truth, holed, partial=True)
    assert (row["status"], row["covered"], row["density_rmse"]) == ("ok", 0.5, 3)


@pytest.mark.parametrize(("error", "sd"), [(0.0, 1.0), (3.0, 2.0), (-7.0, 0.5)])
def test_crps_matches_its_defining_integral(error, sd):
    forecast = stats.norm(error, sd)
    below = integrate.quad(lambda x: forecast.cdf(x) ** 2, -50, 0)[0]
    above = integrate.quad(lambda x: forecast.sf(x) ** 2, 0, 50)[0]
    assert normal_crps(np.array([error]), np.array([sd]))[0] == pytest.approx(below + above)


def test_between_means_unequipped_and_strictly_between():
    names, positions_m = np.array(list("aFbcPdL")), np.array([0.0, 10, 10, 20, 30, 40, 50])
    gaps = Gaps(Vehicles(names, positions_m, np.zeros(7), np.zeros(7, int)), np.char.isupper(names))
    assert names[gaps.between("F", "L")].tolist() == ["c", "d"]
    assert gaps.between("F", "gone") is None
