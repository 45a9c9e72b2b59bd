"""A real scheduler and worker processes on loopback. The plug-in `gate` holds a case until the test has acted."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import psutil
import pytest
from support import COSIM, cosim

pytestmark = pytest.mark.slow

STUDY = """
scenario = "road"
seeds = [1, 2, 3, 4]
estimators = ["interp", "gate"]
[vary]
"settings.gate.hold" = [false, true]
"probes.share" = [0.0, 0.3]
"""
COUNT_STARTS = """
from cosim.sources.sumo import traffic
from cosim.sources.sumo.running import process
def counted(*given):
    with open("../starts", "a") as file:
        file.write("x")
    return process.running_sumo(*given)
traffic.running_sumo = counted
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def start():
    started = []

    def start_process(*command, **options):
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
        started.append(subprocess.Popen([str(part) for part in command], text=True, **pipes | options))
        return started[-1]

    yield start_process
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def cluster(tmp_path, start):
    (home := tmp_path / "cluster").mkdir()
    (home / "count_starts.py").write_text(COUNT_STARTS)
    options = {"cwd": home, "env": os.environ | {"TMPDIR": str(home)}}
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "at"]
    scheduler = start(sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", 0, *common, **options)
    single = ["--nthreads", 1, "--no-nanny", "--preload", "count_starts.py"]
    for _ in range(2):
        start(sys.executable, "-m", "distributed.cli.dask_worker", *single, *common, **options)
    wait_for(lambda: (home / "at").exists() and (home / "at").read_text().strip().endswith("}"))
    return SimpleNamespace(scheduler=scheduler, flag=("--scheduler", json.loads((home / "at").read_text())["address"]))


@pytest.fixture
def study(tmp_path, short_freeway, gate_plugin, read_scores, start):
    (tmp_path / "study.toml").write_text(STUDY)
    sweep = ["sweep", tmp_path / "study.toml", "--plugin", gate_plugin, "--out"]
    (tmp_path / "open").touch()
    cosim(*sweep, tmp_path / "undisturbed", "--workers", 1)
    for file in (tmp_path / "open", *tmp_path.glob("held-*")):
        file.unlink()

    def start_until_held(*flags):
        """The client, once a case is kept and another is held, and the held worker's id."""
        client = start(*COSIM, *sweep, tmp_path / "out", *flags, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        for pattern in ("out/cases/*.json", "held-*"):
            wait_for(lambda pattern=pattern: list(tmp_path.glob(pattern)) or client.poll() is not None)
        assert client.poll() is None, client.stdout.read()
        return client, int(next(tmp_path.glob("held-*")).name.removeprefix("held-"))

    def check():
        expected = read_scores(tmp_path / "undisturbed" / "results.csv")
        assert len(expected) == 32 and read_scores(tmp_path / "out" / "results.csv") == expected

    def resume_and_check(*flags):
        kept = {file: file.stat().st_ino for file in tmp_path.glob("out/cases/*.json")}
        assert 0 < len(kept) < 16
        (tmp_path / "open").touch()
        assert f"Resuming: {len(kept)} of 16" in cosim(*sweep, tmp_path / "out", *flags).stdout
        assert kept == {file: file.stat().st_ino for file in kept}
        check()

    return SimpleNamespace(start_until_held=start_until_held, check=check, resume_and_check=resume_and_check)


def test_workers_need_none_of_the_clients_files_and_start_sumo_once_for_each_seed(tmp_path, cluster, study):
    client, _ = study.start_until_held(*cluster.flag)
    shutil.rmtree(tmp_path / "road")
    shutil.rmtree(tmp_path / "plugin")
    (tmp_path / "open").touch()
    assert client.wait() == 0, client.stdout.read()
    study.check()
    assert (tmp_path / "starts").read_text() == "xxxx"


def test_a_killed_worker_changes_no_result(tmp_path, cluster, study):
    client, worker = study.start_until_held(*cluster.flag)
    os.kill(worker, signal.SIGKILL)
    (tmp_path / "open").touch()
    assert client.wait() == 0, client.stdout.read()
    study.check()


def test_a_killed_client_resumes(cluster, study):
    client, _ = study.start_until_held(*cluster.flag)
    client.kill()
    client.wait()
    study.resume_and_check(*cluster.flag)


def test_a_lost_scheduler_is_an_error_after_which_the_study_resumes(cluster, study):
    client, _ = study.start_until_held(*cluster.flag)
    cluster.scheduler.kill()
    output = client.communicate(timeout=120)[0]
    assert client.returncode == 1 and "scheduler was lost" in output and "Traceback" not in output, output
    study.resume_and_check("--workers", 1)


@pytest.mark.parametrize("ctrl_c", [True, False])
def test_an_ended_client_leaves_no_local_worker_behind(study, ctrl_c):
    client, _ = study.start_until_held("--workers", 2)
    children = psutil.Process(client.pid).children(recursive=True)
    if ctrl_c:
        os.killpg(client.pid, signal.SIGINT)
    else:
        client.kill()
    output = client.communicate(timeout=120)[0]  # the pipe stays open while any child lives
    wait_for(lambda: not any(child.is_running() and child.status() != "zombie" for child in children))
    if ctrl_c:
        assert client.returncode == 130 and "same command resumes" in output and "Traceback" not in output, output
    study.resume_and_check("--workers", 1)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, short_freeway):
    (tmp_path / "study.toml").write_text('scenario = "road"\nestimators = ["interp"]')
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        done = cosim("sweep", tmp_path / "study.toml", "--out", tmp_path / "out", "--scheduler", address, status=1)
    assert f"no Dask scheduler answers at {address}" in done.stderr
