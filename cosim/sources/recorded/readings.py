"""Loop readings in bulk, and how lanes or intervals add up."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cosim.store.tables import LOOP_COLUMNS

SPEEDS = ("speed_km_h", "harmonic_speed_km_h")
QUANTITIES = LOOP_COLUMNS[3:]


def pooled(parts: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Pools lanes, or intervals: the sum of the flows, the mean occupancy, and speed as flow over summed flow/speed.

    `counted` is the number of parts with a flow. Parts without one weigh the same in the speed.
    """
    flow = parts["flow_veh_h"]
    terms = {"flow_veh_h": flow, "counted": flow.notna(), "occupancy": parts["occupancy"]}
    terms |= {"occupied": parts["occupancy"].notna()}
    groups = [parts[key] for key in keys]
    usual = flow.groupby(groups).transform("mean")
    # A speed with no vehicle counted stands only if there is no other.
    weight = flow.fillna(usual).fillna(1.0).clip(lower=1e-9)
    for name in SPEEDS:
        terms[name] = weight.where(parts[name].notna())
        terms[f"pace of {name}"] = weight / parts[name].clip(lower=1e-6)
    sums = pd.DataFrame(terms).groupby(groups).sum(min_count=1)
    for name in SPEEDS:
        sums[name] /= sums[f"pace of {name}"]
    sums["occupancy"] /= sums["occupied"].replace(0, np.nan)
    return sums[[*QUANTITIES, "counted"]].reset_index()


def best_speed(readings: pd.DataFrame) -> pd.Series:
    """Gives each reading's harmonic mean speed, or else its arithmetic one."""
    return readings["harmonic_speed_km_h"].fillna(readings["speed_km_h"])
