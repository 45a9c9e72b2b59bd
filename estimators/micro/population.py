"""The drivers that `micro-pf` assumes, and how it learns their spacing from the probes.

In a queue, two probes of one lane are a whole number of spacings apart. The distances between near probes therefore
bunch at one, two and three spacings, and a posterior on a grid finds the spacing and how much drivers differ in it.
Where drivers differ too much for that, the mean spacing of queues still tells (`probe_density`).
"""

import numpy as np
from scipy.special import expit

from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.micro.prior import HIGHEST_STYLE, LOWEST_STYLE, STOPPING_DISTANCE, Drivers
from estimators.micro.settings import MicroPfSettings
from estimators.models.car_following import KRAUSS, ZHOU, Driving, following_room
from estimators.speed_limits import highest_factor

SUMO_CAR = Driving(KRAUSS, max_acceleration=2.6, max_deceleration=4.5, imperfection=0.5)

# The grid: logarithms of factors on the stopping distance and on the style, and the spacing's relative deviation.
STOPPING, STYLE, SCATTER = np.meshgrid(
    np.arange(-4, 6) * 0.07, np.arange(-5, 11) * 0.1, [0.05, 0.1, 0.17, 0.27], indexing="ij", sparse=True
)
LOG_PRIOR = -0.5 * ((STOPPING / 0.1) ** 2 + (STYLE / 0.3) ** 2 + (SCATTER / 0.12) ** 2)
MULTIPLES = np.arange(1, 7, dtype=np.float32)[:, None, None, None, None]
FARTHEST = 3.5  # pairs count up to this many of the spacings assumed at the start
STRAYS = 0.15  # the share of pairs that fit no multiple: a long vehicle, or a lane change, is between them
MOST_PAIRS = 6  # per update
PAIR_WEIGHT = 0.5  # the same pair is seen again and again
KEPT = 0.998  # of the evidence, per update
LOGISTIC_AS_NORMAL = 1.7  # the logistic function of this times x is near the normal law's distribution function
FOLLOWING_SHARE = 0.92  # of a queue's mean spacing, which holds some voids too
MEAN_SPACING_SD = 0.04  # relative
MODEL_SCATTER = 0.1  # what the driving rules give by themselves


class Population:
    """Learns the drivers' spacing from the probes."""

    def __init__(self, corridor: Corridor, settings: MicroPfSettings) -> None:
        classes = corridor.classes
        self._shares = np.array([kind.share for kind in classes]) / sum(kind.share for kind in classes)
        headways = np.array([kind.headway_s / classes[0].headway_s for kind in classes])
        if settings.model == "krauss":
            driving = SUMO_CAR
            styles = np.outer([0.9, 1.1], settings.reaction_s * headways)
        else:
            driving = Driving(ZHOU)
            styles = np.outer([0.0, settings.braking_spread], headways)
        cumulative = np.append(np.cumsum(self._shares)[:-1], 1.0)
        stopping = [kind.stopping_distance_m for kind in classes]
        fastest_km_h = corridor.free_speed_km_h * highest_factor(corridor)
        free_speeds = [(kind.free_speed_km_h or fastest_km_h) / 3.6 for kind in classes]
        self._table = np.column_stack((cumulative, stopping, *styles, free_speeds))
        spreads = map(float, (settings.top_speed_spread, settings.bunching, settings.room_scatter))
        self.drivers = Drivers(driving, self._table, 0.0, *spreads)

        self._speeds = np.linspace(0.0, 1.5 * max(free_speeds), 16)
        self._car_style = float(styles[:, 0].mean())
        self._car_spacings = stopping[0] + self._rooms(self._car_style)
        self._rooms_by_style = [self._rooms(self._car_style * factor) for factor in np.exp(STYLE.ravel()).tolist()]
        self._evidence = np.zeros(LOG_PRIOR.shape)
        self._evidence_of_means = np.zeros(LOG_PRIOR.shape)
        self._mean_headway = float(self._shares @ headways)  # as a factor on the car's
        self._adopt(1.0, 1.0, 0.0)

    @property
    def parameters(self) -> dict[str, float]:
        """The learnt parameters of the reference car."""
        car = self.drivers.classes[0].tolist()
        if self.drivers.driving.rule == KRAUSS:
            style = {"reaction_s": 0.5 * (car[LOWEST_STYLE] + car[HIGHEST_STYLE])}
        else:
            style = {"braking_spread": car[HIGHEST_STYLE]}
        return {"stopping_distance_m": car[STOPPING_DISTANCE], **style, "driver_spread": self.drivers.spread}

    def spacing_m(self, speeds: Floats) -> Floats:
        """The mean distance from bumper to bumper when following at these speeds, in m/s."""
        return np.interp(speeds, self._speeds, self._spacings)

    def learn_pairs(
        self, distances: Floats, speeds: Floats, variances: Floats, probe_share: float, weight: float
    ) -> None:
        """Learns from pairs of probes that are consecutive in a queued lane: their distance, speed, and error in
        distance.
        """
        farthest = FARTHEST * np.interp(speeds, self._speeds, self._car_spacings)
        near = np.flatnonzero(distances < farthest)
        near = near[:: len(near) // MOST_PAIRS + 1]
        if not len(near):
            return
        distances, farthest, variances = (
            a[near, None, None, None].astype("f4") for a in (distances, farthest, variances)
        )
        rooms = np.array([np.interp(speeds[near], self._speeds, rooms) for rooms in self._rooms_by_style])
        spacing = (self._table[0, STOPPING_DISTANCE] * np.exp(STOPPING) + rooms.T[:, None, :, None]).astype("f4")
        sd = np.sqrt(MULTIPLES * (SCATTER.astype("f4") * spacing) ** 2 + variances)
        odds = (1.0 - min(float(probe_share), 0.95)) ** (MULTIPLES - 1)
        misses = np.minimum(((distances - MULTIPLES * spacing) / sd) ** 2, 50.0)
        density = (odds * np.exp(-0.5 * misses) / sd).sum(axis=0) / np.sqrt(2 * np.pi)
        share_near = (odds * expit(LOGISTIC_AS_NORMAL * (farthest - MULTIPLES * spacing) / sd)).sum(axis=0)
        likelihood = (1.0 - STRAYS) * density / np.maximum(share_near, 1e-3) + STRAYS / farthest
        self._evidence = KEPT * self._evidence + weight * PAIR_WEIGHT * np.log(likelihood).sum(axis=0)

    def learn_means(self, speeds: Floats, spacings_m: Floats, samples: Floats) -> None:
        """Learns from the mean spacings of queues at some speeds, each of which rests on so many samples."""
        rooms = np.array([np.interp(speeds, self._speeds, rooms) for rooms in self._rooms_by_style])
        stopping_m = self._shares @ self._table[:, STOPPING_DISTANCE]
        spacing = stopping_m * np.exp(STOPPING) + self._mean_headway * rooms.T[:, None, :, None]
        misses = np.log(spacing / (FOLLOWING_SHARE * spacings_m)[:, None, None, None])
        variances = (MEAN_SPACING_SD**2 + 1.0 / (samples + 1e-9))[:, None, None, None]
        self._evidence_of_means = -0.5 * (misses**2 / variances).sum(axis=0)

    def adopt_evidence(self) -> None:
        """Takes the posterior's mean as the drivers from now on."""
        if not (self._evidence.any() or self._evidence_of_means.any()):
            return
        log_posterior = LOG_PRIOR + self._evidence + self._evidence_of_means
        posterior = np.exp(log_posterior - log_posterior.max())
        stopping, style, scatter = (
            float((posterior * axis).sum() / posterior.sum()) for axis in (STOPPING, STYLE, SCATTER)
        )
        self._adopt(np.exp(stopping), np.exp(style), max(scatter**2 - MODEL_SCATTER**2, 0.0) ** 0.5)

    def _adopt(self, stopping: float, style: float, spread: float) -> None:
        classes = self._table * (1.0, stopping, style, style, 1.0)
        self.drivers = self.drivers._replace(classes=classes, spread=spread)
        mean_style = float(self._shares @ (classes[:, LOWEST_STYLE] + classes[:, HIGHEST_STYLE])) / 2
        self._spacings = self._shares @ classes[:, STOPPING_DISTANCE] + self._rooms(mean_style)

    def _rooms(self, style: float) -> Floats:
        return np.array([following_room(self.drivers.driving, speed, style) for speed in self._speeds.tolist()])
