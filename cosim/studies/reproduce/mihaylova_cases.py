"""The experiments of Mihaylova, Boel and Hegyi (2007): section 6.1 as printed, and section 6.2 on other data."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cosim.records import SourceStep
from cosim.scenario import Scenario
from cosim.sources.choose import open_source
from cosim.studies.reproduce.real_data import A13Stretch, RealData
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.macro.compositional.settings import ALGORITHM_2, ALGORITHM_3
from estimators.registry import built_in
from estimators.streams import stream

FIRST_SEGMENT = 4  # of those that the filters estimate
SLOWDOWN_H = (2.40, 2.65)
PARTICLE_COUNTS = (100, 200, 500)
# As in section 6.2: a station at each end of about 2.5 km with no large ramp.
A13 = A13Stretch(inputs=(13.2, 15.5), held_out=(13.7, 14.3, 14.7, 15.0))

_SEGMENT_M, _FREE_SPEED_KM_H, _EXPONENT = 500.0, 120.0, 1.867
_CRITICAL_DENSITY_VEH_KM_LANE = 20.89
_CAPACITY_VEH_H_LANE = _CRITICAL_DENSITY_VEH_KM_LANE * _FREE_SPEED_KM_H * math.exp(-1 / _EXPONENT)
_PER_TICK_VEH_H = 360.0

# Table 1, in the filters' settings.
_MODEL = {
    "capacity_share": 1.0,
    "exponent": _EXPONENT,
    "time_gap_share": 2.0 * _CAPACITY_VEH_H_LANE / 3600,
    "lane_drop_share": 10.0,
    "min_speed_km_h": 7.4,
    "own_density_weight": 0.65,
    "inertia_at_fronts": 0.25,
}
_NOISE = {
    "speed_sd_km_h": 3.5,
    "slow_speed_sd_km_h": 3.5,
    "as_printed": True,  # η_Q of 1 veh², among others
    "count_sd_veh": 0.5,
    "vehicle_speed_sd_km_h": 0.0,
}
_ALGORITHM = {"pf": ALGORITHM_2, "ctm-ukf": ALGORITHM_3}
_TABLE_2 = {"time_gap_share": 1.5 * _CAPACITY_VEH_H_LANE / 3600, "inertia_at_fronts": 0.3, "inertia": 0.7}


class FilterChoice(NamedTuple):
    """One of the filters that are compared, and its settings."""

    estimator: str
    as_in_paper: bool  # otherwise with this project's default noise and algorithm
    particles: int = 200

    @property
    def label(self) -> str:
        return f"{self.estimator}, {'paper' if self.as_in_paper else 'default'} settings"

    @property
    def settings(self) -> dict[str, Any]:
        own = {**_NOISE, **_ALGORITHM[self.estimator]} if self.as_in_paper else {}
        return {**_MODEL, **own, **({"particles": self.particles} if self.estimator == "pf" else {})}


class SyntheticCase(NamedTuple):
    """One seed of the paper's simulated road, and the filters to run on it."""

    seed: int
    setups: tuple[FilterChoice, ...]
    segments: int = 8
    begin_h: float = 0.0


class FilterRun(NamedTuple):
    """The truth and each filter's estimates in one run.

    Each array is (minutes, quantities, segments), the quantities being density, speed and flow.
    """

    truth: Floats
    estimates: dict[FilterChoice, Floats]


def synthetic_scenario(case: SyntheticCase) -> Scenario:
    """Builds the road of section 6.1: three segments before those estimated and eight after.

    The second of those slows down.
    """
    last = FIRST_SEGMENT + case.segments - 1

    def profile(usual: float, peak: float, lull: float) -> list[list[float]]:
        hours = (1.12, 1.12, 1.17, 1.17, 1.70, 1.70, 1.82, 1.82)
        values = (usual, peak, peak, usual, usual, lull, lull, usual)
        return [[3600 * hour, _PER_TICK_VEH_H * value] for hour, value in zip(hours, values, strict=True)]

    slowdown = {
        "position_m": (last + 1.5) * _SEGMENT_M,
        "start_s": 3600 * SLOWDOWN_H[0],
        "duration_s": 3600 * (SLOWDOWN_H[1] - SLOWDOWN_H[0]),
        "lanes_closed": 0,
        "speed_limit_km_h": 14.8,
    }
    return Scenario.model_validate(
        {
            "file": Path("mihaylova"),
            "name": "mihaylova",
            "seed": case.seed,
            "begin_s": 3600 * case.begin_h,
            "duration_s": round(3600 * (3 - case.begin_h)),
            "step_s": 60,
            "road": {
                "end_m": (last + 8) * _SEGMENT_M,
                "lanes": 3,
                "capacity_veh_h_lane": _CAPACITY_VEH_H_LANE,
                "jam_density_veh_km_lane": 100,
            },
            "model": {
                "kind": "compositional",
                "demand_veh_h": profile(14, 105, 2),  # c of eq. 23
                "demand_sd_veh_h": profile(1.25, 1.25, 0.5),
                "demand_decay_veh_km_lane": _CRITICAL_DENSITY_VEH_KM_LANE,
                "initial_density_veh_km_lane": 14 / 1.5,
                "initial_speed_km_h": 100,
                "incidents": [slowdown],
            },
            "loops": {"flow_sd_veh_h_lane": 0, "speed_sd_km_h": 5, "false_counts": 4 / 3, "missed_counts": 2 / 3},
            "stations": [{"name": f"s{n}", "position_m": n * _SEGMENT_M} for n in (FIRST_SEGMENT, last)],
            "probes": {"share": 0},
        }
    )


def synthetic_run(case: SyntheticCase) -> FilterRun:
    """Runs a case's filters on the simulated road."""
    corridor, steps = _estimated_stretch(case)
    estimates = {s: _estimates(s.estimator, s.settings, corridor, steps, case.seed) for s in case.setups}
    return FilterRun(_truth(steps)[..., FIRST_SEGMENT - 1 :][..., : case.segments], estimates)


def time_ratios(case: SyntheticCase) -> list[float]:
    """Measures the CPU time of each set-up over that of the first."""
    corridor, steps = _estimated_stretch(case)
    seconds = []
    for setup in case.setups:
        _estimates(setup.estimator, setup.settings, corridor, steps[:1], case.seed)  # loads the compiled model
        started = time.process_time()
        _estimates(setup.estimator, setup.settings, corridor, steps, case.seed)
        seconds.append(time.process_time() - started)
    return [each / seconds[0] for each in seconds[1:]]


class RealCase(NamedTuple):
    """One filter and seed on real data."""

    data: RealData
    setup: FilterChoice
    seed: int


def real_run(case: RealCase) -> tuple[Floats, FilterRun]:
    """Runs a filter on real data. Returns the times, and the result on the held-out stations' segments."""
    (corridor, clock, steps), setup = case.data.read(), case.setup
    settings: dict[str, Any] = {}
    if setup.as_in_paper:
        # Table 2 is for the E17, so the road's own speed and capacity stand in. Like the paper, it knows no ramps.
        corridor = replace(corridor, unlisted_ramps=False)
        settings = setup.settings | _TABLE_2 | {"sending_sd": 0.035}
    estimates = _estimates(setup.estimator, settings, corridor, steps, case.seed)
    times_s, scored = np.array([step.time_s for step in steps]), clock.scored
    kept = times_s > clock.warmup_end_s
    return times_s[kept], FilterRun(_truth(steps)[kept][..., scored], {setup: estimates[kept][..., scored]})


def _estimated_stretch(case: SyntheticCase) -> tuple[Corridor, list[SourceStep]]:
    source = open_source(synthetic_scenario(case), Path())
    road, first = source.corridor, FIRST_SEGMENT - 1
    boundaries_m = road.boundaries_m[first : first + case.segments + 1]
    return replace(road, boundaries_m=boundaries_m, lanes=road.lanes[: case.segments]), list(source.steps())


def _estimates(
    name: str, settings: Mapping[str, Any], corridor: Corridor, steps: Sequence[SourceStep], seed: int
) -> Floats:
    kind = built_in(name)
    estimator = kind(corridor, kind.Settings(**settings), stream(seed, "estimator", name))
    return _quantities([estimator.step(step.observations) for step in steps])


def _truth(steps: Sequence[SourceStep]) -> Floats:
    return _quantities([step.truth for step in steps])


def _quantities(states: Sequence[Any]) -> Floats:
    return np.array([(state.density_veh_km_lane, state.speed_km_h, state.flow_veh_h) for state in states])
