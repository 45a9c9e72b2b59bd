"""The tables of docs/results.md, from invented scores."""

import math
import shutil
from collections import defaultdict
from pathlib import Path

import pytest

from benchmarks.results import plan
from benchmarks.results.__main__ import PAGE
from benchmarks.results.page import OUTDATED_NOTE, rewrite
from benchmarks.results.pieces import Plan
from benchmarks.results.store import FACTS, RECORDING, Entry, Store, measurement_place, score_place
from benchmarks.results.stored import Results
from benchmarks.results.tables import TABLES
from cosim.errors import InputError
from cosim.scoring import california
from cosim.scoring.incidents import COUNTS
from cosim.scoring.scoreboard import SCORE_COLUMNS


def invented_measurement(name):
    """Forecasts have an error of 6 against 10, hindsight one of 6, and three of four incidents are found."""
    if name == plan.OFFLINE_SMOOTHING:
        return {"published": 8.0, "calibrated": 7.0}
    errors = {"speed_rmse": 6, "density_rmse": 6, "rmse_s": 6, "speed_coverage": 0.9, "coverage": 0.9}
    errors |= dict.fromkeys(
        ["held_speed_rmse", "held_density_rmse", "persistence_speed_rmse", "instantaneous_rmse_s"], 10
    )
    alarms = dict.fromkeys([*COUNTS, "mean_delay_s", "mean_distance_m"], 3) | {"with_queue": 4}
    of_setup = errors | {
        "forecast_scores": [errors | {"horizon_s": each, "against": "stations"} for each in (300, 900, 1800)],
        "travel_time_scores": [errors],
        "incident_scores": [alarms | {"estimator": each} for each in ("learned", california.NAME)],
        "right": True,
        "wrong": False,
    }
    if name.startswith(plan.FAILED_STATIONS):
        return defaultdict(lambda: errors | {"days": 3, "speed_ratio": 0.6, "flow_ratio": 0.3})
    if name.startswith(plan.CHANGED_STATIONS):
        return defaultdict(lambda: {"cases": 4, "named": 3})
    if name.startswith(plan.LATER_DAYS):
        rows = [
            row | {"estimator": each, "usual_day_speed_rmse": 12}
            for row in of_setup["forecast_scores"]
            for each in ("learned", "blend")
        ]
        return {"forecast_scores": rows, "names": 3, "station_days": 200}
    run = defaultdict(lambda: of_setup)
    return {"days": [run]} if name == plan.ADAPTED_FORECASTS else run


class InventedStore(Store):
    """Errors are 20 ± 1, but 10 for `dekf`, which fails on one road, 7.5 for `learned` and 6 for `blend`."""

    def __init__(self, whole):
        super().__init__(Path("nowhere"))
        self.values = {measurement_place(each): invented_measurement(each.name) for each in whole.measurements}
        self.values[Path("measurements/speed")] = {"of_sumo": 0.1, "growth": 12.0}
        for piece in whole.pieces:
            is_odd = piece.seed % 2
            self.values[piece.folder / RECORDING] = {}
            for setup in piece.setups:
                facts = {"congested_share": 0.3 if is_odd else 0.05, "station_spacing_m": 1500}
                self.values[score_place(piece, setup, FACTS)] = facts
                for name in piece.estimators:
                    error = {"dekf": 10, "learned": 7.5, "blend": 6}.get(name, 19 + 2 * is_odd)
                    score = {c: error if "rmse" in c else 0.9 if is_odd else 0.2 for c in SCORE_COLUMNS}
                    score |= {"covered": 1.0, "status": "ok"}
                    if (name, piece.seed) == ("dekf", 140):
                        score = dict.fromkeys(SCORE_COLUMNS, math.nan) | {"status": "failed"}
                    self.values[score_place(piece, setup, name)] = score

    def read(self, place):
        return Entry("of earlier code", self.values[place], 6.0) if place in self.values else None


@pytest.fixture
def page(tmp_path):
    return Path(shutil.copy(PAGE, tmp_path))


@pytest.fixture
def results():
    return Results(plan.report_plan(), InventedStore(plan.report_plan()))


def outside_tables(text):
    return [part.rpartition("<!-- end -->")[2] for part in text.split("<!-- table")]


def test_every_table_of_the_page_is_rewritten_and_nothing_else(page, results):
    remarks = rewrite(page, TABLES, results)
    text = page.read_text()
    assert not [remark for remark in remarks if "stays as it was" in remark]
    assert outside_tables(text) == outside_tables(PAGE.read_text())
    assert text.count(OUTDATED_NOTE) == len(TABLES) - 1  # the cost is what it was
    rewrite(page, TABLES, results)
    assert page.read_text() == text


def test_the_figures_are_those_worked_out_by_hand(results):
    errors = TABLES["motorways"](results)
    assert "| `ekf` | 20.0 ± 0.3 / 20.0 ± 0.3 |" in errors  # 2.023 × 1.013 / √40
    assert "| `dekf` | 10.0 ± 0.0 / 10.0 ± 0.0 (none on 1) |" in errors
    assert "| **All** | 40 | 20 (50%) |" in TABLES["motorways-congestion"](results)
    # Congested: (0.3 × 0.9 + 0.05 × 0.2) / 0.35. Free: (0.7 × 0.9 + 0.95 × 0.2) / 1.65.
    assert "| `ekf` | 55% / 55% | 50% / 50% | 80% / 80% |" in TABLES["motorways-coverage"](results)
    assert "| Loops only | 1 to 2 km (40) |" in TABLES["motorways-spacing"](results)

    assert "| `motorways` | Loops only | Speed | 0.800 | 0.300 | 0.600 | 0.300 |" in TABLES["blend"](results)
    corridors = TABLES["corridors"](results)
    assert (
        "| `d12-91w` | 21.0 | 1.000 | 1.000 | 1.000 | 1.000 | 1.000 | 0.476 | 1.000 | 0.357 | **0.286** |" in corridors
    )
    assert "| Mean |  | 1.000 | 1.000 |  |  |  |  | 1.000 | 0.357 | **0.286** |" in corridors
    assert "| `i210w-2014` | 75% | 75% | 75% | 1.5 (3 in 200) |" in TABLES["changed-stations"](results)
    assert "| `i210w-2014` | 15 | 10.0 | 1.20 | 0.60 | 0.60 | 90% |" in TABLES["later-forecasts"](results)
    assert "| `learned`, 5% probes | 160 | 120 | 120 | 120 | 3 | 3 | 120 in 120 hours |" in TABLES["alarms"](results)


def test_a_table_that_lacks_a_result_stays(page, tmp_path):
    remarks = rewrite(page, TABLES, Results(plan.report_plan(), Store(tmp_path)))
    assert len(remarks) == len(TABLES) and page.read_text() == PAGE.read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<!-- table a -->\nprose\n<!-- table b -->\n<!-- end -->", "lacks the lines <!-- table a -->"),
        ("<!-- table c -->\n<!-- end -->", "no table is called 'c'"),
    ],
)
def test_a_wrong_marker_is_named_and_no_prose_is_lost(page, tmp_path, text, cause):
    page.write_text(text)
    with pytest.raises(InputError, match=cause):
        rewrite(page, dict.fromkeys("ab", lambda results: "table"), Results(Plan(()), Store(tmp_path)))
    assert page.read_text() == text
