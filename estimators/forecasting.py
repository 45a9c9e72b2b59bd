"""How a model-based filter forecasts: it draws some states from its belief, and runs the model on with its noise."""

from collections.abc import Callable, Sequence

import numpy as np

from estimators.arrays import Floats
from estimators.estimate import Forecast

MEMBERS = 32
TICKS_AT_ONCE = 15  # whose noise is drawn in one call


def drawn(covariance: Floats, rng: np.random.Generator, at_once: int = 1) -> Callable[[], Floats]:
    """A source of (MEMBERS, size) deviations with this covariance. They come in opposite pairs, so their mean is 0."""
    variances, directions = np.linalg.eigh(covariance)
    root = (directions * np.sqrt(np.maximum(variances, 0.0))).T

    ready: list[Floats] = []

    def draw() -> Floats:
        if not ready:
            halves = (rng.standard_normal((at_once * MEMBERS // 2, len(root))) @ root).reshape(
                at_once, MEMBERS // 2, -1
            )
            ready.extend(np.concatenate([halves, -halves], axis=1)[::-1])
        return ready.pop()

    return draw


def run_on(
    advance: Callable[[], None],
    read: Callable[[], tuple[Floats, Floats]],
    horizons_s: Sequence[float],
    tick_s: float,
    unresolved_speed_km_h: float,
) -> Forecast:
    """Forecasts by running an ensemble on to each horizon.

    `advance` moves the members one tick on, and `read` gives their speeds and densities as (members, segments).
    """
    states = []
    done = 0
    for horizon_s in horizons_s:
        while done < round(horizon_s / tick_s):
            advance()
            done += 1
        states.append(read())
    speed_km_h, density = np.array(states).swapaxes(0, 1)
    return Forecast(
        speed_km_h.mean(axis=1), density.mean(axis=1), np.hypot(speed_km_h.std(axis=1), unresolved_speed_km_h)
    )
