"""The first-order kinematic wave model (Lighthill and Whitham 1955) for a batch of roads, in metres and seconds.

Arrays are (cells, members) or (faces, members); face j lies upstream of cell j. Density is over all lanes. The speed
falls linearly with density in free flow, and the flow falls linearly with it in congestion (Smulders 1990).

The flux is Godunov's, with a limited slope in each cell (van Leer 1977). Without the slope a stop-and-go wave, which
crosses a fraction of a cell in a tick, would be smeared away within two kilometres.

A density may be slightly negative: that keeps an ensemble's mean unbiased on an almost empty road.
"""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Floats, Ints
from estimators.compiled import vector_kernel

_MOST_CRITICAL = 0.3  # of the jam density
_MOST_SUPPLY = 1.1  # of capacity


class Diagram(NamedTuple):
    """The fundamental diagram of every cell of every member."""

    free_speed: Floats
    slowing: Floats  # the share of the free speed that the free branch would have lost at jam density
    wave_speed: Floats
    jam_density: Floats


def most_slowing(free_speed: Floats, wave_speed: Floats) -> Floats:
    """Returns the most by which speed may fall along the free branch of the diagram.

    With more, the two branches would meet too late, or never.
    """
    return np.maximum((1.0 - (1.0 / _MOST_CRITICAL - 1.0) * wave_speed / free_speed) / _MOST_CRITICAL, 0.0)


@vector_kernel
def speeds(density: Floats, speed_factor: Floats, diagram: Diagram) -> Floats:
    """Returns the diagram's speed at each density, times `speed_factor`."""
    free_speed, slowing, wave_speed, jam = diagram
    speed = np.empty_like(density)
    for i in range(density.shape[0]):
        for m in range(density.shape[1]):
            filled = max(density[i, m] / jam[i, m], 1e-6)
            free = free_speed[i, m] * (1.0 - slowing[i, m] * min(filled, _MOST_CRITICAL))
            speed[i, m] = max(min(free, wave_speed[i, m] * (1.0 / filled - 1.0)), 0.0) * speed_factor[i, m]
    return speed


@vector_kernel
def critical_densities(diagram: Diagram) -> Floats:
    """Where the two branches meet."""
    free_speed, slowing, wave_speed, jam = diagram
    critical = np.empty_like(jam)
    for i in range(jam.shape[0]):
        for m in range(jam.shape[1]):
            v, w = free_speed[i, m], wave_speed[i, m]
            root = np.sqrt(max((v + w) ** 2 - 4.0 * v * slowing[i, m] * w, 0.0))
            critical[i, m] = jam[i, m] * 2.0 * w / (v + w + root)
    return critical


class Forcing(NamedTuple):
    """What acts on the road from outside, in veh/s."""

    inflow: Floats  # (members,): the demand at face 0
    capacity: Floats  # (faces, members)
    sources: Floats  # (cells, members)
    # Faces at which the flow is imposed. The two sides of such a face need not agree.
    counted_faces: Ints
    most_released: Floats  # (counted_faces, members): the limit on what leaves the cell upstream
    admitted: Floats  # (counted_faces, members): what enters the cell downstream, as long as there is room


@vector_kernel
def advance(
    density: Floats,
    speed_factor: Floats,
    diagram: Diagram,
    forcing: Forcing,
    lengths: Floats,
    ticks: int,
    tick_s: float,
    free_sharpness: float,
    queue_sharpness: float,
) -> Floats:
    """Moves `density` and `speed_factor` on in place, and returns the vehicles that each face let go.

    The speed factor travels with the vehicles in free flow and with the waves in congestion. A sharpness of 0 is
    Godunov's scheme, and 1 takes the whole slope.
    """
    free_speed, slowing, wave_speed, jam = diagram
    inflow, capacity, sources, counted_faces, most_released, admitted = forcing
    critical = critical_densities(diagram)
    cells, members = density.shape
    demand, supply = np.zeros((cells + 1, members)), np.zeros((cells + 1, members))
    leaving, entering = np.zeros((cells + 1, members)), np.zeros((cells + 1, members))
    passed, drift = np.zeros((cells + 1, members)), np.zeros((cells, members))
    for m in range(members):
        demand[0, m], supply[cells, m] = inflow[m], capacity[cells, m]
    for _ in range(ticks):
        for i in range(cells):
            up = max(i - 1, 0)
            down = min(i + 1, cells - 1)
            rate = tick_s / lengths[i]
            for m in range(members):
                k = density[i, m]
                w = wave_speed[i, m]
                top = critical[i, m]
                factor = speed_factor[i, m]
                v = min(factor * free_speed[i, m] * (1.0 - slowing[i, m] * min(k, top) / jam[i, m]), 1.0 / rate)
                slope = _limited(k - density[up, m], density[down, m] - k)
                demand[i + 1, m] = v * min(k + free_sharpness * 0.5 * (1.0 - v * rate) * slope, top)
                room = jam[i, m] - k
                slope = _limited(room - jam[up, m] + density[up, m], jam[down, m] - density[down, m] - room)
                room -= queue_sharpness * 0.5 * (1.0 - w * rate) * slope
                supply[i, m] = factor * w * max(min(room, _MOST_SUPPLY * (jam[i, m] - top)), 0.0)
                # Carried at the cell's own speed alone, an uneven factor would sink on average.
                carrier = min(v * 0.5 * (1.0 + speed_factor[up, m] / speed_factor[i, m]), 1.0 / rate)
                with_vehicles = carrier * (speed_factor[up, m] - speed_factor[i, m])
                with_waves = w * (speed_factor[down, m] - speed_factor[i, m])
                drift[i, m] = rate * (with_vehicles if k < top else with_waves)
        for j in range(cells + 1):
            for m in range(members):
                leaving[j, m] = entering[j, m] = min(demand[j, m], supply[j, m], capacity[j, m])
        for row in range(len(counted_faces)):
            j = counted_faces[row]
            i = min(j, cells - 1)
            for m in range(members):
                room = max(jam[i, m] - density[i, m], 0.0) * lengths[i] / tick_s
                leaving[j, m] = min(demand[j, m], most_released[row, m])
                entering[j, m] = min(admitted[row, m], room)
        for j in range(cells + 1):
            for m in range(members):
                passed[j, m] += tick_s * leaving[j, m]
        for i in range(cells):
            rate = tick_s / lengths[i]
            for m in range(members):
                density[i, m] += rate * (entering[i, m] - leaving[i + 1, m] + sources[i, m])
                speed_factor[i, m] += drift[i, m]
    return passed


@vector_kernel
def _limited(behind: float, ahead: float) -> float:
    """The monotonised central slope."""
    central = 0.5 * (behind + ahead)
    return max(min(2.0 * behind, 2.0 * ahead, central), 0.0) + min(max(2.0 * behind, 2.0 * ahead, central), 0.0)
