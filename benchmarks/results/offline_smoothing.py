"""The error of `asm` in its published form, which uses later readings too, on the camera field."""

import numpy as np
from scipy.optimize import minimize

from benchmarks.results.pieces import Figure
from benchmarks.results.recording import Recording, Served
from benchmarks.results.scoring import scored_speeds_km_h
from estimators.arrays import Floats
from estimators.macro.adaptive_smoothing import AdaptiveSmoothing, AdaptiveSmoothingSettings

_FITTED = ("range_m", "range_s", "free_wave_km_h", "congested_wave_km_h", "crossover_km_h", "crossover_width_km_h")
_FIRST_STEP = 0.5  # of the search, in each setting's logarithm
_BUDGET = 200  # runs, as for `cosim calibrate`


def errors(tuning: Recording, report: Recording, readings: str, truth: str) -> list[Figure]:
    """Measures `asm`'s speed error on `report`, with the paper's settings and with those fitted to `tuning`'s truth.

    It reads the set-up `readings`, and is scored on the cells of the set-up `truth`, whose steps may be longer.
    """
    tuning_day, report_day = (_Day(each[readings], each[truth]) for each in (tuning, report))
    start = np.log([getattr(AdaptiveSmoothingSettings(), name) for name in _FITTED])
    options = {"maxfev": _BUDGET, "initial_simplex": np.vstack([start, start + _FIRST_STEP * np.eye(len(start))])}
    fitted = minimize(tuning_day.error_km_h, start, method="Nelder-Mead", options=options).x
    cases = {"published settings": start, "calibrated settings": fitted}
    return [Figure(truth, "asm", "speed_rmse", report_day.error_km_h(each), case) for case, each in cases.items()]


class _Day:
    def __init__(self, readings: Served, truth: Served) -> None:
        self._corridor = corridor = readings.corridor
        self._true_km_h = scored_speeds_km_h(truth)
        # For each of the truth's steps, the readings' steps within it.
        last_rows = np.searchsorted([step.time_s for step in readings.steps], [step.time_s for step in truth.steps])
        self._rows = last_rows[:, None] - np.arange(round(truth.corridor.step_s / corridor.step_s))
        self._observations = [step.observations for step in readings.steps]

    def error_km_h(self, log_settings: Floats) -> float:
        settings = AdaptiveSmoothingSettings(**dict(zip(_FITTED, np.exp(log_settings), strict=True)))
        smoothed = AdaptiveSmoothing(self._corridor, settings, np.random.default_rng(0)).smooth(self._observations)
        speeds = np.array([estimate.speed_km_h for estimate in smoothed])
        means = speeds[self._rows].mean(axis=1)
        return float(np.sqrt(np.nanmean((means - self._true_km_h) ** 2)))
