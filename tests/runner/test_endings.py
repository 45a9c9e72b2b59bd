"""However a run ends, its finished steps can be read, scored and replayed, and no process is left."""

import json
import resource
import signal
import subprocess
import time
from contextlib import contextmanager

import pandas as pd
import psutil
import pytest
from support import COSIM, cosim

from cosim.scoring.run_scores import score_folder
from cosim.store import RunFolder

ENDLESS = "--duration", "800000", "--estimators", "interp", "--no-report"


@contextmanager
def under_way(road, out, backend, *options):
    """A run that has passed its warm-up, and its child processes."""
    command = [*COSIM, "run", str(road), "--out", str(out), "--backend", backend, *ENDLESS, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as run:
        try:
            while not (out / "steps.csv").exists() or (out / "steps.csv").read_text().count("\n") < 15:
                assert run.poll() is None, run.stdout.read()
                time.sleep(0.05)
            yield run, psutil.Process(run.pid).children(recursive=True)
        finally:
            run.kill()


def assert_ended(run, children, exit_status):
    output, _ = run.communicate(timeout=120)
    assert run.returncode == exit_status and "Traceback" not in output, output
    assert children
    deadline = time.monotonic() + 30
    while any(map(is_alive, children)):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return output


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def assert_usable(out, status):
    folder = RunFolder(out)
    assert folder.status == status
    assert len(folder.table("truth")) == len(folder.table("estimates")) == 5 * len(folder.times_s) >= 50
    assert score_folder(folder)[0]["speed_rmse"] > 0
    cosim("replay", out, "--out", out.with_name("again"), "--no-report")
    pd.testing.assert_frame_equal(RunFolder(out.with_name("again")).table("estimates"), folder.table("estimates"))


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "sent"), [("libsumo", signal.SIGINT), ("traci", signal.SIGTERM)])
def test_an_interrupted_run(short_road, tmp_path, backend, sent):
    with under_way(short_road, tmp_path / "run", backend) as (run, children):
        run.send_signal(sent)
        assert "Interrupted" in assert_ended(run, children, 130)
    assert_usable(tmp_path / "run", "interrupted")
    assert pd.read_csv(tmp_path / "run" / "scores.csv").speed_rmse[0] > 0


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_a_killed_sumo(short_road, tmp_path, backend):
    with under_way(short_road, tmp_path / "run", backend) as (run, children):
        children[-1].kill()
        assert "SIGKILL" in assert_ended(run, children, 1)
    assert_usable(tmp_path / "run", "failed")
    assert "SUMO" in json.loads((tmp_path / "run" / "run.json").read_text())["cause"]


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_a_killed_run(short_road, tmp_path, backend):
    with under_way(short_road, tmp_path / "run", backend) as (run, children):
        run.kill()
        assert_ended(run, children, -signal.SIGKILL)
    with (tmp_path / "run" / "truth.csv").open("a") as file:
        file.write("999990.0,1,3.0,4.0,5.0\n999990.0,2,1")
    assert_usable(tmp_path / "run", "running")


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_a_side_process_ends_with_its_run(short_road, tmp_path, monkeypatch, sent):
    monkeypatch.setenv("COSIM_WORKERS", "2")
    with under_way(short_road, tmp_path / "run", "libsumo", "--estimators", "interp,asm") as (run, children):
        run.send_signal(sent)
        assert len(children) == 2
        assert_ended(run, children, 130 if sent == signal.SIGINT else -sent)


@pytest.mark.slow
def test_a_killed_side_process_fails_only_its_estimators(short_road, tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_WORKERS", "2")
    out = tmp_path / "run"
    with under_way(short_road, out, "libsumo", "--estimators", "interp,asm") as (run, children):
        max(children, key=psutil.Process.create_time).kill()
        while not json.loads((out / "run.json").read_text())["estimators"]["asm"]["failure"]:
            assert run.poll() is None
            time.sleep(0.05)
        run.send_signal(signal.SIGINT)
        assert "its process was ended by SIGKILL" in assert_ended(run, children, 130)
    last_s = RunFolder(out).table("estimates").groupby("estimator")["time_s"].max()
    assert last_s["asm"] < last_s["interp"]


@pytest.mark.slow
def test_a_disk_that_takes_no_more(short_road, tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    done = cosim("run", short_road, "--out", tmp_path / "run", *ENDLESS, status=1, preexec_fn=limit_files)
    assert "too large" in done.stderr and "finished steps are kept" in done.stderr
    assert_usable(tmp_path / "run", "failed")
    assert all(file.read_bytes().endswith(b"\n") for file in (tmp_path / "run").glob("*.csv"))
