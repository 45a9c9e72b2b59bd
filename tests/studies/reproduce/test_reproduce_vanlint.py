import csv
import math
import os

import numpy as np
import pytest
from support import cosim, shared_data

from cosim.studies.reproduce import vanlint_cases as cases
from cosim.studies.reproduce.findings import Findings
from cosim.studies.reproduce.vanlint_cases import DekfResult, DetectorSeries, Replication
from cosim.studies.reproduce.vanlint_claims import judge


def made_up_trial(as_in_the_paper):
    """Errors and series that bear out every statement of the paper, or none."""
    speed = np.tile([20.0, 30, 40, 50, 100], 6)
    outcomes = {}
    for setup in cases.setups([*cases.BETAS, cases.OWN]):
        if as_in_the_paper:
            errors = {"speeds": (10, 10.5, 10.5), "flows": (30, 31, 20), "both": (5, 31, 12)}
        else:
            errors = {"speeds": (40, 20, 60), "flows": (20, 10, 30), "both": (20, 10, 30)}
        scatter = 300 if (setup.estimated == "all") == as_in_the_paper else 30
        capacity = 2000 + (speed < 60) * (-300 if as_in_the_paper else 200)
        series = DetectorSeries(speed, 50 * speed + scatter * np.repeat([1, -1], 15), capacity)
        outcomes[setup] = DekfResult(errors[setup.measurements][cases.ESTIMATED.index(setup.estimated)], 500, series)
    outcomes[cases.INTERP] = DekfResult(8, 500, series)
    return Replication(60.0 * np.arange(30), series, outcomes)


@pytest.mark.parametrize(
    ("seeds", "verdict"), [([True], "holds"), ([False], "does not hold"), ([True, True, False], "does not hold")]
)
def test_verdicts_follow_the_results(seeds, verdict):
    findings = Findings("")
    judge(findings, "road", [made_up_trial(seed) for seed in seeds])
    assert {claim.verdict for claim in findings.claims} == {verdict}


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def check_table(path):
    rows = rows_of(path)
    assert len({(row["noise"], row["measurements"], row["estimated"]) for row in rows if "β" in row["noise"]}) == 27
    assert all(0 < float(row["speed_rmse"]) < math.inf and math.isfinite(float(row["flow_rmse"])) for row in rows)
    assert len({row["speed_rmse"] for row in rows}) > 27


@pytest.mark.slow
def test_the_quick_form_runs_without_real_data(tmp_path):
    cosim("reproduce", "vanlint", "--quick", "--out", tmp_path / "out", env=os.environ | {"COSIM_DATA": str(tmp_path)})
    check_table(tmp_path / "out" / "trucks.csv")
    assert "no data" in [row["ours"] for row in rows_of(tmp_path / "out" / "claims.csv")]


@pytest.mark.slow
def test_the_quick_form_runs_on_an_imported_scenario_that_holds_a_station_out(tmp_path):
    file = shared_data("ndw-a13") / "export4_light_complete.CSV"
    cosim(
        "import", "detectors", file, "--from", "16:00", "--to", "17:00", "--hold-out", "12.2", "--out", tmp_path / "a"
    )
    cosim("reproduce", "vanlint", "--quick", "--scenario", tmp_path / "a", "--out", tmp_path / "out")
    check_table(tmp_path / "out" / "real_data.csv")

    cosim("import", "detectors", file, "--from", "16:00", "--to", "17:00", "--out", tmp_path / "b")
    refused = cosim("reproduce", "vanlint", "--scenario", tmp_path / "b", "--out", tmp_path / "none", status=2)
    assert "held-out" in refused.stderr
