"""The waves that make up speed and flow on an open road."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats


class Field(NamedTuple):
    waves: Floats  # rows of: sd when calm, sd when rough, length in m, period in s, slowness in s/m
    station_sd: float  # of a station's lasting offset
    noise: float  # the share of a reading's stated variance that belongs to no wave
    usual: float  # the value when nothing is known
    grows_with_level: bool


SPEED_FIELD = Field(
    np.array(
        [
            [0.01, 0.15, 6000, 60, -0.19],
            [0.02, 0.15, 3000, 400, -0.19],
            [0.02, 0.03, 3000, 40, 0.04],
            [0.04, 0.12, 4000, 3000, 0.0],
        ]
    ),
    0.03,
    0.7,
    1.0,
    False,
)
FLOW_FIELD = Field(
    np.array(
        [
            [0.01, 0.12, 5000, 60, -0.19],
            [0.02, 0.04, 4000, 400, -0.19],
            [0.08, 0.04, 6000, 30, 0.04],
            [0.1, 0.1, 15000, 2000, 0.0],
        ]
    ),
    0.06,
    0.5,
    0.4,
    True,
)
