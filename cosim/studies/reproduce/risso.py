"""Risso et al. (2020): does the PIUKF beat the EKF, with METANET as the truth and with SUMO?"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.report.colours import TRUTH, line_styles
from cosim.report.page import axes
from cosim.studies.reproduce.findings import Findings, Interval, Options, mean_interval
from cosim.studies.reproduce.risso_cases import (
    BALANCED,
    CALIBRATED,
    FILTERS,
    METANET_CASES,
    PAPERS,
    STUDIED_SEGMENTS,
    SUMO_CASES,
    TRUE_EXPONENT,
    Outcomes,
    run_metanet_cases,
    run_sumo_cases,
)

QUANTITIES = ("density", "speed")
SETTINGS_NAMES = {PAPERS: "the paper's settings", BALANCED: "balanced weights", CALIBRATED: "calibrated settings"}

# Table 2: the EKF's density and speed errors, then the PIUKF's.
TABLE_2 = {
    "M1": (1.35, 5.18, 0.81, 3.74),
    "M2": (3.06, 8.16, 2.33, 5.35),
    "S1": (7.15, 12.66, 5.35, 9.85),
    "S2": (7.13, 12.73, 5.46, 9.78),
    "S3": (8.96, 15.26, 6.60, 9.77),
    "S4": (7.97, 14.07, 6.44, 10.03),
    "S5": (8.82, 16.33, 6.61, 9.79),
    "S6": (8.55, 13.93, 7.95, 10.05),
    "S7": (11.07, 17.85, 6.61, 9.78),
}
# Table 1: the PIUKF's gain in each segment, in per cent, for density and for speed.
TABLE_1 = (
    (9.0, 22.4, 35.0, 50.9, 53.8, 56.4, 58.0, 52.7, 45.6, 35.2, 33.7),
    (4.8, 21.4, 40.8, 56.6, 66.6, 69.8, 68.6, 67.3, 63.5, 57.7, 23.8),
)
_CAUSES = {
    PAPERS: "The paper's weights move the mean away from every bound that a sigma point touches, in each step.",
    BALANCED: "Where readings keep the errors small the model is nearly linear, and the two filters nearly agree.",
    CALIBRATED: "With equal tuning and the right diagram, what remains is METANET's own error, which both share.",
}


def reproduce(options: Options) -> Findings:
    """Repeats the experiments of Risso et al. (2020), and checks their claims."""
    metanet_runs, sumo_runs = ((2, 2400.0), (2, 900.0)) if options.quick else ((6, 21600.0), (5, 10800.0))
    metanet, sumo = (
        options.run_cases(run, [(101 + index, duration_s) for index in range(seeds)])
        for run, (seeds, duration_s) in ((run_metanet_cases, metanet_runs), (run_sumo_cases, sumo_runs))
    )
    findings = Findings("Risso et al. (2020)", "The PIUKF against the EKF, on loops alone")
    findings.note(
        f"Means and 95% intervals over {len(metanet)} seeds of the METANET case and {len(sumo)} of freeway14. A gain "
        "is the share of the EKF's error that the PIUKF saves, and a claim of one holds if its interval is above zero."
    )
    findings.note("Where the EKF stops, the gain is 100%. Mean errors are of the seeds that both filters finished.")
    findings.note("The paper gives no demand, so only its comparisons can be reproduced, and not its absolute errors.")
    for runs in (metanet, sumo):
        for key in runs[0]:
            if key[0] != "strict" and (failures := [run[key].failure for run in runs if run[key].failure]):
                findings.note(f"{', '.join(key)} failed on {len(failures)} seeds: {failures[0]}.")

    _judge_metanet(findings, metanet)
    _judge_sumo(findings, sumo, metanet)
    rows = [_row(metanet, case, kind) for kind in (PAPERS, BALANCED) for case in METANET_CASES]
    rows += [_row(sumo, case, kind) for kind in (PAPERS, CALIBRATED) for case in SUMO_CASES]
    findings.table("cases", "Errors in each case (the paper's table 2)", rows, "In veh/km/lane and km/h; gains in %.")
    _by_segment(findings, metanet)
    _figures(findings, metanet, sumo)
    return findings


def _gains(runs: Sequence[Outcomes], case: str, kind: str, field: str = "overall") -> np.ndarray:
    """In per cent, with the seeds on the first axis and the quantities on the last; 100 where the EKF stopped."""
    ekf, piukf = (np.array([getattr(run[case, kind, name], field) for run in runs]) for name in FILTERS)
    return 100.0 * (1.0 - piukf / np.nan_to_num(ekf, nan=np.inf))


def _finished(runs: Sequence[Outcomes], case: str, kind: str) -> list[Outcomes]:
    return [run for run in runs if not any(run[case, kind, name].failure for name in FILTERS)]


def _papers_gains(case: str) -> np.ndarray:
    return 100.0 * (1.0 - np.divide(TABLE_2[case][2:], TABLE_2[case][:2]))


def _intervals(values: Any) -> list[Interval]:
    return [mean_interval(column) for column in np.transpose(values)]


def _both(values: Any, unit: str = "%", spec: str = ".0f") -> str:
    return ", ".join(f"{quantity} {value:{spec}}{unit}" for quantity, value in zip(QUANTITIES, values, strict=True))


def _claim_gain(findings: Findings, runs: Sequence[Outcomes], case: str, kind: str) -> None:
    gains = _intervals(_gains(runs, case, kind))
    claim = f"{case}, {SETTINGS_NAMES[kind]}: the PIUKF beats the EKF"
    findings.claim(claim, _both(_papers_gains(case)), _both(gains), all(g.low > 0 for g in gains), _CAUSES[kind])


def _judge_metanet(findings: Findings, runs: Sequence[Outcomes]) -> None:
    for kind in (PAPERS, BALANCED):
        for case in METANET_CASES:
            _claim_gain(findings, runs, case, kind)
        wins = [
            sum(g.low > 0 for g in _intervals(each))
            for each in _gains(runs, "M1", kind, "by_segment").transpose(2, 0, 1)
        ]
        claim = f"M1, {SETTINGS_NAMES[kind]}: it does so in every segment"
        findings.claim(claim, "11 of 11", _both(wins, " of 11"), min(wins) == STUDIED_SEGMENTS, _CAUSES[kind])

        exponents = [[run["M2", kind, name].exponent[-1] for name in FILTERS] for run in _finished(runs, "M2", kind)]
        ekf, piukf = np.abs(np.reshape(exponents, (-1, 2)) - TRUE_EXPONENT).T
        ours = f"final error of a: EKF {mean_interval(ekf):.3f}, PIUKF {mean_interval(piukf):.3f}"
        claim = f"M2, {SETTINGS_NAMES[kind]}: it finds a hidden parameter better"
        findings.claim(claim, "stated", ours, mean_interval(ekf - piukf).low > 0, _CAUSES[kind])


def _judge_sumo(findings: Findings, runs: Sequence[Outcomes], metanet: Sequence[Outcomes]) -> None:
    for kind in (PAPERS, CALIBRATED):
        _claim_gain(findings, runs, "S1", kind)
        gains = {case: _gains(runs, case, kind) for case in SUMO_CASES}
        wins = np.sum([[gain.low > 0 for gain in _intervals(each)] for each in gains.values()], axis=0)
        claim = f"S1 to S7, {SETTINGS_NAMES[kind]}: it does so in every case"
        findings.claim(claim, "7 of 7", _both(wins, " of 7"), min(wins) == len(SUMO_CASES), _CAUSES[kind])

        pairs = (("S3", "S2"), ("S5", "S4"), ("S7", "S6"))
        extra = _intervals(np.mean([gains[online] - gains[fixed] for online, fixed in pairs], axis=0))
        papers = np.mean([_papers_gains(online) - _papers_gains(fixed) for online, fixed in pairs], axis=0)
        findings.claim(
            f"S2 to S7, {SETTINGS_NAMES[kind]}: the gain is larger when the diagram is estimated",
            _both(papers, " points", "+.0f"),
            _both(extra, " points", "+.0f"),
            all(each.low > 0 for each in extra),
            "The EKF suffers more from a wrong diagram, so it has more to gain from estimating it.",
        )

    own, foreign = (
        _intervals([run[case, PAPERS, "piukf"].overall for run in each])
        for case, each in (("M1", metanet), ("S1", runs))
    )
    findings.claim(
        "The PIUKF's errors are smaller on METANET than on SUMO",
        f"{_both(TABLE_2['M1'][2:], '', '.1f')} against {_both(TABLE_2['S1'][2:], '', '.1f')}",
        f"{_both(own, '', '.1f')} against {_both(foreign, '', '.1f')}",
        all(ours.high < theirs.low for ours, theirs in zip(own, foreign, strict=True)),
        "The filter's own bias outweighs the model's error.",
    )
    ukf, piukf = (sum(bool(run["strict", PAPERS, name].failure) for run in runs) for name in ("ukf", "piukf"))
    findings.claim(
        "The plain UKF stops outside the model's domain, and the PIUKF does not",
        "stated",
        f"of {len(runs)} runs the UKF stopped in {ukf}, the PIUKF in {piukf}",
        ukf > 0 and piukf == 0,
        "No sigma point of the UKF had a negative density, or the PIUKF diverged.",
    )


def _row(runs: Sequence[Outcomes], case: str, kind: str) -> dict[str, Any]:
    row: dict[str, Any] = {"case": case, "settings": kind}
    for index, quantity in enumerate(QUANTITIES):
        for name in FILTERS:
            row[f"{name}_{quantity}"] = mean_interval(
                run[case, kind, name].overall[index] for run in _finished(runs, case, kind)
            )
        row[f"{quantity}_gain"] = mean_interval(_gains(runs, case, kind)[:, index])
        row[f"papers_{quantity}_gain"] = round(float(_papers_gains(case)[index]), 1)
    return row


def _by_segment(findings: Findings, runs: Sequence[Outcomes]) -> None:
    columns = {"ekf": (PAPERS, "ekf"), "piukf": (PAPERS, "piukf"), "balanced_piukf": (BALANCED, "piukf")}
    gains, rows = _gains(runs, "M1", PAPERS, "by_segment"), []
    for segment in range(STUDIED_SEGMENTS):
        row: dict[str, Any] = {"segment": segment + 1}
        for index, quantity in enumerate(QUANTITIES):
            for label, (kind, name) in columns.items():
                errors = (run["M1", kind, name].by_segment[segment, index] for run in runs)
                row[f"{label}_{quantity}"] = mean_interval(errors)
            row[f"{quantity}_gain"] = mean_interval(gains[:, segment, index])
            row[f"papers_{quantity}_gain"] = TABLE_1[index][segment]
        rows.append(row)
    findings.table("segments", "M1 by segment (the paper's table 1)", rows, "Gains are with the paper's settings.")


def _figures(findings: Findings, metanet: Sequence[Outcomes], sumo: Sequence[Outcomes]) -> None:
    def lines(runs: Sequence[Outcomes], case: str, pick: Any) -> list[dict[str, Any]]:
        keys = {f"{name}, {SETTINGS_NAMES[kind]}": (case, kind, name) for at, kind, name in runs[0] if at == case}
        keys.pop(f"ekf, {SETTINGS_NAMES[BALANCED]}", None)  # it has no weights
        return [
            {"name": label, "line": line, "x0": 10, "dx": 0.5, "y": _mean([pick(run[keys[label]]) for run in runs])}
            for label, line in line_styles(keys).items()
        ]

    for runs, case, number in ((metanet, "M1", 6), (sumo, "S1", 10)):
        for index, y_title in enumerate(("Density error (veh/km/lane)", "Speed error (km/h)")):
            data = lines(runs, case, lambda errors, index=index: errors.by_step[:, index])
            title = f"{case}: the {QUANTITIES[index]} error over time (the paper's figure {number})"
            findings.figure(title, {"data": data, "layout": axes("Time (min)", y_title)}, "Mean over the seeds.")
    data = lines(metanet, "M2", lambda errors: errors.exponent)
    data.append(data[0] | {"name": "truth", "line": {"color": TRUTH}, "y": [TRUE_EXPONENT] * len(data[0]["y"])})
    findings.figure("M2: the estimate of the exponent", {"data": data, "layout": axes("Time (min)", "a")})


def _mean(series: Sequence[np.ndarray]) -> list[float]:
    """Over the seeds, in every third step."""
    return np.mean([each for each in series if np.isfinite(each).any()] or series, axis=0)[::3].round(3).tolist()
