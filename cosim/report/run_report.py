"""report.html of a run folder."""

from pathlib import Path

from cosim.report.colours import line_styles
from cosim.report.digest import Digest
from cosim.report.forecast_figures import add_scores, alarms_for_page, forecasts_for_page
from cosim.report.page import Page
from cosim.report.road import road_sketch
from cosim.report.summary import ranked_scores, repeat_command, rivals, verdict, warnings_of
from cosim.report.trajectories import probe_pairs
from cosim.scoring.platoons import UP_TO_LONG
from cosim.store import RunFolder

REPORT_FILE = "report.html"
# Column, heading, unit, and whether it is a share.
_SCORE_COLUMNS = (
    ("speed_rmse", "Speed error", "km/h", False),
    ("density_rmse", "Density error", "veh/km/lane", False),
    ("flow_rmse", "Flow error", "veh/h", False),
    ("travel_time_rmse_s", "Travel time error", "s", False),
    ("speed_coverage", "Speed in band", "aim: 90%", True),
    ("density_coverage", "Density in band", "aim: 90%", True),
    ("covered", "Road covered", "", True),
    ("seconds", "Computing", "s", False),
)
_PLATOON_COLUMNS = {
    "estimator": "Estimator",
    "traffic": "Traffic",
    "gaps": "Gaps",
    "true_count": "Mean true count (veh)",
    "count_mae": "Count error (veh)",
    "baseline_mae": "Count error from spacing alone (veh)",
    "position_mae_m": "Position error (m)",
    "speed_mae_km_h": "Speed error (km/h)",
}


def write_report(folder: RunFolder) -> Path:
    """Writes the folder's report.html from whatever steps the folder holds."""
    scenario, scores = folder.scenario, ranked_scores(folder)
    styles = line_styles(folder.estimators)
    page = Page(scenario.name, _subtitle(folder))
    headline, margins = verdict(folder, scores)
    page.section(
        "verdict.html",
        headline=headline,
        margins=margins,
        scores=scores,
        columns=[entry for entry in _SCORE_COLUMNS if any(score[entry[0]] >= 0 for score in scores)],
        best={c: order[0]["estimator"] for c, *_ in _SCORE_COLUMNS if "rmse" in c and (order := rivals(scores, c))[1:]},
        styles=styles,
        warmup_s=folder.clock.warmup_s,
        restarts=bool(folder.clock.restarts_s),
    )
    page.warnings(warnings_of(folder))
    page.figure(road_sketch(folder), _sensor_caption(folder))
    if len(folder.times_s):
        digest = Digest(folder)
        run = digest.for_page()
        page.section(
            "explorer.html",
            column_s=digest.steps_per_column * folder.corridor.step_s,
            has_parameters=bool(run["parameters"]),
            has_estimators=bool(scores),
            averaged=digest.steps_per_column > 1,
            thinned=len(digest.segments) < folder.corridor.segment_count,
        )
        run |= {
            "estimators": [{"name": score["estimator"], "line": styles[score["estimator"]]} for score in scores],
            "recorded": scenario.recorded is not None,
            "timeZero": scenario.recorded.time_zero if scenario.recorded else "",
            "hasField": bool(scenario.recorded and scenario.recorded.truth),
            "warmups": _warmups_s(folder),
            "pairs": probe_pairs(folder),
            "forecasts": forecasts_for_page(folder, digest),
            **alarms_for_page(folder),
        }
        page.scripts(["run_data.js", "run_maps.js", "run_lines.js", "run_forecasts.js", "run_controls.js"], run=run)
        _add_platoon_scores(page, folder)
        add_scores(page, folder, styles)
    page.heading("Repeat this run")
    if command := repeat_command(folder):
        page.code(command)
    versions = ", ".join(f"{name} {version}" for name, version in folder.info["versions"].items())
    page.text(f"Made with {versions}. The whole scenario and every estimator's settings stand in run.json.")
    return page.write(folder.path / REPORT_FILE)


def _warmups_s(folder: RunFolder) -> list[tuple[float, float]]:
    clock = folder.clock
    return [(begin_s, begin_s + clock.warmup_s) for begin_s in (clock.begin_s, *clock.restarts_s) if clock.warmup_s]


def _add_platoon_scores(page: Page, folder: RunFolder) -> None:
    if not (folder.path / "platoon_scores.csv").is_file():
        return
    scores = folder.table("platoon_scores")
    if len(scores := scores[(scores.lanes == "all") & (scores.gap == UP_TO_LONG)]):
        caption = f"Over all gaps of {UP_TO_LONG} between two probes. Errors are mean absolute errors."
        page.table(list(_PLATOON_COLUMNS.values()), scores[list(_PLATOON_COLUMNS)].itertuples(index=False), caption)


def _subtitle(folder: RunFolder) -> str:
    scenario, corridor = folder.scenario, folder.corridor
    source = "SUMO" if scenario.sumo else "Macroscopic model" if scenario.model else "Recorded data"
    minutes = len(folder.times_s) * corridor.step_s / 60
    facts = f"{source} · {corridor.lengths_km.sum():.3g} km · {minutes:.0f} min in steps of {corridor.step_s:g} s"
    if periods := len(folder.clock.restarts_s):
        facts += f", in {periods + 1:,} periods"
    return " · ".join(
        part for part in (scenario.description, facts, "smoothed" * scenario.smooth, f"seed {scenario.seed}") if part
    )


def _sensor_caption(folder: RunFolder) -> str:
    scenario, corridor = folder.scenario, folder.corridor
    probes = "no probe vehicles"
    if corridor.has_probes:
        share = (
            f"{100 * scenario.probes.share:g}% of vehicles as probes, reporting every {scenario.probes.interval_s:g} s"
        )
        probes = "recorded probe vehicles" if scenario.recorded else share
    count, fewest, most = len(corridor.stations), min(corridor.lanes), max(corridor.lanes)
    lanes = f"{fewest} to {most}" if fewest < most else str(most)
    stations = f"{count} loop station{'' if count == 1 else 's'}"
    return f"The estimators saw {stations} and {probes}. A segment's height shows its lanes ({lanes})."
