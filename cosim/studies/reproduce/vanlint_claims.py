"""The statements of van Lint et al. (2008, sections 5 and 6), each as a percentage that decides it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cosim.scoring.measures import CONGESTED_BELOW_KM_H
from cosim.studies.reproduce.findings import Findings, mean_interval
from cosim.studies.reproduce.vanlint_cases import BETAS, ESTIMATED, INTERP, MEASUREMENTS, OWN, DekfVariant, Replication

# The paper does not say which setting its figures 5 to 7 show. This one follows the readings' noise least.
SHOWN_BETA = next(iter(BETAS))
# "By far", "much", "significant" and "widely" are taken to mean at least this.
_MUCH_PERCENT = 10.0
_FEWEST_MINUTES = 5
_WITH_FLOWS = ("flows", "both")

Noises = Sequence[str]


def _errors(
    trial: Replication, noises: Noises, measurements: Sequence[str] = MEASUREMENTS, estimated: Sequence[str] = ESTIMATED
) -> np.ndarray:
    return np.array(
        [trial.outcomes[DekfVariant(n, m, e)].speed_rmse for n in noises for m in measurements for e in estimated]
    )


def _percent(value: float, reference: float) -> float:
    return 100.0 * (value / reference - 1.0) if reference > 0 else math.nan


def capacity_change(trial: Replication, setup: DekfVariant) -> float:
    """Compares the estimated capacity while the detector is in a queue with that of the rest of the time."""
    queued = trial.detector.speed_km_h < CONGESTED_BELOW_KM_H
    if min(queued.sum(), (~queued).sum()) < _FEWEST_MINUTES:
        return math.nan
    capacity = trial.outcomes[setup].series.capacity_pce_h_lane
    return _percent(capacity[queued].mean(), capacity[~queued].mean())


def _scatter_veh_h(trial: Replication, setup: DekfVariant) -> float:
    """How far the estimated flows in a queue lie from a parabola in the estimated speeds."""
    speed, flow, _ = trial.outcomes[setup].series
    queued = speed < CONGESTED_BELOW_KM_H
    if queued.sum() < _FEWEST_MINUTES:
        return math.nan
    powers = np.vander(speed[queued], 3)
    return float(np.std(flow[queued] - powers @ np.linalg.lstsq(powers, flow[queued])[0]))


def _speeds_against_the_rest(trial: Replication, noises: Noises) -> float:
    return _percent(
        _errors(trial, noises, ["speeds"]).mean(), min(_errors(trial, noises, [m]).mean() for m in _WITH_FLOWS)
    )


def _range_with_speeds(trial: Replication, noises: Noises) -> float:
    errors = _errors(trial, noises, ["speeds"])
    return _percent(errors.max(), errors.min())


def _gain_with_flows(estimated: str) -> Callable[[Replication, Noises], float]:
    def against_state_only(trial: Replication, noises: Noises) -> float:
        dual, state_only = (_errors(trial, noises, _WITH_FLOWS, [choice]).mean() for choice in (estimated, "none"))
        return _percent(dual, state_only)

    return against_state_only


def _state_only_against_dual(trial: Replication, noises: Noises) -> float:
    return _percent(
        _errors(trial, noises, estimated=["none"]).min(), _errors(trial, noises, estimated=ESTIMATED[1:]).min()
    )


def _capacity(trial: Replication, noises: Noises) -> float:
    return capacity_change(trial, DekfVariant(noises[0], "both", "all"))


def _scatter(trial: Replication, noises: Noises) -> float:
    return _percent(*(_scatter_veh_h(trial, DekfVariant(noises[0], "both", choice)) for choice in ("all", "none")))


def _against_interp(trial: Replication, noises: Noises) -> float:
    return _percent(_errors(trial, noises).min(), trial.outcomes[INTERP].speed_rmse)


class _Statement(NamedTuple):
    claim: str
    paper: str
    measure: str
    percent: Callable[[Replication, Noises], float]
    low: float  # it holds if the percentage lies between these
    high: float
    cause: str


_STATEMENTS = (
    _Statement(
        "Speeds alone give the best speeds",
        "by far",
        "mean error against the better of flows and both",
        _speeds_against_the_rest,
        -math.inf,
        -_MUCH_PERCENT,
        "Where stations agree on totals, flows say much about a queue, and mislead the filter little.",
    ),
    _Statement(
        "With speeds alone, β and the parameters matter little",
        "not much effect",
        "worst setting against best",
        _range_with_speeds,
        -math.inf,
        _MUCH_PERCENT,
        "A speed gives a density only through the diagram, and the paper's starting diagram fits this road loosely. "
        "A small β also follows the readings' noise.",
    ),
    _Statement(
        "With flows, estimating all three parameters helps",
        "beneficial",
        "mean error against state only",
        _gain_with_flows("all"),
        -math.inf,
        0.0,
        "A flow fits a free and a congested density alike, and no diagram settles which. "
        "Free parameters then absorb the very errors that would have revealed a queue.",
    ),
    _Statement(
        "With flows, estimating K_c alone does not help",
        "only all three do",
        "mean error against state only",
        _gain_with_flows("critical_density"),
        -_MUCH_PERCENT,
        math.inf,
        "Most of the error with fixed parameters is a wrong capacity, and K_c alone is enough to mend that.",
    ),
    _Statement(
        "Fixed parameters beat every dual setting",
        "by far",
        "best against best",
        _state_only_against_dual,
        -math.inf,
        -_MUCH_PERCENT,
        "The paper's fixed parameters were chosen for its own road and day. Here they fit less well, "
        "which leaves estimation something to gain.",
    ),
    _Statement(
        "The estimated capacity drops in congestion",
        "a significant drop",
        "in a queue against outside",
        _capacity,
        -math.inf,
        -_MUCH_PERCENT,
        "Light traffic says little of capacity, and there the estimate sinks to explain speeds below the diagram's. "
        "With all three parameters free, v_c and K_jam can also account for a queue's low flow.",
    ),
    _Statement(
        "Dual estimation scatters the speed-flow relation",
        "widely",
        "scatter in a queue against state only",
        _scatter,
        _MUCH_PERCENT,
        math.inf,
        "The parameters move too slowly to spread the points within one queue.",
    ),
    _Statement(
        "Speeds between detectors are accurate",
        "accurate",
        "best setting against interp",
        _against_interp,
        -math.inf,
        0.0,
        "The paper's noise makes and removes vehicles, so the filter forgets what the stations counted, "
        "and places a queue's tail no better than a straight line does.",
    ),
)


def judge(findings: Findings, road: str, trials: Sequence[Replication]) -> None:
    """Adds a verdict on each of the paper's statements.

    Over several seeds, a statement holds only if the whole 95% interval bears it out.
    """
    for statement in _STATEMENTS:
        papers, own = (mean_interval(statement.percent(t, noises) for t in trials) for noises in (list(BETAS), [OWN]))
        low, high = (papers.low, papers.high) if len(trials) > 1 else (papers.mean, papers.mean)
        holds = None if math.isnan(papers.mean) else statement.low < low and high < statement.high
        cause = statement.cause
        if holds is None:
            cause = "The run holds too little congestion, or a filter failed."
        elif statement.low < papers.mean < statement.high:
            cause = "The mean bears it out, but the seeds differ too much to be sure."
        ours = f"{statement.measure}: {papers:+.0f}% ({OWN}: {own:+.0f}%)".replace("–%", "–")
        findings.claim(f"{road}: {statement.claim}", statement.paper, ours, holds, cause)
