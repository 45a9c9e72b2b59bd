"""`python -m benchmarks.thresholds` shows, on tuning seeds, what each threshold for alarms and suspects would give.

The California algorithm and `learned` are chosen by one rule: the most incidents found within 10 minutes, with at most
one false alarm in 10 hours.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import Any

from benchmarks.markdown import print_header, print_row
from benchmarks.results import plan
from benchmarks.results.__main__ import FOLDER
from benchmarks.results.control_room import verdict
from benchmarks.results.faults import FAULTS
from benchmarks.results.pieces import Piece, Plan
from benchmarks.results.recording import Served
from benchmarks.results.store import Store
from benchmarks.results.work import complete
from cosim.scoring.california import California, Thresholds
from cosim.scoring.incidents import IncidentScoreboard, pooled
from cosim.studies.cases import Pool
from cosim.studies.task import Task
from estimators.learned.alarms import Alarms
from estimators.learned.feed import Feed
from estimators.learned.online import OnlineNetwork
from estimators.learned.road_inputs import geometry_of
from estimators.learned.station_check import StationCheck
from estimators.learned.weights import SHIPPED_FILE, read_weights

_PROBABILITIES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98)
_CALIFORNIA = [
    Thresholds(*each) for each in product((0.08, 0.14, 0.2, 0.3), (0.3, 0.55, 0.7, 0.8), (0.05, 0.15, 0.3, 0.45))
]
_MOST_FALSE_ALARMS_PER_HOUR = 0.1
_BEST_SHOWN = 5
_SETUPS = plan.LOOPS, plan.PROBES


def main() -> None:
    """Prints the right and the false alarms and suspects of each threshold."""
    from benchmarks.thresholds import measure  # so that a worker finds it

    roads, store = plan.tuning_roads(), Store(FOLDER)
    with Pool(None) as pool:
        complete(Plan(tuple(replace(road, estimators=()) for road in roads)), store, pool)
        measured = pool.results(Task(measure, road, store) for road in roads)
    rows = defaultdict(list)
    for of_road in measured:
        for key, row in of_road:
            rows[key].append(row)
    _print_alarms({key: pooled(own) for key, own in rows.items() if key[0] in _SETUPS})
    print_header("Suspected above", "Right in time", "Faulty runs with a wrong suspect", "Healthy runs with one")
    for probability in _PROBABILITIES:
        faulty, healthy = rows["faulty", probability], rows["healthy", probability]
        counts = ((faulty, "right"), (faulty, "wrong"), (healthy, "wrong"))
        print_row(probability, *(f"{sum(row[of] for row in own)} of {len(own)}" for own, of in counts))


def measure(road: Piece, store: Store) -> list[tuple[tuple[str, Any], dict[str, Any]]]:
    """Scores each threshold's alarms and suspects on one road, with healthy and with faulty stations."""
    recording, found = store.read_recording(road), []
    for setup in (*_SETUPS, *FAULTS):
        served = recording[setup]
        if setup in _SETUPS:
            found += [((setup, row["estimator"]), row) for row in _alarm_scores(served, setup == plan.LOOPS)]
        found += [(("faulty" if setup in FAULTS else "healthy", each), row) for each, row in _verdicts(served).items()]
    return found


def _alarm_scores(served: Served, with_california: bool) -> list[dict[str, Any]]:
    corridor = served.corridor
    online = OnlineNetwork(corridor, read_weights(SHIPPED_FILE).online)
    learned = {f"learned {each}": Alarms(online.stretches.position_m, corridor.step_s, each) for each in _PROBABILITIES}
    rivals = {f"California {tuple(each)}": California(corridor, each) for each in _CALIFORNIA if with_california}
    scoreboard = IncidentScoreboard(served.scenario, corridor, served.clock)
    for step in served.steps:
        online.take(step.observations)
        answer = online.predict()
        alarms = {name: each.after(step.time_s, answer.incident_log_odds) for name, each in learned.items()}
        alarms |= {name: each.alarms(step.observations) for name, each in rivals.items()}
        estimate = online.stretches.estimate(corridor, answer)
        scoreboard.add_step(step, {name: replace(estimate, alarms=own) for name, own in alarms.items()})
    return scoreboard.scores()


def _verdicts(served: Served) -> dict[float, dict[str, bool]]:
    feed, weights = Feed(served.corridor), read_weights(SHIPPED_FILE).check
    road = geometry_of(served.corridor, feed.history.stations)
    checks = {each: StationCheck(feed, road, weights, each) for each in _PROBABILITIES}
    suspected_s: dict[float, dict[str, float]] = {each: {} for each in _PROBABILITIES}
    for step in served.steps:
        feed.take(step.observations)
        for probability, check in checks.items():
            for suspect in check.suspects(step.time_s):
                suspected_s[probability].setdefault(suspect.station, step.time_s)
    return {probability: verdict(served, own) for probability, own in suspected_s.items()}


def _print_alarms(scores: dict[tuple[str, str], dict[str, float]]) -> None:
    def rank(key: tuple[str, str]) -> tuple[float, ...]:
        own = scores[key]
        excess = max(own["false_alarms"] - _MOST_FALSE_ALARMS_PER_HOUR * own["hours"], 0)
        return excess, -own["found_in_10_min"], -own["found_in_5_min"], own["false_alarms"]

    columns = ("with_queue", "found_in_5_min", "found_in_10_min", "false_alarms", "hours")
    rivals = sorted((key for key in scores if key[1].startswith("California (")), key=rank)[:_BEST_SHOWN]
    print_header("Sensors", "Alarms of", *columns)
    for key in (*rivals, *(key for key in scores if key[1].startswith("learned"))):
        print_row(*key, *(f"{scores[key][column]:.0f}" for column in columns))


if __name__ == "__main__":
    main()
