"""What the mainline stations' readings say about the members.

A speed v is compared as log(v + w), with w the wave speed. Its error is then much the same at any speed.
"""

import numpy as np

from estimators.arrays import Floats
from estimators.filters.ensemble import Correction, Readings, readings
from estimators.fusion.counters import Counted
from estimators.fusion.layout import Layout
from estimators.fusion.members import Members, Motion
from estimators.fusion.settings import TUNING

_DIAGRAM_REACH_M = 8000.0


def congestion(speed: Floats, layout: Layout) -> Floats:
    """0 in free flow, 1 in a queue."""
    return ((0.8 - speed / layout.free_speed) / 0.2).clip(0.0, 1.0)


def station_readings(members: Members, motion: Motion, counted: Counted) -> list[Readings]:
    layout, wave = members.layout, members.layout.wave_speed
    gates, gates_m, inside = layout.gates, layout.gates_m, layout.gates > 0
    owing = counted.measured[: len(gates)] & inside
    found = [readings(members.debt[owing], 0.0, TUNING.debt_sd**2, gates_m[owing], TUNING.debt_reach_m)]

    known, queued = np.isfinite(counted.speed), congestion(counted.speed, layout)
    value = np.log(counted.speed + wave)
    noise = counted.speed_variance / (counted.speed + wave) ** 2 + TUNING.station_free_sd**2
    upstream = queued * TUNING.station_queue_sd**2
    # Beyond a gate the model only stores the vehicles: where a queue stands there, it cannot say.
    beyond = queued * TUNING.beyond_queue_sd**2 + (1.0 - queued) * TUNING.beyond_free_sd**2
    for used, cells, misfit in (
        (known & inside, gates - 1, upstream),
        (known & (gates < layout.cell_count), gates, np.where(inside, beyond, upstream)),
    ):
        predicted = np.log(0.5 * (motion.before[cells[used]] + motion.after[cells[used]]) + wave)
        variance = ((noise + misfit) * counted.slots)[used]
        found.append(readings(predicted, value[used], variance, gates_m[used], TUNING.station_reach_m))
    return found


def learn_diagram(members: Members, counted: Counted) -> None:
    """Hold each member's diagram against the stations' pairs of flow and speed.

    The members' traffic plays no part, so a queue in the wrong place cannot bend the diagram.
    """
    layout, wave, count = members.layout, members.layout.wave_speed, len(members.layout.gates)
    queued = counted.speed < 0.55 * layout.free_speed
    used = (queued | (counted.speed > TUNING.slow * layout.free_speed)) & ~counted.rescaled
    used &= counted.measured[:count] & (counted.flow[:count] > 0.0)
    if not used.any():
        return
    cells, queued = np.maximum(layout.gates[used] - 1, 0), queued[used]
    flow, speed = counted.flow[:count][used, None], counted.speed[used]
    free_speed, slowing, wave_speed, jam = (field[cells] for field in members.diagram)
    jam = jam * (layout.face_lanes[layout.gates[used]] / layout.lanes[cells])[:, None]
    in_queue = flow / np.maximum(jam - flow / wave_speed, 0.15 * jam)
    in_free_flow = free_speed * (1.0 - slowing * np.minimum(flow / (np.maximum(speed, 0.5)[:, None] * jam), 0.25))
    predicted = np.log(np.where(queued[:, None], in_queue, in_free_flow) + wave)
    misfit = np.where(queued, TUNING.diagram_queue_sd, TUNING.diagram_free_sd)
    variance = (counted.speed_variance[used] / (speed + wave) ** 2 + misfit**2) * counted.slots[used]
    pairs = readings(predicted, np.log(speed + wave), variance, layout.gates_m[used], _DIAGRAM_REACH_M)
    correction = Correction([pairs], TUNING.outlier_sd)
    for factors in members.diagram_factors:
        correction.apply(factors, layout.knots_m)
