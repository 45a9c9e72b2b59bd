"""`cosim reproduce vanlint`: the 27 filter settings of van Lint et al. (2008), and the capacity over time."""

from typing import Any

from cosim.report.colours import SERIES, TRUTH
from cosim.report.page import axes
from cosim.studies.reproduce import vanlint_cases as cases
from cosim.studies.reproduce.findings import Findings, Options, mean_interval
from cosim.studies.reproduce.real_data import NO_DATA, find_real_data
from cosim.studies.reproduce.vanlint_cases import BETAS, INTERP, OWN, DekfVariant, Replication
from cosim.studies.reproduce.vanlint_claims import SHOWN_BETA, capacity_change, judge

_SEEDS = range(101, 111)


def reproduce(options: Options) -> Findings:
    """Repeats the experiments of van Lint et al. (2008), and checks their claims."""
    findings = Findings("Van Lint, Hoogendoorn and Hegyi (2008)", "Dual EKF state and parameter estimation on FASTLANE")
    findings.note(
        "The paper gives its errors only as a figure, so its statements are tested, and no numbers. A verdict is "
        f"for the paper's settings; \"{OWN}\" are the same filter with the scenario's settings of dekf."
    )
    chosen = [INTERP, *cases.setups([*BETAS, OWN])]
    real = find_real_data(options, cases.A13)
    seeds = _SEEDS[:1] if options.quick else _SEEDS
    roads = {"trucks": options.run_cases(cases.trucks_trial, [(seed, chosen, options.quick) for seed in seeds])}
    if real is None:
        findings.note(NO_DATA)
        findings.claim("real data: all claims", "on the A13", "no data", None)
    else:
        findings.note(f"The paper's A13 data of 2006 is not available. In its place stands {real.description}.")
        parts = options.run_cases(cases.recorded_trial, [(real, chosen[half::2]) for half in (0, 1)])
        roads[real.name] = [Replication(parts[0].times_s, parts[0].detector, parts[0].outcomes | parts[1].outcomes)]

    for name, trials in roads.items():
        judge(findings, name, trials)
        findings.table(
            name.lower().replace(" ", "_"),
            f"{name}: errors at the held-out detectors",
            [_row(setup, trials) for setup in chosen],
            f"Over {len(trials)} seeds, with 95% intervals." if len(trials) > 1 else "One run.",
        )
        _add_figures(findings, name, trials)
    return findings


def _row(setup: DekfVariant, trials: list[Replication]) -> dict[str, Any]:
    outcomes = [trial.outcomes[setup] for trial in trials]
    return setup._asdict() | {
        "speed_rmse": mean_interval(outcome.speed_rmse for outcome in outcomes),
        "flow_rmse": mean_interval(outcome.flow_rmse for outcome in outcomes),
        "capacity_change_in_queue_percent": mean_interval(capacity_change(trial, setup) for trial in trials),
    }


def _add_figures(findings: Findings, name: str, trials: list[Replication]) -> None:
    bars = []
    for noise, colour in zip([*BETAS, OWN], SERIES, strict=False):
        setups = cases.setups([noise])
        errors = [_row(setup, trials)["speed_rmse"] for setup in setups]
        bar = {"type": "bar", "name": noise, "marker": {"color": colour}, "y": [error.mean for error in errors]}
        bar["x"] = [f"{setup.measurements}, {setup.estimated}" for setup in setups]
        bars.append(bar | ({"error_y": {"array": [error.half_width for error in errors]}} if len(trials) > 1 else {}))
    layout = axes("Measurements, and estimated parameters", "Speed RMSE (km/h)")
    findings.figure(f"{name}: speed errors", {"data": bars, "layout": layout}, "The paper's figure 4.")

    trial = trials[0]
    shown = {"detector": trial.detector}
    for noise in (SHOWN_BETA, OWN):
        shown[f"state only, {noise}"] = trial.outcomes[DekfVariant(noise, "both", "none")].series
        shown[f"dual, {noise}"] = trial.outcomes[DekfVariant(noise, "both", "all")].series
    colours, hours = dict(zip(shown, (TRUTH, *SERIES), strict=False)), trial.times_s / 3600.0
    speeds = {label: (hours, series.speed_km_h) for label, series in shown.items()}
    flows = {label: (hours, series.flow_veh_h) for label, series in shown.items()}
    scatter = {label: (series.flow_veh_h, series.speed_km_h) for label, series in shown.items()}
    capacities = {label: (hours, series.capacity_pce_h_lane) for label, series in shown.items() if "dual" in label}
    for title, curves, mode, x_title, y_title, figures in (
        ("speed", speeds, "lines", "Time (h)", "Speed (km/h)", "figures 5 and 6"),
        ("flow", flows, "lines", "Time (h)", "Flow (veh/h)", "figures 5 and 6"),
        ("speed against flow", scatter, "markers", "Flow (veh/h)", "Speed (km/h)", "figures 5 and 6"),
        ("capacity", capacities, "lines", "Time (h)", "Capacity (pce/h/lane)", "figure 7"),
    ):
        data = [
            {"x": x.tolist(), "y": y.tolist(), "name": label, "mode": mode, "marker": {"color": colours[label]}}
            for label, (x, y) in curves.items()
        ]
        findings.figure(
            f"{name}: {title} at the first held-out detector",
            {"data": data, "layout": axes(x_title, y_title)},
            f"The paper's {figures}, from speeds and flows{', on the first seed' if len(trials) > 1 else ''}.",
        )
