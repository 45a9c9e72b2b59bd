"""`make results` on a small invented day, and the docs' tables against results.csv."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import real_data
from benchmarks.results import work
from benchmarks.results.figures import figures_of, merged
from benchmarks.results.page import CSV_FILE, PAGES, read_rows, with_tables, write_rows
from benchmarks.results.pieces import Experiment, Figure, Piece, Plan
from benchmarks.results.store import Store, measurement_place
from benchmarks.results.tables import TABLES, Figures
from cosim.importers.detectors import DetectorOptions
from cosim.scenario import load_scenario
from cosim.studies.cases import Pool
from cosim.studies.traffic import simulate

DAY = real_data.RealDay("invented", ("loops.csv",), DetectorOptions(hold_out=["b"], direction="rising"))
PIECE = Piece("road", "day", 1, {"loops": {}}, ("interp", "asm"), real_data.import_day, (DAY,), "invented", False)
PLAN = Plan((PIECE,))


def write_day(folder, seed):
    rng = np.random.default_rng(seed)
    rows = [
        f"{60 * minute},{name},{km},2,{rng.integers(2000, 3000)},{rng.integers(50, 110)}"
        for minute in range(30)
        for km, name in enumerate("abc")
    ]
    (folder / "invented").mkdir(exist_ok=True)
    (folder / "invented/loops.csv").write_text(
        "\n".join(["time,station,position_km,lanes,flow_veh_h,speed_km_h", *rows])
    )


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_DATA", str(tmp_path))
    write_day(tmp_path, 1)
    return Store(tmp_path / "store")


@pytest.fixture
def run(store, capsys):
    def what_ran(only=None):
        assert work.complete(PLAN, store, Pool(1), only) == []
        return capsys.readouterr().out.removeprefix("road/day: ").strip()

    return what_ran


def test_the_figures_are_the_scores_of_a_plain_run(store, run, tmp_path):
    assert run() == "recording, interp, asm"
    real_data.import_day(DAY, tmp_path / "road")
    scenario = load_scenario(tmp_path / "road", {"estimators": ["interp", "asm"], "seed": 1})
    write_rows(tmp_path / "results.csv", figures_of(PLAN, store)[0])
    figures = Figures(read_rows(tmp_path / "results.csv"))
    for plain in simulate([scenario]).evaluate(scenario).scores:
        stored = figures.get("state", "road", "loops", plain["estimator"], "speed_rmse")
        assert stored == pytest.approx(plain["speed_rmse"], rel=1e-4)


def test_only_what_is_missing_damaged_or_named_runs_again(store, run):
    run()
    assert run() == ""
    assert run(only=["interp"]) == "interp"
    (store.folder / "road/day/loops/asm.json").write_text('{"key": ')
    (store.folder / "road/day/recording.pickle").unlink()
    assert run() == "recording, asm"


def test_other_code_starts_afresh_unless_results_are_kept(store, run):
    store.folder.mkdir()
    store.belong_to("one", keeps_results=False)
    run()
    store.belong_to("one", keeps_results=False)
    store.belong_to("another", keeps_results=True)
    assert run() == ""
    store.belong_to("another", keeps_results=False)
    assert run() == "recording, interp, asm"


def test_a_piece_that_fails_is_named_and_its_road_keeps_its_figures(store):
    broken = replace(PIECE, group="other", arguments=(DAY._replace(files=("absent.csv",)),))
    plan = Plan((broken, PIECE))
    (failure,) = work.complete(plan, store, Pool(1))
    assert failure.startswith("other/day") and "absent.csv" in failure
    fresh, (remark,) = figures_of(plan, store)
    assert set(fresh.road) == {"road"} and "other stays as it was" in remark
    earlier = pd.concat([fresh.assign(value=-1.0), fresh.assign(road="other", value=-2.0)])
    assert merged(earlier, fresh).groupby("road").value.min().to_dict() == {"other": -2, "road": 0}


def test_a_figure_is_the_weighted_mean_of_its_runs_with_students_interval(store):
    values = [3.0, 4.0, 8.0]
    measurements = [Experiment("trial", print, (replace(PIECE, label=str(value)),)) for value in values]
    for measurement, value in zip(measurements, values, strict=True):
        figures = [Figure("loops", "asm", "plain", value), Figure("loops", "asm", "weighted", value, weight=value)]
        store.write(measurement_place(measurement), figures)
    rows = figures_of(Plan((), tuple(measurements)), store)[0].set_index("measure")
    low, high = stats.t.interval(0.95, 2, scale=stats.sem(values))
    assert rows.loc["plain", ["value", "ci95", "runs"]].tolist() == pytest.approx([5, (high - low) / 2, 3], rel=1e-2)
    assert rows.value["weighted"] == pytest.approx(89 / 15, rel=1e-4)


def test_every_table_of_the_docs_is_that_of_results_csv():
    figures, shown = Figures(read_rows(CSV_FILE)), []
    for page in PAGES:
        text = page.read_text()
        assert with_tables(text, figures) == text, page
        shown += re.findall(r"<!-- table (\S+) -->", text)
    assert sorted(shown) == sorted(TABLES)
    assert "nan" not in " ".join(table(figures) for table in TABLES.values())
