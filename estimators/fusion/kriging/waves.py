"""The waves that make up speed and flow on a real road."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats

# Slowness in s/m, and smoothness. Jams run upstream at 17 km/h, and traffic downstream at 90.
_WITH_JAMS = (-0.212, 1.3)
_WITH_TRAFFIC = (0.04, 1.0)
_STANDING = (0.0, 1.0)


class Field(NamedTuple):
    """The covariance model of one quantity, as a sum of waves."""

    waves: Floats  # rows of: sd when calm, sd when rough, length in m, period in s, slowness, smoothness
    station_sd: float  # of a station's lasting offset
    noise: float  # the share of a reading's stated variance that belongs to no wave
    usual: float  # the value when nothing is known
    grows_with_level: bool


# The first wave is stop-and-go traffic, for which these are only the starting values.
SPEED_FIELD = Field(
    waves=np.array(
        [
            [0.005, 0.095, 3700, 33, *_WITH_JAMS],
            [0.01, 0.03, 3000, 250, *_WITH_JAMS],
            [0.085, 0.09, 2600, 3700, *_WITH_JAMS],
            [0.04, 0.045, 5500, 30, *_WITH_TRAFFIC],
            [0.145, 0.115, 22000, 5000, *_STANDING],
        ]
    ),
    station_sd=0.035,
    noise=0.5,
    usual=1.0,
    grows_with_level=False,
)
FLOW_FIELD = Field(
    waves=np.array(
        [
            [0.007, 0.07, 2500, 20, *_WITH_JAMS],
            [0.015, 0.04, 22000, 300, *_WITH_JAMS],
            [0.06, 0.032, 13000, 500, *_WITH_TRAFFIC],
            [0.125, 0.035, 70000, 24, *_WITH_TRAFFIC],
            [0.35, 0.38, 50000, 5000, *_STANDING],
        ]
    ),
    station_sd=0.1,
    noise=0.4,
    usual=0.4,
    grows_with_level=True,
)
DENSITY_FIELD = SPEED_FIELD._replace(station_sd=0.06, usual=0.15, grows_with_level=True)
