"""What `make results` runs again, on a small invented day."""

from dataclasses import replace

import numpy as np
import pytest
from benchmarks.results.dependencies import ROOT, code_key, sources_of
from benchmarks.results.stored import Results

from benchmarks import real_data
from benchmarks.results import keys, work
from benchmarks.results.pieces import Piece, Plan
from benchmarks.results.store import Store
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
    keys._folder_key.cache_clear()


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_DATA", str(tmp_path))
    write_day(tmp_path, 1)
    return Store(tmp_path / "store")


@pytest.fixture
def run(store, capsys):
    def what_ran(only=None):
        assert work.bring_up_to_date(PLAN, store, Pool(1), only) == []
        return capsys.readouterr().out.removeprefix("road/day: ").strip()

    return what_ran


def change_code(monkeypatch, module):
    monkeypatch.setattr(keys, "code_key", lambda modules, unused: code_key(modules, unused) + "!" * (module in modules))


def test_a_stopped_run_resumes_and_gives_the_scores_of_a_plain_run(store, run, monkeypatch, tmp_path):
    def stopped_at_asm(served, names, settings, scores=work.scores):
        if "asm" in names:
            raise KeyboardInterrupt
        return scores(served, names, settings)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(work, "scores", stopped_at_asm)
        run()
    assert run() == "asm"
    assert run() == ""

    real_data.import_day(DAY, tmp_path / "road")
    scenario = load_scenario(tmp_path / "road", {"estimators": ["interp", "asm"], "seed": 1})
    for plain in simulate([scenario]).evaluate(scenario).scores:
        (stored,) = Results(PLAN, store).scores([PIECE], "loops", plain["estimator"])
        assert stored["speed_rmse"] == plain["speed_rmse"] > 0


def test_a_changed_estimator_runs_alone(run, monkeypatch):
    assert run() == "recording, interp, asm"
    change_code(monkeypatch, "estimators.macro.adaptive_smoothing")
    assert run() == "asm"
    monkeypatch.setattr(
        keys, "settings_of", lambda _, name: {name: {"probe_memory_s": 9.0}} if name == "interp" else {}
    )
    assert run() == "interp"


def test_new_code_that_makes_the_same_readings_runs_no_estimator_but_new_readings_do(run, monkeypatch, tmp_path):
    run()
    change_code(monkeypatch, "benchmarks.real_data")
    assert run() == "recording"
    write_day(tmp_path, 2)
    assert run() == "recording, interp, asm"


def test_only_spares_the_rest_which_then_counts_as_out_of_date(store, run, monkeypatch):
    run()
    change_code(monkeypatch, "benchmarks.results.scoring")
    assert run(only=["asm"]) == "asm"
    results = Results(PLAN, store)
    results.scores([PIECE], "loops", "asm")
    assert not results.outdated
    results.scores([PIECE], "loops", "interp")
    assert len(results.outdated) == 1


def test_damaged_and_lost_files_are_made_again(store, run):
    run()
    (store.folder / "road/day/loops/asm.json").write_text('{"key": ')
    (store.folder / "road/day/recording.pickle").unlink()
    assert run() == "recording, asm"


def test_a_piece_that_fails_is_named_and_the_rest_go_on(store):
    broken = replace(PIECE, label="broken", arguments=(DAY._replace(files=("absent.csv",)),))
    (failure,) = work.bring_up_to_date(Plan((broken, PIECE)), store, Pool(1))
    assert failure.startswith("road/broken") and "absent.csv" in failure
    assert Results(PLAN, store).scores([PIECE], "loops", "asm")[0]["status"] == "ok"


@pytest.mark.parametrize(
    ("file", "text", "counts"),
    [
        ("top/own/main.py", '"""Now explained."""\ndef f():  # why\n    from top.shared import g\n', False),
        ("top/other/main.py", "x = 2", False),
        ("top/shared.py", "g = 2", True),
        ("top/own/weights.npz", "other weights", True),
    ],
)
def test_the_key_of_code_follows_its_imports_and_data(tmp_path, file, text, counts):
    files = {"top/own/main.py": "def f():\n    from top.shared import g", "top/own/weights.npz": "weights"}
    for name, content in (files | {"top/shared.py": "g = 1", "top/other/main.py": "x = 1"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    before = code_key.__wrapped__(("top.own.main",), (), tmp_path)
    (tmp_path / file).write_text(text)
    assert (code_key.__wrapped__(("top.own.main",), (), tmp_path) != before) == counts


def test_no_recording_or_score_depends_on_the_tables_the_report_or_a_rival():
    modules = ["benchmarks.results.scoring", "benchmarks.results.recording", "estimators.macro.metanet.kalman"]
    files = [file.relative_to(ROOT).as_posix() for file in sources_of(modules, keys._NEVER_USED)]
    assert {
        "cosim/scoring/measures.py",
        "cosim/sources/sumo/measuring/truth.py",
        "estimators/models/metanet.py",
    } <= set(files)
    unwanted = ("cosim/report", "cosim/cli", "benchmarks/results/tables", "estimators/fusion", "estimators/learned")
    assert [file for file in files if file.startswith(unwanted)] == []
