"""The ramps that an import keeps beside a scenario's loop readings. No run reads them."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from cosim.errors import InputError
from cosim.scenario import Scenario
from cosim.sources.recorded.files import read_table
from estimators.arrays import Floats

RAMPS_FILE = "ramps.csv"
RAMP_COLUMNS = ("time_s", "station", "interval_s", "kind", "position_m", "lanes", "flow_veh_h")


@dataclass(frozen=True)
class RecordedRamp:
    """A ramp with its counts, in order of time. The arrays hold only counted intervals, and may be empty."""

    name: str
    kind: Literal["on", "off"]
    position_m: float  # counted as the stations' are
    lanes: int | None
    time_s: Floats  # the end of each interval, on the run's clock
    interval_s: Floats
    flow_veh_h: Floats  # over all lanes


def read_ramps(scenario: Scenario) -> list[RecordedRamp]:
    """Reads an imported scenario's ramps, upstream first, with the counts of all its data. Empty if it has none."""
    loops = scenario.recorded.loops if scenario.recorded else None
    if loops is None or not (path := loops.with_name(RAMPS_FILE)).exists():
        return []
    rows, lines = read_table(path, RAMP_COLUMNS)
    rows["kind"] = rows["kind"].str.lower()
    place = ["kind", "position_m"]
    for is_wrong, cause in (
        (~rows["kind"].isin(["on", "off"]), "kind must be on or off"),
        (rows.duplicated(["time_s", "station"]), "repeats an earlier line's ramp and time"),
        (
            rows.duplicated("station") & ~rows.duplicated(["station", *place]),
            "gives this ramp another kind or position",
        ),
    ):
        if is_wrong.any():
            raise InputError(f"{path}, line {lines[is_wrong.argmax()]}: {cause}")
    ramps = [_ramp(own) for _, own in rows.sort_values("time_s").groupby("station")]
    # Where both lie at one place, vehicles leave before others join.
    return sorted(ramps, key=lambda ramp: (ramp.position_m, ramp.kind == "on"))


def _ramp(rows: pd.DataFrame) -> RecordedRamp:
    name, kind, position_m = rows.iloc[0][["station", "kind", "position_m"]]
    lanes = int(rows["lanes"].max()) if rows["lanes"].notna().any() else None
    counted = rows[rows["flow_veh_h"].notna()]
    time_s, interval_s, flow_veh_h = counted[["time_s", "interval_s", "flow_veh_h"]].to_numpy(float).T
    return RecordedRamp(name, kind, float(position_m), lanes, time_s, interval_s, flow_veh_h)
