"""What the overlay draws. Left of the road: inferred vehicles, the estimate, the truth. Right of it: names."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from cosim.sources.sumo.overlay.canvas import CHARACTER_WIDTH, Canvas, box, disc
from cosim.sources.sumo.overlay.geometry import HALF_WIDTH, RoadOnPage, View
from cosim.sources.sumo.overlay.scales import NO_VALUE, Scale
from estimators.arrays import Floats
from estimators.corridor import Corridor
from estimators.estimate import Alarm, Platoon

VEHICLE = (28, 34, 40)
PROBE = (213, 94, 0)
INFERRED = (0, 114, 178)
STATION = (204, 121, 167)
ALARM = (220, 30, 30)
PROBE_RADIUS = 0.42
_ROAD = (205, 209, 213)
_BAND_START, _BAND_HEIGHT, _BAND_PITCH = 3.0, 3.4, 6.6
_CAR_LENGTH_M, _CAR_WIDTH_M = 4.5, 1.8


def draw_band(
    canvas: Canvas, road: RoadOnPage, corridor: Corridor, row: int, label: str, values: Floats, scale: Scale
) -> None:
    """Draws a band beside the road, with each segment in the colour of its value."""
    near = road.half_width + _BAND_START + row * _BAND_PITCH
    far = near + _BAND_HEIGHT
    seen = road.in_view(corridor.boundaries_m[0], corridor.boundaries_m[-1])
    if not len(seen):
        return
    canvas.text(road.beside(seen[len(seen) // 2], far + 1.3), label, "heading")
    numbers = []
    for (start_m, end_m), value in zip(pairwise(corridor.boundaries_m), values.tolist(), strict=True):
        if end_m < seen[0] - 10 * road.view.unit_m or start_m > seen[-1] + 10 * road.view.unit_m:
            continue
        gap_m = min(0.08 * road.view.unit_m, 0.02 * (end_m - start_m))
        canvas.shape(road.strip(start_m + gap_m, end_m - gap_m, near, far), scale.colour(value))
        start_m, end_m = max(start_m, seen[0]), min(end_m, seen[-1])
        if end_m - start_m > 4 * CHARACTER_WIDTH * road.view.unit_m and not math.isnan(value):
            numbers.append((road.beside((start_m + end_m) / 2, (near + far) / 2), value))
    for centre, value in numbers:
        canvas.text(centre, f"{value:.0f}", "white" if scale.lightness(value) < 0.55 else "plain")


def draw_alarms(canvas: Canvas, road: RoadOnPage, alarms: Iterable[Alarm]) -> None:
    """Draws for each alarm a warning triangle that points at the place, on the side of the names."""
    for alarm in alarms:
        if road.view.shows(tip := road.beside(alarm.position_m, -road.half_width)):
            canvas.shape(tip + np.array([0, 1.3 - 2.3j, -1.3 - 2.3j]), ALARM)
            canvas.text(tip - 3.6j, f"Incident, {alarm.probability:.0%}", "heading")


def draw_road(canvas: Canvas, road: RoadOnPage, corridor: Corridor, on_ramps: dict[str, complex]) -> None:
    """Draws the stations with their names, and a ruler."""
    start_m, end_m, edge = corridor.boundaries_m[0], corridor.boundaries_m[-1], road.half_width
    canvas.shape(road.strip(start_m, end_m, -edge, edge), _ROAD, layer=-1)
    if not len(road.in_view(start_m, end_m)):
        canvas.text(0j, "The corridor is out of view: zoom out, then zoom in with the pointer on the road.", "heading")
    labels = _LabelPlacer(canvas)
    for station in corridor.stations:
        if station.ramp is None:
            ends = road.beside(station.position_m, [edge + 0.2, -edge - 1.6])
        elif station.name in on_ramps:
            ends = road.view.to_page(on_ramps[station.name]) + np.array([0.3j, -1.6j])
        else:  # it shares its loops with another
            continue
        across = 0.13j * np.exp(1j * np.angle(ends[1] - ends[0]))
        canvas.shape(np.concatenate((ends - across, ends[::-1] + across)), STATION)
        canvas.shape(box(ends[1], 0.9, 0.9), STATION)
        labels.add(ends[1] - 1.3j, station.name)
    spacing_m = _round_above(7 * road.view.unit_m)
    for position_m in spacing_m * np.arange(math.ceil(start_m / spacing_m), end_m // spacing_m + 1):
        if road.view.shows(tick := road.beside(position_m, -edge - 5.0)):
            canvas.shape(box(tick, 0.1, 0.7), VEHICLE)
            labels.add(tick - 1.2j, f"{position_m / 1000:g} km")


def draw_inferred(canvas: Canvas, road: RoadOnPage, platoons: Iterable[Platoon], age_s: float) -> None:
    """Draws the vehicles that an estimator has inferred.

    Each platoon is one comb, with a tooth for each vehicle, which drives on at its speed until the next estimate.
    """
    length_m = max(_CAR_LENGTH_M, 0.12 * road.view.unit_m)
    spine = road.half_width + 0.5
    tip = spine + (1.0 if road.view.is_far else _CAR_WIDTH_M / road.view.unit_m)
    for platoon in platoons:
        if not len(platoon.positions_m):
            continue
        moves = len(platoon.speeds_km_h) == len(platoon.positions_m)
        fronts = np.sort(platoon.positions_m + (platoon.speeds_km_h / 3.6 * age_s if moves else 0.0))
        if not road.view.shows(road.beside(fronts)).any():
            continue
        backs = np.maximum(fronts - length_m, np.concatenate(([-np.inf], fronts[:-1])))
        positions = np.column_stack((backs, backs, fronts, fronts)).ravel()
        teeth = road.beside(positions, np.tile([spine, tip, tip, spine], len(fronts)))
        canvas.shape(np.concatenate((teeth, road.beside(positions[::-2], spine - 0.001), teeth[:1])), INFERRED)


def draw_legend(canvas: Canvas, view: View, scale: Scale, has_probes: bool, inferred_by: str | None) -> None:
    """Draws the colour scale and the key to the symbols."""
    base = complex(4.0 - HALF_WIDTH, 5.4 - view.half_height)
    canvas.shape(box(1j * base.imag, 2 * HALF_WIDTH, 10.8), (255, 255, 255), layer=400)
    width, cells = 28.0, 40
    canvas.text(base + width / 2 + 2.2j, f"{scale.quantity.capitalize()} ({scale.unit})")
    for share in (np.arange(cells) + 0.5) / cells:
        canvas.shape(box(base + share * width, width / cells, 1.8), scale.colour(share * scale.top), layer=401)
    for value in np.arange(0.0, scale.top + 1, _round_above(scale.top / 8)):
        canvas.text(base + value / scale.top * width - 2j, f"{value:g}")
    keys = [("no value", box(0, 2.0, 1.8), NO_VALUE), ("vehicle", box(0, 0.8, 0.35), VEHICLE)]
    if has_probes:
        keys.append(("probe vehicle", disc(0, PROBE_RADIUS), PROBE))
    if inferred_by is not None:
        keys.append((f"inferred by {inferred_by}", box(0, 0.25, 1.0), INFERRED))
    keys.append(("loop station", box(0, 0.9, 0.9), STATION))
    place = base + width + 3.0
    for text, outline, colour in keys:
        room = len(text) * CHARACTER_WIDTH + 4.0
        canvas.shape(outline + place + room / 2, colour, layer=401)
        canvas.text(place + room / 2 - 2j, text)
        place += room


class _LabelPlacer:
    """Leaves out a label that would cover an earlier one."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._placed: list[tuple[complex, float]] = []

    def add(self, centre: complex, text: str) -> None:
        reach = (len(text) + 1) * CHARACTER_WIDTH / 2
        if all(abs((centre - at).real) > reach + other or abs((centre - at).imag) > 1.2 for at, other in self._placed):
            self._placed.append((centre, reach))
            self._canvas.text(centre, text)


def _round_above(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= value)
