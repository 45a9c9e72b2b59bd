"""The waves that make up speed and flow on an open road."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats

_WITH_JAMS, _WITH_TRAFFIC = -0.205, 0.04  # s/m: 17.6 km/h upstream, and 90 km/h downstream


class Field(NamedTuple):
    waves: Floats  # rows of: sd when calm, sd when rough, length in m, period in s, slowness in s/m
    station_sd: float  # of a station's lasting offset
    noise: float  # the share of a reading's stated variance that belongs to no wave
    usual: float  # the value when nothing is known
    grows_with_level: bool


SPEED_FIELD = Field(
    waves=np.array(
        [
            [0.005, 0.11, 3000, 36, _WITH_JAMS],
            [0.01, 0.06, 4000, 250, _WITH_JAMS],
            [0.06, 0.15, 2200, 3000, _WITH_JAMS],
            [0.04, 0.04, 5500, 30, _WITH_TRAFFIC],
            [0.11, 0.08, 22000, 5000, 0.0],
        ]
    ),
    station_sd=0.05,
    noise=0.5,
    usual=1.0,
    grows_with_level=False,
)
FLOW_FIELD = Field(
    waves=np.array(
        [
            [0.008, 0.09, 2700, 30, _WITH_JAMS],
            [0.012, 0.06, 16000, 280, _WITH_JAMS],
            [0.045, 0.03, 18000, 600, _WITH_TRAFFIC],
            [0.165, 0.03, 35000, 14, _WITH_TRAFFIC],
            [0.2, 0.2, 80000, 3200, 0.0],
        ]
    ),
    station_sd=0.11,
    noise=0.35,
    usual=0.4,
    grows_with_level=True,
)
DENSITY_FIELD = SPEED_FIELD._replace(station_sd=0.08, usual=0.15, grows_with_level=True)
