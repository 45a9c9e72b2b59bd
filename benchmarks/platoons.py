"""`python -m benchmarks.platoons` prints the accuracy table of docs/methods/micro-pf.md. It takes some minutes."""

import argparse
from collections.abc import Sequence
from typing import Any

from benchmarks.markdown import print_header, print_row
from cosim.runner.evaluate import Evaluation
from cosim.scenario import load_scenario
from cosim.scoring.platoons import UP_TO_LONG, PlatoonScoreboard
from cosim.studies.cases import run_cases
from cosim.studies.traffic import simulate

COLUMNS = {
    "gaps": ("Gaps", ",d"),
    "counted": ("Counted", ".1%"),
    "true_count": ("True count", ".1f"),
    "count_mae": ("Error", ".2f"),
    "baseline_mae": ("Baseline", ".2f"),
    "mae_ratio": ("Ratio", ".2f"),
    "right": ("Right", ".2f"),
    "confidence": ("Confidence", ".2f"),
    "position_mae_m": ("Position, m", ".1f"),
    "even_position_mae_m": ("even", ".1f"),
    "speed_mae_km_h": ("Speed, km/h", ".1f"),
    "even_speed_mae_km_h": ("even", ".1f"),
}


def score_seed(case: tuple[str, int, Sequence[float], dict[str, Any]]) -> list[PlatoonScoreboard]:
    """One simulation serves every share of probes."""
    name, seed, shares, chosen = case
    overrides = {"seed": seed, "estimators": ["micro-pf"], **chosen}
    scenarios = [load_scenario(name, overrides | {"probes.share": share}) for share in shares]
    traffic, scoreboards = simulate(scenarios), []
    for scenario in scenarios:
        corridor, frame, steps = traffic.serve(scenario)
        evaluation = Evaluation(scenario, corridor, frame, keep_grids=False)
        scoreboards.append(PlatoonScoreboard(corridor, frame))
        for moment in evaluation.through(steps):
            scoreboards[-1].add_step(*moment)
        if evaluation.host.failures:
            raise SystemExit(f"seed {seed}: {evaluation.host.failures}")
    return scoreboards


def print_scores(share: float, scores: list[dict[str, Any]]) -> None:
    for row in scores:
        if row["gap"] == UP_TO_LONG and (row["lanes"] == "all") == (row["traffic"] == "all"):
            figures = (format(row[key], form) for key, (_, form) in COLUMNS.items())
            print_row(f"{share:.0%}", row["lanes"], row["traffic"], *figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="freeway14")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 104))
    parser.add_argument("--shares", type=float, nargs="+", default=[0.05, 0.2])
    parser.add_argument("--model", choices=["krauss", "zhou"], default="krauss")
    parser.add_argument("--hide-lanes", action="store_true", help="probes report no lane")
    given = parser.parse_args()
    chosen = {"settings.micro-pf.model": given.model, "probes.lane_error": "hidden" if given.hide_lanes else 0.0}
    by_seed = run_cases(score_seed, [(given.scenario, seed, given.shares, chosen) for seed in given.seeds])
    print_header("Probes", "Lanes", "Traffic", *(title for title, _ in COLUMNS.values()))
    for share, (pooled, *others) in zip(given.shares, zip(*by_seed, strict=True), strict=True):
        for other in others:
            pooled.merge(other)
        print_scores(share, pooled.scores())


if __name__ == "__main__":
    main()
