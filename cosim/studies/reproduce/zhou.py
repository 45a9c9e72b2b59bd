"""Zhou, Yang and Mi (2012): the 227 m example and the 200 random tests, on one lane with the paper's own drivers."""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple, get_args

import numpy as np

from cosim.report import colours
from cosim.report.page import axes
from cosim.studies.reproduce.findings import Findings, Options
from cosim.studies.reproduce.zhou_example import add_example
from cosim.studies.reproduce.zhou_world import Leader, random_world
from estimators.micro.zhou_filter import ZhouSettings
from estimators.streams import stream

SEED = 101
SPREADS = {"narrow": 0.1, "middle": 0.3, "full": 1.0}
HONEST_WITHIN = 0.10
RESET, CORRECTED, CALIBRATED = "weights reset", "corrected", "corrected and calibrated"
FILTERS = {
    RESET: ZhouSettings(reset_weights=True, fit_start=False, temper=False),
    CORRECTED: ZhouSettings(fit_start=False, temper=False),
    CALIBRATED: ZhouSettings(),
}
JUDGED = (RESET, CALIBRATED)  # the paper's filter as printed, and this project's
MAIN_LEADER: Leader = "changing speed"


class ProbeCase(NamedTuple):
    """One choice of the leader's motion, the drivers' spread and the filter."""

    leader: Leader
    spread: str
    filter: str


def random_tests(job: tuple[ProbeCase, int, int]) -> dict[str, np.ndarray]:
    """Runs the random tests of one case, given with their number and a seed.

    All filters of one leader and spread meet the same traffic.
    """
    case, tests, seed = job
    settings = replace(FILTERS[case.filter], spread=SPREADS[case.spread])
    world = random_world(settings, tests, case.leader, stream(seed, "zhou", "world", case.leader, case.spread))
    *_, final = world.filtered(settings, stream(seed, "zhou", "filter", *case))
    likelihoods = final.likelihoods()
    counts, each = likelihoods.argmax(axis=1), np.arange(tests)
    errors = np.stack(final.means(), axis=-1)[each, counts, counts] - world.followers[-1]
    return {
        "true_count": world.counts,
        "count": counts,
        "confidence": likelihoods.max(axis=1),
        "position_error_m": errors[:, 0],
        "speed_error_km_h": 3.6 * errors[:, 1],
    }


def reproduce(options: Options) -> Findings:
    """Repeats the experiments of Zhou, Yang and Mi (2012), and checks their claims."""
    tests = 20 if options.quick else 200
    cases = [ProbeCase(*choice) for choice in product(get_args(Leader), SPREADS, FILTERS)]
    results = dict(zip(cases, options.run_cases(random_tests, [(case, tests, SEED) for case in cases]), strict=True))
    summary = {case: _summary(result) for case, result in results.items()}

    findings = Findings("Zhou, Yang and Mi (2012)", f"{tests} random tests for each case, with 102 particles")
    findings.note(
        f'"{RESET.capitalize()}" is the filter as printed. '
        "The paper gives neither the spread of the braking distance nor how its leader drives, and no figure for the "
        "share of right counts."
    )
    _add_claims(findings, summary)
    findings.table(
        "summary",
        "The random tests",
        [case._asdict() | row for case, row in summary.items()],
        "Section 4.3, after 100 s. The errors are those of the following probe, in the most likely kind.",
    )
    rows = [
        case._asdict() | {"test": test + 1} | {key: round(values[test].item(), 4) for key, values in result.items()}
        for case, result in results.items()
        for test in range(tests)
    ]
    findings.table("tests", "", rows)
    add_example(findings, SPREADS, FILTERS, ("middle", CALIBRATED), JUDGED, SEED)
    _add_test_figures(findings, results[ProbeCase(MAIN_LEADER, "middle", CALIBRATED)])
    return findings


def _summary(result: dict[str, np.ndarray]) -> dict[str, float]:
    return {
        "right": float(np.mean(result["count"] == result["true_count"])),
        "confidence": float(result["confidence"].mean()),
        "position_rmse_m": float(np.sqrt(np.mean(result["position_error_m"] ** 2))),
        "speed_rmse_km_h": float(np.sqrt(np.mean(result["speed_error_km_h"] ** 2))),
    }


def _add_claims(findings: Findings, summary: dict[ProbeCase, dict[str, float]]) -> None:
    for spread, name in product(SPREADS, JUDGED):
        ours = summary[ProbeCase(MAIN_LEADER, spread, name)]
        right, confidence = ours["right"], ours["confidence"]
        findings.claim(
            f"At the {spread} spread the mean confidence is within {HONEST_WITHIN:.2f} of the right share ({name})",
            "high confidence",
            f"{confidence:.3f} against {right:.3f}",
            holds=abs(confidence - right) <= HONEST_WITHIN,
            cause="A kind has only 17 particles, so its weight is partly luck.",
        )
    reset, corrected = (
        np.mean([summary[ProbeCase(MAIN_LEADER, spread, name)]["right"] for spread in SPREADS])
        for name in (RESET, CORRECTED)
    )
    findings.claim(
        "Keeping each kind's weight in step 6 gives more right counts than resetting it",
        "resets the weights",
        f"{corrected:.1%} against {reset:.1%}, over the three spreads",
        holds=corrected > reset,
        cause="Too few tests to tell the two apart.",
    )


def _add_test_figures(findings: Findings, result: dict[str, np.ndarray]) -> None:
    def points(column: str, name: str, **marker: Any) -> dict[str, Any]:
        values = result[column].round(3)
        style = {"color": colours.SERIES[0], "size": 5} | marker
        return {"x": np.arange(1, len(values) + 1), "y": values, "name": name, "mode": "markers", "marker": style}

    true_counts = points("true_count", "true", color=colours.TRUTH, symbol="circle-open", size=9)
    for part, title, data in (
        ("a", "Speed error of the probe (km/h)", [points("speed_error_km_h", "error")]),
        ("b", "Position error of the probe (m)", [points("position_error_m", "error")]),
        ("c", "Hidden vehicles", [true_counts, points("count", "estimated")]),
        ("d", "Likelihood of the estimated count", [points("confidence", "likelihood")]),
    ):
        caption = f"Figure 6{part}, at the middle spread, {CALIBRATED}."
        findings.figure(
            f"Random tests: {title[0].lower()}{title[1:]}", {"data": data, "layout": axes("Test", title)}, caption
        )
