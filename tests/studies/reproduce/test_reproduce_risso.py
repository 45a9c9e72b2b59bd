import csv
import math

import numpy as np
import pytest
from support import cosim

from cosim.studies.reproduce import risso
from cosim.studies.reproduce import risso_cases as cases
from cosim.studies.reproduce.findings import Options


def made_up_outcomes(labels, kinds, ekf_error, piukf_wins, seed):
    """Errors that bear out every claim of the paper, or none."""
    outcomes = {}
    for label, changes in labels.items():
        share = 0.5 if changes.get("estimate_parameters") else 0.8
        errors = {"ekf": ekf_error, "piukf": ekf_error * (share if piukf_wins else 1 / share) + 1e-3 * (seed % 2)}
        for name, error in errors.items():
            arrays = (np.full(shape, error) for shape in (2, (11, 2), (6, 2)))
            each = cases.FilterErrors(*arrays, np.full(6, cases.TRUE_EXPONENT + error), "")
            outcomes |= {(label, kind, name): each for kind in kinds}
    stopped = each._replace(failure="stopped" if piukf_wins else "")
    return outcomes | {("strict", cases.PAPERS, "ukf"): stopped, ("strict", cases.PAPERS, "piukf"): each}


@pytest.mark.parametrize(("wins", "verdict"), [(True, "holds"), (False, "does not hold")])
def test_verdicts_follow_the_results(monkeypatch, wins, verdict):
    def runs(labels, kind, ekf_error):
        return lambda case: made_up_outcomes(labels, (cases.PAPERS, kind), ekf_error, wins, case[0])

    monkeypatch.setattr(risso, "run_metanet_cases", runs(cases.METANET_CASES, cases.BALANCED, 2.0 if wins else 20.0))
    monkeypatch.setattr(risso, "run_sumo_cases", runs(cases.SUMO_CASES, cases.CALIBRATED, 10.0))
    assert {claim.verdict for claim in risso.reproduce(Options()).claims} == {verdict}


@pytest.mark.slow
def test_the_quick_form_runs_every_case(tmp_path):
    cosim("reproduce", "risso", "--quick", "--out", tmp_path / "out")
    with (tmp_path / "out" / "cases.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert sorted(row["case"] for row in rows) == sorted(2 * list(risso.TABLE_2))
    errors = [float(row[f"{name}_speed"]) for row in rows for name in cases.FILTERS]
    assert all(0 < error < math.inf for error in errors) and len(set(errors)) > len(rows)
    assert "Claims" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
