"""The true traffic of Zhou (2012, section 4): lanes that each hold a leader, hidden vehicles and a probe."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.micro.zhou_filter import ZhouFilter, ZhouSettings, draw_vehicles, drive_files
from estimators.models.car_following import POSITION, SPEED

SECONDS = 100
# The paper does not say how its leader drives, only that all follow steadily from 80 s on.
Leader = Literal["changing speed", "steady speed", "fixed point"]
SPEED_CHANGES_S = (0, 20, 40, 60)
LEADER_ACCELERATION = 1.0  # m/s², either way


class World(NamedTuple):
    """The true motion of the vehicles in many tests.

    Arrays start with (seconds + 1, tests), and end with position and speed.
    """

    counts: Ints  # of hidden vehicles, by test
    leaders: Floats
    vehicles: Floats  # (seconds + 1, tests, places, 2); the probe is at place `counts`
    reports: Floats  # of the following probe, with noise

    @property
    def followers(self) -> Floats:
        return self.vehicles[:, np.arange(len(self.counts)), self.counts]

    def filtered(self, settings: ZhouSettings, rng: np.random.Generator) -> Iterator[ZhouFilter]:
        """One filter, at the start and after each second. It sees only the leaders and the reports."""
        running = ZhouFilter(settings, self.leaders[0], self.reports[0], rng)
        yield running
        for leader, report in zip(self.leaders[1:], self.reports[1:], strict=True):
            running.step(leader, report)
            yield running


def random_world(settings: ZhouSettings, tests: int, leader: Leader, rng: np.random.Generator) -> World:
    """Draws the tests of section 4.3, in which every count that the filter knows is equally likely."""
    counts = rng.integers(settings.kinds, size=tests)
    return _driven(settings, counts, draw_vehicles(settings, (tests, settings.kinds), rng), leader, rng)


def example_world(settings: ZhouSettings, count: int, gap_m: float, rng: np.random.Generator) -> World:
    """Draws the example of section 4.2: random drivers, whose first distances are scaled to fill the gap."""
    files = draw_vehicles(settings, (1, settings.kinds), rng)
    files[..., POSITION] *= gap_m / -files[0, count, POSITION]
    return _driven(settings, np.array([count]), files, "changing speed", rng)


def _driven(settings: ZhouSettings, counts: Ints, files: Floats, kind: Leader, rng: np.random.Generator) -> World:
    tests = len(counts)
    leader = np.column_stack((np.zeros(tests), rng.uniform(*settings.start_speeds, tests) * (kind != "fixed point")))
    wanted = leader[:, 1].copy()
    leaders, vehicles = [], []
    for second in range(SECONDS + 1):
        leaders.append(leader.copy())
        vehicles.append(files[..., [POSITION, SPEED]])
        drive_files(settings.driving, files, counts + 1, leader, rng)
        if kind == "changing speed" and second in SPEED_CHANGES_S:
            wanted = rng.uniform(*settings.start_speeds, tests)
        leader[:, 1] += np.clip(wanted - leader[:, 1], -LEADER_ACCELERATION, LEADER_ACCELERATION)
        leader[:, 0] += leader[:, 1]
    noise = rng.normal(0.0, (settings.position_sd, settings.speed_sd), (SECONDS + 1, tests, 2))
    world = World(counts, np.array(leaders), np.array(vehicles), noise)
    return world._replace(reports=world.followers + noise)
