"""Mihaylova, Boel and Hegyi (2007): a particle filter against an unscented one, between two stations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.report.colours import TRUTH, line_styles
from cosim.report.page import axes
from cosim.studies.reproduce import mihaylova_cases as cases
from cosim.studies.reproduce.findings import Findings, Options, mean_interval
from cosim.studies.reproduce.mihaylova_cases import FIRST_SEGMENT, FilterChoice, FilterRun, RealCase, SyntheticCase
from cosim.studies.reproduce.real_data import NO_DATA, RealData, find_real_data
from estimators.arrays import Floats

PF, UKF = FilterChoice("pf", as_in_paper=True), FilterChoice("ctm-ukf", as_in_paper=True)
DEFAULT_PF, DEFAULT_UKF = FilterChoice("pf", as_in_paper=False), FilterChoice("ctm-ukf", as_in_paper=False)
LONG_PF = PF._replace(particles=350)

_QUANTITIES = {"density": "veh/km/lane", "speed": "km/h", "flow": "veh/h"}
_SHOWN_SEGMENTS = (4, 8, 11)
_PAPER_TIME_RATIOS = (2.8, 5.45, 15.0)
_FIRST_SEED = 101
_QUEUE_KM_H = 50.0
# How far apart two figures may be and still count as alike.
_ALIKE_TIME, _ALIKE_ERROR = 1.5, 1.25

_FEW_ANCESTORS = (
    "The two are close until the queue comes. Then few particles fit a minute's readings, and with the paper's small "
    "noise the cloud catches up slowly, while the unscented filter moves its mean. The paper does not give its α."
)
_TEMPERED = "The default PF weakens each reading to keep its particles alive, which a right model does not need."
_NO_RAMPS = (
    "Both assume that vehicles are conserved, while the stations disagree on totals. Few particles then fit a "
    "minute's readings, whereas the unscented filter can move its mean."
)


def reproduce(options: Options) -> Findings:
    """Repeats the experiments of Mihaylova et al. (2007), and checks their claims."""
    findings = Findings("Mihaylova, Boel and Hegyi (2007)", "Freeway traffic estimation within particle filtering")
    real = find_real_data(options, cases.A13)
    runs, side_runs, begin_h = (2, 2, 2.35) if options.quick else (100, 20, 0.0)
    seeds = range(_FIRST_SEED, _FIRST_SEED + runs)
    both = (PF, UKF, DEFAULT_PF, DEFAULT_UKF)
    short = [SyntheticCase(s, both if s in seeds[:side_runs] else both[:2], begin_h=begin_h) for s in seeds]
    long = [SyntheticCase(seed, (LONG_PF,), 25, begin_h) for seed in seeds[:side_runs]]
    outcomes = options.run_cases(cases.synthetic_run, short + long)
    hours = begin_h + np.arange(1, len(outcomes[0].truth) + 1) / 60

    _accuracy(findings, outcomes[:runs], hours)
    _backward_wave(findings, outcomes[:runs], hours)
    _times(findings, options, [SyntheticCase(seed, (), begin_h=begin_h) for seed in seeds[:5]])
    _long_road(findings, outcomes[:runs], outcomes[runs:])
    _real_data(findings, options, real)
    return findings


def _errors(outcomes: Sequence[FilterRun], setup: FilterChoice) -> Floats:
    """(runs, minutes, quantities, segments), for the runs that have this set-up."""
    return np.array([each.estimates[setup] - each.truth for each in outcomes if setup in each.estimates])


def _rms(errors: Floats, axis: int | tuple[int, ...]) -> Floats:
    """NaN stands for a cell with no truth."""
    return np.sqrt(np.nanmean(np.square(errors), axis=axis))


def _row(per_run: Floats) -> dict[str, Any]:
    """From (runs, quantities)."""
    return {f"{name}_rmse": mean_interval(values) for name, values in zip(_QUANTITIES, per_run.T, strict=True)}


def _accuracy(findings: Findings, outcomes: Sequence[FilterRun], hours: Floats) -> None:
    shown = [segment - FIRST_SEGMENT for segment in _SHOWN_SEGMENTS]
    errors = {setup: _errors(outcomes, setup)[..., shown] for setup in (PF, UKF, DEFAULT_PF, DEFAULT_UKF)}
    rows = [
        {"filter": setup.label, "runs": len(values), "segment": segment, **_row(_rms(values[..., place], 1))}
        for setup, values in errors.items()
        for place, segment in enumerate(_SHOWN_SEGMENTS)
    ]
    findings.table("errors", "Errors on segments 4, 8 and 11", rows, "Over each run; mean and 95% interval over runs.")

    for pf, ukf, wording in (PF, UKF, "the paper's"), (DEFAULT_PF, DEFAULT_UKF, "this project's default"):
        for index, (name, unit) in enumerate(_QUANTITIES.items()):
            of_pf, of_ukf = (_rms(errors[setup][:, :, index], (1, 2)) for setup in (pf, ukf))
            lead = mean_interval(of_ukf - of_pf)
            ours = f"{of_pf.mean():.1f} against {of_ukf.mean():.1f} {unit}; lead {lead:+.1f}"
            cause = _FEW_ANCESTORS if pf.as_in_paper else _TEMPERED
            findings.claim(
                f"PF beats UKF in {name}, with {wording} settings", "yes (fig. 5)", ours, lead.low > 0, cause
            )

    for index, (name, unit) in enumerate(_QUANTITIES.items()):
        at_station, between = _rms(errors[PF][:, :, index, :2], 1).T
        findings.claim(
            f"PF's {name} error is smaller on segment 4 than on segment 8",
            "yes (fig. 5)",
            f"{at_station.mean():.1f} against {between.mean():.1f} {unit}",
            mean_interval(between - at_station).low > 0,
            "As in the paper, what leaves segment 4 is also taken for what enters it. That is a little wrong in free "
            "flow, and far wrong once the queue gets there, which in the paper it does not.",
        )
        curves = {
            f"{setup.estimator}, segment {segment}": _rms(errors[setup][:, :, index, place], 0)
            for place, segment in enumerate(_SHOWN_SEGMENTS)
            for setup in (PF, UKF)
        }
        caption = "Root mean square over the runs, with the paper's settings, as in its fig. 5."
        findings.figure(f"Error in {name} over time", _lines(hours, curves, f"RMSE ({unit})"), caption)


def _backward_wave(findings: Findings, outcomes: Sequence[FilterRun], hours: Floats) -> None:
    slowed = (cases.SLOWDOWN_H[0] < hours) & (hours <= cases.SLOWDOWN_H[1] + 0.1)

    def reach(states: Sequence[Floats]) -> int:
        """The segment up to which the mean run has been in the queue."""
        was_queued = np.mean(states, axis=0)[slowed, 1].min(axis=0) < _QUEUE_KM_H
        return FIRST_SEGMENT + len(was_queued) - int(was_queued[::-1].cumprod().sum())

    pf, ukf = (reach([each.estimates[setup] for each in outcomes]) for setup in (PF, UKF))
    findings.claim(
        "Both filters show the backward wave in segments 7 to 11",
        "yes (fig. 3 and 4)",
        f"below {_QUEUE_KM_H:.0f} km/h by 2.75 h: from segment {pf} (PF), {ukf} (UKF), "
        f"{reach([each.truth for each in outcomes])} (truth)",
        max(pf, ukf) <= 7,
        "The demand outside the three intervals is not given, and sets how fast the queue grows.",
    )


def _times(findings: Findings, options: Options, repeats: Sequence[SyntheticCase]) -> None:
    setups = (UKF, *(PF._replace(particles=count) for count in cases.PARTICLE_COUNTS))
    ratios = np.array(options.run_cases(cases.time_ratios, [case._replace(setups=setups) for case in repeats]))
    rows = []
    for count, paper, measured in zip(cases.PARTICLE_COUNTS, _PAPER_TIME_RATIOS, ratios.T, strict=True):
        rows.append({"particles": count, "paper": paper, "here": (ours := mean_interval(measured))})
        findings.claim(
            f"PF's time over UKF's, with {count} particles",
            f"{paper:g}",
            f"{ours:.2f}",
            1 / _ALIKE_TIME < ours.mean / paper < _ALIKE_TIME,
            "The paper's ratios are about particles over 33 sigma points. The augmented state has over 100 here, and "
            "both filters move all their points in one compiled call, so much of their time is fixed.",
        )
    findings.table("times", "PF's CPU time over UKF's", rows, "Measured side by side in one process, on each seed.")


def _long_road(findings: Findings, short: Sequence[FilterRun], long: Sequence[FilterRun]) -> None:
    of_short, of_long = _rms(_errors(short, PF), (1, 3)), _rms(_errors(long, LONG_PF), (1, 3))
    rows = [
        {"segments": 8, "particles": PF.particles, "runs": len(short), **_row(of_short)},
        {"segments": 25, "particles": LONG_PF.particles, "runs": len(long), **_row(of_long)},
    ]
    queued = [np.mean([each.truth[:, 1] < _QUEUE_KM_H for each in runs]) for runs in (short, long)]
    caption = (
        "Over all segments, with a station at each end only. The long road is the easier: its queue "
        f"covers {queued[1]:.0%} of its cells and minutes, against {queued[0]:.0%}."
    )
    findings.table("long_road", "PF on a longer road", rows, caption)
    ratios = of_long.mean(axis=0) / of_short.mean(axis=0)
    findings.claim(
        "25 segments with 350 particles are as accurate as 8 with 200",
        "comparable",
        ", ".join(f"{name} {ratio:.2f} times" for name, ratio in zip(_QUANTITIES, ratios, strict=True)),
        ratios.max() < _ALIKE_ERROR,
        "The stations are three times as far apart; the paper does not say whether it added any.",
    )


def _real_data(findings: Findings, options: Options, data: RealData | None) -> None:
    claim = "PF beats UKF in {} on real data"
    if data is None:
        findings.note(NO_DATA)
        for name in ("speed", "flow"):
            findings.claim(claim.format(name), "yes (section 7)", "no data", None)
        return
    findings.note(f"The Belgian data of section 6.2 is not available. In its place stands {data.description}.")

    pf = PF._replace(particles=100)
    seeds = range(_FIRST_SEED, _FIRST_SEED + (2 if options.quick else 5))
    chosen = [RealCase(data, setup, seed) for setup in (pf, DEFAULT_PF) for seed in seeds]
    chosen += [RealCase(data, setup, _FIRST_SEED) for setup in (UKF, DEFAULT_UKF, FilterChoice("interp", False))]
    results = options.run_cases(cases.real_run, chosen)
    times_s, outcomes = results[0][0], [outcome for _, outcome in results]
    errors = {case.setup: _rms(_errors(outcomes, case.setup)[:, :, 1:], (1, 3)) for case in chosen}
    rows = [
        {"filter": setup.label, "speed_rmse": mean_interval(values[:, 0]), "flow_rmse": mean_interval(values[:, 1])}
        for setup, values in errors.items()
    ]
    findings.table("real_data", "Errors at the held-out stations", rows, "Intervals are over the particles' seeds.")
    for index, name in enumerate(("speed", "flow")):
        ours, rival = mean_interval(errors[pf][:, index]), errors[UKF][0, index]
        wording = f"{ours:.1f} against {rival:.1f} {_QUANTITIES[name]}"
        findings.claim(claim.format(name), "yes (section 7)", wording, ours.high < rival, _NO_RAMPS)

    middle = outcomes[0].truth.shape[2] // 2
    curves = {"measured": outcomes[0].truth[:, 1, middle]}
    curves |= {s.label: x[:, 1, middle] for each in outcomes for s, x in each.estimates.items()}
    findings.figure("Speed at a held-out station", _lines(times_s / 3600, curves, "Speed (km/h)"), "One seed each.")


def _lines(hours: Floats, curves: dict[str, Floats], title: str) -> dict[str, Any]:
    styles = line_styles(name for name in curves if name != "measured") | {"measured": {"color": TRUTH}}
    data = [{"x": hours, "y": y, "name": name, "mode": "lines", "line": styles[name]} for name, y in curves.items()]
    return {"data": data, "layout": axes("Time (h)", title)}
