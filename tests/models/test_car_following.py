import math

import numpy as np
import pytest

from estimators.micro.population import SUMO_CAR
from estimators.micro.zhou_filter import drive_files
from estimators.models.car_following import POSITION, SPEED, Driving, following_room, krauss_speed, zhou_speed

TOP = 60 / 3.6


# At 10 m/s the paper's drivers stop in 10 m at the least and 50 m at the most; a style of 0.5 aims at 30 m.
@pytest.mark.parametrize(
    ("room", "front_speed", "expected"),
    [
        (50.0, 10.0, 16.0),  # S_a
        (31.0, 15.0, 10 + (1 - math.exp(-1)) * 6 * 5 / TOP),  # S_b, too far
        (30.0, 15.0, 10.0),  # S_b, just right
        (28.0, 5.0, 10 - (1 - math.exp(-2)) * (1 + 4 * 5 / TOP)),  # S_b, too near
        (10.0, 10.0, 5.0),  # S_c
        (3.0, 10.0, 3.0),  # never further than there is room
    ],
)
def test_each_of_zhous_rules(room, front_speed, expected):
    assert zhou_speed(Driving(), 10.0, room, front_speed, TOP, 0.5, chance=0.5) == pytest.approx(expected)


def test_a_krauss_driver_can_just_stop_behind_a_leader_who_brakes():
    speed = krauss_speed(SUMO_CAR, 30.0, 25.0, 10.0, 40.0, 1.2, chance=0.0)
    assert speed * 1.2 + speed**2 / 9 == pytest.approx(25 + 10**2 / 9)


def followed(driving, style, leader_speeds):
    """Five vehicles behind a leader: the spacings and the speeds, second by second."""
    file = np.array([[[-60.0 * (j + 1), leader_speeds[0], 25.0, style, 7.5] for j in range(5)]])
    leader, rng, spacings, speeds = np.zeros((1, 2)), np.random.default_rng(1), [], []
    for speed in leader_speeds:
        leader[0, 1] = speed
        drive_files(driving, file, np.array([5]), leader, rng)
        leader[0, 0] += speed
        spacings.append(-np.diff(file[0, :, POSITION], prepend=leader[0, 0]))
        speeds.append(file[0, :, SPEED].copy())
    return np.array(spacings), np.array(speeds)


@pytest.mark.parametrize(("driving", "style"), [(Driving(), 0.2), (SUMO_CAR, 1.0)], ids=["zhou", "krauss"])
def test_a_file_settles_at_its_following_distance_and_stops_without_a_crash(driving, style):
    spacings, speeds = followed(driving, style, [14.0] * 400 + [11.0, 8.0, 5.0, 2.0] + [0.0] * 60)
    assert spacings[200:400].mean() == pytest.approx(7.5 + following_room(driving, 14.0, style), rel=0.06)
    assert spacings.min() > 5.0
    assert speeds.min() >= 0.0
    assert spacings[-1] == pytest.approx(7.5, abs=0.3)
