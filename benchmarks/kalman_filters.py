"""A step of `ukf` and of `piukf` against FilterPy's UKF, with the same METANET function, noises and readings."""

import time
from collections.abc import Callable
from statistics import median

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from estimators.arrays import Floats
from estimators.corridor import Corridor, Ramp, Station
from estimators.filters.gaussian import Linear
from estimators.macro.metanet.kalman import MetanetKalman, Piukf, Ukf
from estimators.macro.metanet.settings import MetanetSettings

STEPS, ROUNDS = 30, 7
FREEWAY14 = Corridor(
    tuple(range(0, 7001, 500)),
    (2,) * 11 + (1,) * 3,
    (Station("entry", 0, 2), Station("s10", 5000, 2), Station("on", 3030, 1, "on"), Station("off", 4470, 1, "off")),
    (Ramp("on", "on", 3030), Ramp("off", "off", 4470)),
)


def measure() -> dict[str, float]:
    """Times a step of each of the two filters against FilterPy's."""
    rng = np.random.default_rng(0)
    ukf, piukf = (kind(FREEWAY14, MetanetSettings(), rng) for kind in (Ukf, Piukf))
    space = ukf.space
    counts = np.eye(space.size)[[space.count_of[station.name] for station in FREEWAY14.stations]]
    observe = Linear(np.vstack([counts, space.boundary_speed_rows()[space.counted_boundaries]]))
    sd = np.array([180.0, 180.0, 90.0, 90.0, 8.0, 8.0])
    readings = rng.normal([1800, 1900, 300, 200, 105, 100], sd, (STEPS, len(sd)))
    process_noise, noise = ukf.noise.covariance(space.start.mean), np.diag(sd**2)

    def ours(estimator: MetanetKalman) -> Floats:
        belief = space.start
        for reading in readings:
            belief = estimator.filter.predict(belief, space.transition, process_noise)
            belief = estimator.filter.correct(belief, observe, reading, noise)
        return belief.mean

    def filterpy() -> Floats:
        points = MerweScaledSigmaPoints(space.size, alpha=space.settings.sigma_spread, beta=2.0, kappa=0.0)
        theirs = UnscentedKalmanFilter(
            space.size, len(sd), 1.0, observe, lambda state, dt: space.transition(state[None])[0], points
        )
        theirs.x, theirs.P, theirs.Q, theirs.R = *space.start, process_noise, noise
        for reading in readings:
            theirs.predict()
            theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)  # or the points lack the process noise
            theirs.update(reading)
        return theirs.x

    np.testing.assert_allclose(ours(ukf), filterpy(), rtol=1e-4)
    ours(piukf)  # loads the compiled code
    rounds = [[_seconds(run) for run in (filterpy, lambda: ours(ukf), lambda: ours(piukf))] for _ in range(ROUNDS)]
    return {
        f"FilterPy's UKF / {name}, a step with {space.size} states": median(each[0] / each[index] for each in rounds)
        for index, name in enumerate(("ukf", "piukf"), 1)
    }


def _seconds(run: Callable[[], object]) -> float:
    started = time.process_time()
    run()
    return time.process_time() - started
