import gc
import math
import operator
import os
import weakref

import dask.config
import psutil
import pytest

from cosim.errors import CosimError, InputError
from cosim.scenario import load_scenario
from cosim.studies import cases
from cosim.studies.cases import Pool, Task, run_cases
from cosim.studies.task import Failure


def test_results_come_in_order_and_one_worker_means_this_process():
    assert run_cases(math.sqrt, [9, 4, 1], Pool(1)) == [3, 2, 1]
    assert Pool(1).results([Task(os.getpid)]) == [os.getpid()]


def test_a_shared_task_runs_once_and_is_freed_with_its_task():
    class Traffic:
        pass

    made = []

    def make():
        made.append(weakref.ref(traffic := Traffic()))
        return traffic

    pool, shared = Pool(1), Task(make)
    assert pool.results(Task(isinstance, shared, kind) for kind in (Traffic, int)) == [True, False]
    assert len(made) == 1
    del shared
    gc.collect()
    assert made[0]() is None


def test_a_failure_stands_for_its_case_and_those_that_need_it():
    broken = Task(math.sqrt, -1)
    outcomes = dict(Pool(1).outcomes([Task(operator.neg, broken), Task(math.sqrt, 4)], 2))
    assert isinstance(outcomes[0], Failure) and outcomes[0].cause.startswith("ValueError")
    assert outcomes[1] == 2


def test_run_cases_raises_bad_input_as_bad_input():
    with pytest.raises(InputError, match="no such folder"):
        run_cases(load_scenario, ["nowhere"], Pool(1))
    with pytest.raises(CosimError, match="ValueError"):
        run_cases(math.sqrt, [-1], Pool(1))


def test_a_worker_with_another_version_refuses():
    task = Task(math.sqrt, 4)
    task.call.version = "0.0.0"
    with pytest.raises(CosimError, match="install the same"):
        Pool(1).results([task])


@pytest.mark.parametrize("stated", ["0", "-1", "two", "1.5", "100000"])
def test_a_wrong_worker_count_is_refused(monkeypatch, stated):
    monkeypatch.setenv("COSIM_WORKERS", stated)
    with pytest.raises(InputError, match="COSIM_WORKERS"):
        Pool()


def test_without_dask_cases_run_here(monkeypatch):
    monkeypatch.setattr(cases, "find_spec", lambda name: None)
    pool = Pool(2)
    assert pool.lacks_dask and pool.results([Task(os.getpid)]) == [os.getpid()]
    with pytest.raises(InputError, match=r"freeway-cosim\[sweep\]"):
        Pool(scheduler="tcp://127.0.0.1:1")


@pytest.mark.slow
def test_a_local_cluster_listens_on_loopback_only_and_outlives_a_case_that_kills_its_worker():
    # With this, Dask's own default would give up on every worker that dies.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "10ms"}), Pool(2) as pool:
        tasks = [Task(os._exit, 1), *(Task(math.sqrt, n * n) for n in range(1, 5))]
        outcomes = dict(pool.outcomes(tasks, len(tasks)))
        (worker,) = pool.results([Task(os.getpid)])
        processes = [psutil.Process(), psutil.Process(worker)]
        listening = {c.laddr.ip for process in processes for c in process.net_connections() if c.status == "LISTEN"}
    assert "worker died" in outcomes.pop(0).cause
    assert outcomes == {1: 1, 2: 2, 3: 3, 4: 4}
    assert listening == {"127.0.0.1"}
    assert worker != os.getpid() and not psutil.pid_exists(worker)
