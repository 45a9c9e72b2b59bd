"""Zhou's one test sample (2012, section 4.2, figures 1 to 5): four vehicles hidden in 227 m."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from cosim.report import colours
from cosim.report.page import axes
from cosim.studies.reproduce.findings import Findings
from cosim.studies.reproduce.zhou_world import SECONDS, World, example_world
from estimators.arrays import Floats
from estimators.micro.zhou_filter import ZhouSettings
from estimators.streams import stream

COUNT, WRONG_COUNT, GAP_M = 4, 2, 227.0
VEHICLE_M = 5.0  # the posterior density is taken over cells this long
TIMES_S = np.arange(SECONDS + 1)


def add_example(
    findings: Findings,
    spreads: dict[str, float],
    filters: dict[str, ZhouSettings],
    shown: tuple[str, str],
    judged: tuple[str, ...],
    seed: int,
) -> None:
    """Adds the paper's worked example to the findings.

    Every spread and filter gives the likelihood of each count; the `shown` pair gives the rest as well.

    The `judged` filters get verdicts.
    """
    likelihoods, means, density = {}, [], []
    for (spread, width), (name, settings) in product(spreads.items(), filters.items()):
        settings = replace(settings, spread=width)
        world = example_world(settings, COUNT, GAP_M, stream(seed, "zhou", "example"))
        edges_m = np.arange(-GAP_M // VEHICLE_M - 4, world.leaders[-1, 0, 0] / VEHICLE_M + 1) * VEHICLE_M
        history = []
        for running in world.filtered(settings, stream(seed, "zhou", "example filter")):
            history.append(running.likelihoods()[0])
            if (spread, name) == shown:
                means.append(np.stack(running.means(), axis=-1)[0])
                density.append(running.posterior_density(0, edges_m))
        likelihoods[spread, name] = np.array(history)
        if (spread, name) == shown:
            findings.note(f"The example's trajectories and density are those of the {spread} spread, {name}.")
            _add_trajectories(findings, world, np.array(means))
            _add_density(findings, edges_m, np.array(density))
    _add_likelihoods(findings, likelihoods)
    for spread, name in product(spreads, judged):
        final = likelihoods[spread, name][-1]
        findings.claim(
            f"In the {GAP_M:.0f} m example at the {spread} spread the true count, {COUNT}, ends most likely ({name})",
            "with great confidence",
            f"{final[COUNT]:.0%} likely; the most likely count is {final.argmax()}",
            holds=final.argmax() == COUNT,
            cause="Drivers who keep shorter or longer distances than usual look like another count.",
        )


def _add_trajectories(findings: Findings, world: World, means: Floats) -> None:
    """`means` is (seconds + 1, kinds, places, position and speed)."""
    truth, leader_m = world.vehicles[:, 0, : COUNT + 1], world.leaders[:, 0, 0, None]
    files = {"true": truth} | {f"estimate of {n}": means[:, n, : n + 1] for n in (COUNT, WRONG_COUNT)}
    rows = [
        {"time_s": second, "file": name, "vehicle": place + 1, "position_m": position, "speed_km_h": 3.6 * speed}
        for name, file in files.items()
        for second, states in enumerate(file.round(3).tolist())
        for place, (position, speed) in enumerate(states)
    ]
    findings.table("example_trajectories", "", rows)
    for count, figure in ((COUNT, 1), (WRONG_COUNT, 2)):
        estimate = files[f"estimate of {count}"]
        caption = f"Figure {figure}. Solid lines are true, broken ones estimated; the last vehicle is the probe."
        for quantity, unit, true, estimated in (
            ("Distance behind the leader", "m", leader_m - truth[..., 0], leader_m - estimate[..., 0]),
            ("Speed", "km/h", 3.6 * truth[..., 1], 3.6 * estimate[..., 1]),
        ):
            lines = _lines(true, "true {}", "solid", 1) + _lines(estimated, "estimated {}", "dash", 1)
            title = f"{quantity}, from the particles with {count} hidden vehicles"
            findings.figure(title, {"data": lines, "layout": axes("Time (s)", f"{quantity} ({unit})")}, caption)


def _add_likelihoods(findings: Findings, likelihoods: dict[tuple[str, str], Floats]) -> None:
    rows = [
        {"spread": spread, "filter": name, "time_s": second, "count": count, "likelihood": likelihood}
        for (spread, name), history in likelihoods.items()
        for second, values in enumerate(history.round(6).tolist())
        for count, likelihood in enumerate(values)
    ]
    findings.table("example_likelihoods", "", rows)
    for (spread, name), history in likelihoods.items():
        figure = {"data": _lines(history, "{} hidden", "solid", 0), "layout": axes("Time (s)", "Likelihood")}
        findings.figure(f"Likelihood of each count: {spread} spread, {name}", figure, "Figure 3.")


def _add_density(findings: Findings, edges_m: Floats, density: Floats) -> None:
    centres_m = edges_m[:-1] + VEHICLE_M / 2
    density = density.round(4)
    rows = [
        {"time_s": int(second), "position_m": centres_m[cell], "vehicles": density[second, cell]}
        for second, cell in np.argwhere(density > 0)
    ]
    findings.table("example_density", "", rows)
    for figure, first, last in (("4", 0, SECONDS), ("5a", 0, 20), ("5b", 80, SECONDS)):
        part = density[first : last + 1]
        cells = slice(*np.flatnonzero(part.any(axis=0))[[0, -1]] + (0, 1))
        heatmap = {"type": "heatmap", "x": TIMES_S[first : last + 1], "y": centres_m[cells], "z": part[:, cells].T}
        heatmap["colorscale"] = [[0, "#ffffff"], [1, colours.SERIES[0]]]
        findings.figure(
            f"Posterior density along the road, {first} to {last} s",
            {"data": [heatmap], "layout": axes("Time (s)", "Position (m)")},
            f"Figure {figure}. The expected number of vehicles in each {VEHICLE_M:.0f} m, over all particles.",
        )


def _lines(values: Floats, name: str, dash: str, first_number: int) -> list[dict[str, Any]]:
    return [
        {"x": TIMES_S, "y": column.round(3), "name": name.format(place + first_number), "mode": "lines"}
        | {"line": {"color": colours.SERIES[place], "dash": dash}}
        for place, column in enumerate(values.T)
    ]
