"""Estimators learn nothing from a probe's name or place in the list. Everything else keeps the source's names."""

import numpy as np
from scipy.stats import spearmanr

import cosim
from cosim.runner.pseudonyms import Pseudonyms

NAMES = np.array([f"{flow}.{number}" for flow in ("main0", "ramp") for number in range(500)])


def reports_of(names, time_s=10.0):
    """A report's position is its place in the list."""
    every = np.ones(len(names))
    reports = cosim.ProbeReports(time_s * every, names, np.arange(len(names)), every, every.astype(int))
    return cosim.Observations(time_s, probes=reports)


def test_names_and_order_tell_neither_route_nor_departure():
    seen = Pseudonyms(1).hidden(reports_of(NAMES)).probes
    assert len(set(seen.vehicle)) == len(NAMES) and len(set(map(len, seen.vehicle))) == 1
    assert sorted(seen.position_m) == list(range(len(NAMES)))
    for order in (np.arange(len(NAMES)), np.argsort(seen.vehicle)):
        assert abs(spearmanr(order, seen.position_m).statistic) < 0.1


def test_a_pseudonym_depends_on_the_seed_and_the_name_alone():
    def seen(seed, names):
        return set(Pseudonyms(seed).hidden(reports_of(names)).probes.vehicle)

    assert seen(1, NAMES[5:50]) < seen(1, NAMES)
    assert not seen(2, NAMES) & seen(1, NAMES)


def test_only_probes_that_are_long_silent_are_forgotten():
    pseudonyms, heard = Pseudonyms(1), []
    for minute in range(600):
        heard += pseudonyms.hidden(reports_of(NAMES[minute : minute + 1], 60.0 * minute)).probes.vehicle.tolist()
        pseudonyms.forget_silent(60.0 * minute)
    estimate = cosim.Estimate(*np.ones((3, 1)), platoons=(cosim.Platoon(heard[0], heard[-55], 0, 1, None, None),))
    (platoon,) = pseudonyms.revealed(estimate).platoons
    assert (platoon.follower, platoon.leader) == (heard[0], NAMES[545])


def test_in_a_run_only_the_estimators_get_pseudonyms(tmp_path):
    heard = set()

    class Pairs:
        def __init__(self, corridor, settings, rng):
            self.ones = np.ones((3, corridor.segment_count))

        def step(self, observations):
            reports = observations.probes
            heard.update(reports.vehicle)
            assert (np.diff(reports.time_s) >= 0).all()
            pairs = [cosim.Platoon(*reports.vehicle[-2:], 0, 1, 0, 1.0)] if len(reports) > 1 else []
            return cosim.Estimate(*self.ones, platoons=tuple(pairs))

    overrides = {"probes.share": 0.5, "warmup_s": 0}
    with cosim.start("freeway14", out=tmp_path / "run", duration_s=100, estimators=[Pairs], overrides=overrides) as run:
        for step in run:
            assert set(step.observations.probes.vehicle) <= set(run.traci.vehicle.getIDList())
    names, platoons = set(run.results.probes.vehicle), run.results.table("platoons")
    assert len(heard) == len(names) > 5 and not heard & names
    assert len(platoons) > 5 and set(platoons.follower) <= names and platoons.true_count.notna().all()
