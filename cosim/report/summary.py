"""What a run's report says in words: who did best, what to beware of, and how to repeat the run."""

import math
import shlex
from typing import Any

from cosim.report.page import shown
from cosim.scoring.run_scores import score_folder
from cosim.scoring.scoreboard import SCORES_FILE, Score
from cosim.store import RunFolder

SMOOTHED = "These estimates are smoothed: they also use later readings. Do not compare their scores with online ones."
_BASELINE = "interp"
_MEASURES = (("speed", "km/h"), ("density", "veh/km/lane"), ("flow", "veh/h"))
_ENDINGS = {"interrupted": "was interrupted", "failed": "failed", "running": "was still running, or had been killed,"}


def ranked_scores(folder: RunFolder) -> list[Score]:
    """Ranks the scores, best first. Those that cover part of the road are scored on other cells, and so stand last."""
    stored = (folder.path / SCORES_FILE).is_file() and folder.status != "running"
    rows: list[Any] = folder.table("scores").to_dict("records") if stored else []
    if [row.get("estimator") for row in rows] != folder.estimators:
        rows = score_folder(folder)
    scores = [row | {"partial": folder.info["estimators"][row["estimator"]]["partial"]} for row in rows]

    def rank(score: Score) -> tuple[Any, ...]:
        errors = (score[f"{name}_rmse"] for name, _ in _MEASURES)
        return score["status"] != "ok", score["partial"], *(math.inf if math.isnan(e) else e for e in errors)

    return sorted(scores, key=rank)


def rivals(scores: list[Score], column: str) -> list[Score]:
    """Picks the scores that can be compared on a column, best first."""
    return sorted((s for s in scores if not s["partial"] and not math.isnan(s[column])), key=lambda s: s[column])


def verdict(folder: RunFolder, scores: list[Score]) -> tuple[str, list[str]]:
    """A headline, and a sentence for each quantity."""
    ranks = {(name, unit): order for name, unit in _MEASURES if (order := rivals(scores, f"{name}_rmse"))}
    if not ranks:
        return _why_no_winner(folder, scores), []
    wins: dict[str, list[str]] = {}
    for (name, _), order in ranks.items():
        wins.setdefault(order[0]["estimator"], []).append(name)
    if all(len(order) == 1 for order in ranks.values()):
        headline = f"{next(iter(wins))} is the only estimator scored on the whole road."
    else:
        parts = [f"{who} {'' if i else 'did best '}on {_listing(what)}" for i, (who, what) in enumerate(wins.items())]
        headline = "; ".join(parts) + "."
    return headline, [_margin(name, unit, order) for (name, unit), order in ranks.items()]


def _margin(name: str, unit: str, order: list[Score]) -> str:
    best, column = order[0], f"{name}_rmse"
    others = [each for each in order[1:] if each is order[1] or each["estimator"] == _BASELINE]
    margins = [
        f"{1 - best[column] / each[column]:.0%} less than {each['estimator']}"
        if best[column] < 0.995 * each[column]
        else f"level with {each['estimator']}"
        for each in others
    ]
    margin = f", {_listing(margins)}" if margins else ""
    return f"{name.capitalize()}: {best['estimator']} is off by {shown(best[column])} {unit}{margin}."


def _why_no_winner(folder: RunFolder, scores: list[Score]) -> str:
    if not len(folder.times_s):
        return "The run ended before its first step, so there is nothing to plot."
    if not scores:
        return "No estimator ran."
    if all(score["status"] == "failed" for score in scores):
        return "Every estimator failed."
    if any(score["covered"] >= 0 for score in scores):
        return "No estimator was scored on the whole road, so none is ranked."
    if folder.clock.restarts_s and not folder.clock.after_warmup(folder.times_s).any():
        return f"Nothing is scored: each period ended within its warm-up of {folder.clock.warmup_s:g} s."
    if folder.times_s[-1] <= folder.clock.warmup_end_s:
        return (
            f"Nothing is scored: the run ended within its warm-up, which lasts until {folder.clock.warmup_end_s:g} s."
        )
    advice = " Hold stations out to get scores." if folder.scenario.recorded is not None else ""
    return f"Nothing is scored: the run has no truth to compare the estimates with.{advice}"


def warnings_of(folder: RunFolder) -> list[str]:
    """Lists what a reader must know of a run: that it is unfinished, who failed or was left out, and its notes."""
    info, messages = folder.info, [SMOOTHED] if folder.scenario.smooth else []
    if folder.status != "complete":
        planned = f" of {info['planned_steps']}" if info["planned_steps"] else ""
        cause = f": {info['cause']}" if info.get("cause") else ""
        messages.append(
            f"The run {_ENDINGS.get(folder.status, 'ended')} after {len(folder.times_s)}{planned} steps{cause}."
        )
    for name, outcome in info["estimators"].items():
        if failure := outcome["failure"]:
            messages.append(f"{name} failed at {failure['time_s']:g} s: {failure['cause']}")
    for station, rows in folder.table("suspects").groupby("station", sort=False):
        who, reasons = _listing(list(rows.estimator.unique())), "; ".join(rows.reason.dropna().unique()[:3])
        messages.append(f"Station {station!s} is suspect to {who}, first from {rows.since_s.min():g} s: {reasons}")
    messages += [f"{name} was left out: {reason}" for name, reason in info.get("skipped", {}).items()]
    return [*messages, *info.get("notes", [])]


def repeat_command(folder: RunFolder) -> str:
    """The command as it was typed, into a new folder: cosim never overwrites."""
    try:
        words = shlex.split(str(folder.info.get("command") or ""))
    except ValueError:
        return str(folder.info["command"])
    for index, word in enumerate(words):
        if word.startswith("--out=") or words[index - 1] == "--out":
            words[index] = word.rstrip("/\\") + "-again"
    return shlex.join(words)


def _listing(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)
