"""The filter of Zhou, Yang and Mi (2012, section 3.2) in its seven steps, for any number of single-lane gaps at once.

A particle of kind k holds k unequipped vehicles and, behind them, the following probe. Vehicles are laid out as
(gaps, kinds, particles of a kind, places, FIELDS), the foremost first; kind k uses the first k + 1 places.
The leader is another probe, or a fixed point such as a stop line: a leader whose speed is zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from estimators.arrays import Floats, Ints
from estimators.compiled import kernel
from estimators.filters.resampling import systematic
from estimators.micro.zhou_steps import GAUSSIAN, follower_misfit, kind_probability, log_likelihood, predict, resample
from estimators.models.car_following import (
    FIELDS,
    POSITION,
    SPEED,
    STANDSTILL,
    STYLE,
    TOP_SPEED,
    Driving,
    following_room,
)

CANDIDATES = 4000  # files from which a fitted start picks its particles
MISFIT = 1e-4  # the weight of a candidate that is nowhere near the first report, beside 1 for a perfect fit
# So many reports count as one, beyond the first: for any drivers, and more at the full spread.
REPEATED_REPORTS = 24.0
REPEATED_REPORTS_PER_SPREAD = 100.0


@dataclass(frozen=True)
class ZhouSettings:
    """The filter's settings (section 4.1), in metres and seconds."""

    driving: Driving = Driving()  # noqa: RUF009 (a tuple cannot change)
    kinds: int = 6
    particles_per_kind: int = 17
    start_speeds: tuple[float, float] = (40 / 3.6, 60 / 3.6)
    top_speed: float = 60 / 3.6
    standstill: float = 7.0  # a vehicle's 5 m and the safety margin
    spread: float = 1.0  # `rand` is uniform from 0 to this
    position_sd: float = 5.0
    speed_sd: float = 5 / 3.6
    resample_below: float = 0.5  # the effective share of the particles
    reset_weights: bool = False  # step 6 as printed, which forgets the evidence for each kind
    # Two cures for overconfidence, which the paper does not have.
    fit_start: bool = True  # step 1 draws files that fit the first report, and weighs each kind by how many do
    temper: bool = True  # step 4 takes each report at a fraction of its weight

    def reports_per_observation(self, leader_speeds: Floats) -> Floats:
        """A particle's miss lasts for the whole run, and comes mostly from there being too few particles.

        The more drivers differ, the further apart the particles lie, and the less a miss says against their kind.
        Braking distances, and so the differences, vanish as the file comes to a stop.
        """
        moving = np.minimum(leader_speeds / self.start_speeds[0], 1.0) ** 2
        return 1.0 + (REPEATED_REPORTS + REPEATED_REPORTS_PER_SPREAD * self.spread) * moving * self.temper


def draw_vehicles(settings: ZhouSettings, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Files of vehicles (step 1), each at its braking reference distance; the leader is at zero."""
    vehicles = np.empty((*shape, FIELDS))
    vehicles[..., SPEED] = rng.uniform(*settings.start_speeds, shape)
    vehicles[..., STYLE] = rng.uniform(0.0, settings.spread, shape)
    vehicles[..., TOP_SPEED] = settings.top_speed
    vehicles[..., STANDSTILL] = settings.standstill
    _line_up(settings.driving, vehicles.reshape(-1, shape[-1], FIELDS))
    return vehicles


@kernel
def _line_up(driving: Driving, files: Floats) -> None:
    for file in files:
        position = 0.0
        for j in range(len(file)):
            position -= file[j, STANDSTILL] + following_room(driving, file[j, SPEED], file[j, STYLE])
            file[j, POSITION] = position


@kernel
def drive_files(driving: Driving, files: Floats, sizes: Ints, leaders: Floats, rng: np.random.Generator) -> None:
    """Moves (files, places, FIELDS) on by a second, in place, behind leaders given as (files, position and speed)."""
    for row in range(len(files)):
        predict(driving, files[row], sizes[row], leaders[row, 0], leaders[row, 1], 1.0, rng)


@kernel
def _log_likelihoods(followers: Floats, reports: Floats, position_sd: float, speed_sd: float) -> Floats:
    """(gaps, particles), from the particles' followers (gaps, particles, FIELDS) and the reports (gaps, 2)."""
    fits = np.empty(followers.shape[:2])
    for gap, particle in np.ndindex(fits.shape):
        position, speed = reports[gap]
        misfit = follower_misfit(followers[gap, particle], position, speed, position_sd**2, speed_sd**2)
        fits[gap, particle] = log_likelihood(misfit, 2, GAUSSIAN)
    return fits


@kernel
def _kind_probabilities(weights: Floats, kinds: Ints) -> Floats:
    probabilities = np.empty((len(weights), kinds.max() + 1))
    for gap, kind in np.ndindex(probabilities.shape):
        probabilities[gap, kind] = kind_probability(weights[gap], kinds, kind)
    return probabilities


@kernel
def _resampled(weights: Floats, rng: np.random.Generator) -> Ints:
    """The ancestors within each row of weights, which holds the particles of one kind."""
    ancestors = np.empty(weights.shape, np.int64)
    one_kind = np.zeros(weights.shape[1], np.int64)
    work = np.empty_like(one_kind)
    for row in range(len(weights)):
        resample(weights[row], one_kind, work, ancestors[row], rng)
    return ancestors


class ZhouFilter:
    """Zhou's particle filter, for many gaps at once.

    `leader` and `follower` are always (gaps, 2): a position and a speed. Only the follower's are noisy.
    """

    def __init__(self, settings: ZhouSettings, leader: Floats, follower: Floats, rng: np.random.Generator) -> None:
        """Steps 1 and 2."""
        self.settings = settings
        self._rng = rng
        self._leader = leader
        kinds = settings.kinds
        shape = (len(leader), kinds, settings.particles_per_kind, kinds)
        self._sizes = np.broadcast_to(np.arange(1, kinds + 1)[:, None], shape[:3]).flatten()
        self._used = np.tri(kinds, dtype=bool)[:, None, :]
        self.vehicles = draw_vehicles(settings, shape, rng)
        self.log_weights = np.full(shape[:3], -np.log(kinds * settings.particles_per_kind))
        if settings.fit_start:
            self._fit_start(follower - leader * (1.0, 0.0))

        # The drivers' own distances are stretched or squeezed alike to fill the gap.
        gap = (leader - follower)[:, 0, None, None] + rng.normal(0.0, settings.position_sd, shape[:3])
        self.vehicles[..., POSITION] *= (np.maximum(gap, 0.0) / -self._followers()[..., POSITION])[..., None]
        self.vehicles[..., POSITION] += leader[:, 0, None, None, None]

    def predict(self, leader: Floats) -> None:
        """Moves the particles on by a second (step 3). `leader` is the leader's state at its end."""
        settings, shape = self.settings, self.vehicles.shape
        leaders = np.repeat(self._leader, shape[1] * shape[2], axis=0)
        drive_files(settings.driving, self.vehicles.reshape(-1, *shape[-2:]), self._sizes, leaders, self._rng)
        self._leader = leader

    def update(self, follower: Floats) -> None:
        """Weighs the particles by the follower's report (step 4), in logarithms."""
        followers = self._followers().reshape(len(follower), -1, FIELDS)
        fit = self._log_likelihoods(followers, follower).reshape(self.log_weights.shape)
        self.log_weights += fit / self.settings.reports_per_observation(self._leader[:, 1, None, None])
        self.log_weights -= logsumexp(self.log_weights, axis=(1, 2), keepdims=True)

    def likelihoods(self) -> Floats:
        """Step 5: the probability of each count, (gaps, kinds)."""
        gaps, kinds, particles = self.log_weights.shape
        return _kind_probabilities(np.exp(self.log_weights).reshape(gaps, -1), np.arange(kinds).repeat(particles))

    def means(self) -> tuple[Floats, Floats]:
        """Step 5: each kind's positions and speeds, (gaps, kinds, places), NaN in the places that it does not use."""
        weights = np.where(self._used, softmax(self.log_weights, axis=2)[..., None], np.nan)
        return (weights * self.vehicles[..., POSITION]).sum(axis=2), (weights * self.vehicles[..., SPEED]).sum(axis=2)

    def posterior_density(self, gap: int, edges_m: Floats) -> Floats:
        """Figure 4: the expected number of vehicles, the follower among them, between each pair of edges."""
        weights = np.exp(self.log_weights[gap])[..., None] * self._used
        return np.histogram(self.vehicles[gap, ..., POSITION], edges_m, weights=weights)[0]

    def resample(self) -> None:
        """Step 6: systematic resampling within each kind, in the gaps whose weights have degenerated."""
        _, kinds, particles = self.log_weights.shape
        effective = 1.0 / np.exp(2.0 * self.log_weights).sum(axis=(1, 2))
        due = np.flatnonzero(effective < self.settings.resample_below * kinds * particles)
        if not len(due):
            return
        log_weights = self.log_weights[due]
        ancestors = _resampled(softmax(log_weights, axis=2).reshape(-1, particles), self._rng)
        self.vehicles[due] = np.take_along_axis(self.vehicles[due], ancestors.reshape(-1, kinds, particles, 1, 1), 2)
        kind_totals = -np.log(kinds) if self.settings.reset_weights else logsumexp(log_weights, axis=2, keepdims=True)
        self.log_weights[due] = kind_totals - np.log(particles)

    def step(self, leader: Floats, follower: Floats) -> None:
        """Runs one more second (step 7). It resamples first, so that step 5 reads the weights of step 4."""
        self.resample()
        self.predict(leader)
        self.update(follower)

    def _followers(self) -> Floats:
        """(gaps, kinds, particles of a kind, FIELDS)."""
        return np.einsum("gkpkf->gkpf", self.vehicles)

    def _log_likelihoods(self, followers: Floats, reports: Floats) -> Floats:
        return _log_likelihoods(followers, reports, self.settings.position_sd, self.settings.speed_sd)

    def _fit_start(self, follower: Floats) -> None:
        """`follower` has its position counted from the leader."""
        gaps, kinds, particles = self.log_weights.shape
        candidates = draw_vehicles(self.settings, (CANDIDATES, kinds), self._rng)
        for kind in range(kinds):
            # In this order, a systematic draw spreads the particles evenly from the shortest file to the longest.
            files = candidates[np.argsort(candidates[:, : kind + 1, STYLE].sum(axis=1))]
            followers = np.broadcast_to(files[:, kind], (gaps, CANDIDATES, FIELDS))
            weights = np.exp(self._log_likelihoods(followers, follower)) + MISFIT
            self.vehicles[:, kind] = files[[systematic(row, particles, self._rng.random()) for row in weights]]
            self.log_weights[:, kind] = np.log(weights.sum(axis=1, keepdims=True))
        self.log_weights -= logsumexp(self.log_weights, axis=(1, 2), keepdims=True)
