"""The count that a gap's length suggests: the gap divided by the usual spacing at the probes' speed."""

import numpy as np

from estimators.arrays import Floats

SPEED_BAND_KM_H = 10.0
# Tried around the mean number of vehicles per metre. The offset stands for the probes' own share of the gap.
_FACTORS = np.geomspace(0.6, 2.5, 49)
_OFFSETS = np.linspace(0.0, 1.5, 7)


def calibrated_counts(gaps_m: Floats, true_counts: Floats, repeats: Floats) -> Floats:
    """Returns the best counts that length alone gives, for gaps of one lane count and speed band, each seen `repeats`
    times.

    The spacing and the offset are those with the least absolute error on these very gaps, so no calibration made
    beforehand would do better.
    """
    usual = gaps_m * (repeats @ true_counts) / max(float(repeats @ gaps_m), 1.0)
    best, least = usual, np.inf
    for offset in _OFFSETS:
        counts = np.maximum(np.rint(_FACTORS[:, None] * usual - offset), 0.0)
        errors = np.abs(counts - true_counts) @ repeats
        if errors.min() < least:
            best, least = counts[errors.argmin()], errors.min()
    return best
