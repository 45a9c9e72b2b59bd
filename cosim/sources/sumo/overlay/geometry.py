"""Where things lie on the screen. A page unit is a hundredth of the view's width; the origin is the view's centre."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim.sources.sumo.files.mainline import Mainline
from estimators.arrays import Flags, Floats

VIEW = "View #0"
HALF_WIDTH = 50.0
_HALF_LANE_M = 1.6


@dataclass(frozen=True)
class View:
    """What the window shows of the network."""

    centre: complex  # points are complex numbers, so that a product turns and scales them
    unit_m: float
    half_height: float
    angle_deg: float

    @staticmethod
    def of(api: Any) -> "View":
        """Reads the window's present view."""
        low, high = (complex(*corner) for corner in api.gui.getBoundary(VIEW))
        unit_m = max((high - low).real, 1e-3) / (2 * HALF_WIDTH)
        return View((low + high) / 2, unit_m, (high - low).imag / unit_m / 2, api.gui.getAngle(VIEW))

    @property
    def is_far(self) -> bool:
        """Whether vehicles at their true size would be too small to see."""
        return self.unit_m > 6.0

    def to_page(self, network_points: Any) -> Any:
        """Converts the network's coordinates to page units."""
        return (network_points - self.centre) / self._axis

    def to_network(self, page_points: Any) -> Any:
        """Converts page units to the network's coordinates."""
        return page_points * self._axis + self.centre

    def shows(self, page_points: Any) -> Flags:
        """Tells which points are in the window."""
        return (abs(page_points.real) < HALF_WIDTH) & (abs(page_points.imag) < self.half_height)

    @property
    def _axis(self) -> complex:
        return self.unit_m * np.exp(-1j * math.radians(self.angle_deg))


class MainlineShape:
    """The middle of the mainline in the network's coordinates, by position on the corridor."""

    def __init__(self, api: Any, mainline: Mainline) -> None:
        positions, points = [], []
        for edge in mainline.edges:
            shape = np.array([complex(*point) for point in api.lane.getShape(edge.lanes[0])])
            along = np.concatenate(([0.0], np.cumsum(abs(np.diff(shape)))))
            leftwards = 1j * np.exp(1j * np.angle(np.gradient(shape)))
            positions.append(edge.start_m + edge.length_m * along / max(along[-1], 1e-6))
            points.append(shape + leftwards * _HALF_LANE_M * (len(edge.lanes) - 1))
        self._positions_m, self._points = np.concatenate(positions), np.concatenate(points)
        self.half_width_m = _HALF_LANE_M * max(len(edge.lanes) for edge in mainline.edges)

    def at(self, position_m: ArrayLike) -> Any:
        """Returns the points at these positions."""
        return np.interp(position_m, self._positions_m, self._points)  # type: ignore[arg-type]


class RoadOnPage:
    """The mainline on the page."""

    def __init__(self, line: MainlineShape, view: View) -> None:
        self._line, self.view = line, view
        self.half_width = max(line.half_width_m / view.unit_m, 0.5)

    def beside(self, position_m: ArrayLike, offset: ArrayLike = 0.0) -> Any:
        """Points `offset` units left of the road's middle, or right of it if negative."""
        # The direction is taken over a long chord, or a kink in the road would fold the bands.
        position_m, reach_m = np.asarray(position_m), 6 * self.view.unit_m
        chord = self._page(position_m + reach_m) - self._page(position_m - reach_m)
        return self._page(position_m) + 1j * np.exp(1j * np.angle(chord)) * np.asarray(offset)

    def strip(self, start_m: float, end_m: float, near: float, far: float) -> Any:
        """The outline of a stretch between two offsets."""
        positions = np.linspace(start_m, end_m, 2 + min(int((end_m - start_m) / self.view.unit_m), 100))
        return np.concatenate((self.beside(positions, near), self.beside(positions[::-1], far)))

    def in_view(self, start_m: float, end_m: float) -> Floats:
        """Evenly spaced positions along a stretch: those that the view shows."""
        positions = np.linspace(start_m, end_m, 3 + min(int(2 * (end_m - start_m) / self.view.unit_m), 20_000))
        return positions[self.view.shows(self._page(positions))]

    def _page(self, position_m: ArrayLike) -> Any:
        return self.view.to_page(self._line.at(position_m))


def frame_corridor(api: Any, line: MainlineShape, start_m: float, end_m: float) -> None:
    """Turns the view so that traffic runs from left to right, and fits the corridor into it."""
    points = line.at(np.linspace(start_m, end_m, 200))
    heading = np.exp(1j * np.angle(points[-1] - points[0]))
    level = points / heading
    width_m = 1.12 * np.ptp(level.real)
    # The bands stand above the road, and the legend below it.
    height_m = np.ptp(level.imag) + 0.4 * max(width_m, np.ptp(level.imag))
    middle = complex(level.real.min() + level.real.max(), level.imag.min() + level.imag.max()) / 2
    centre, corner = (middle + 0.03j * width_m) * heading, complex(width_m, height_m) / 2
    low, high = centre - corner, centre + corner
    api.gui.setAngle(VIEW, -float(np.angle(heading, deg=True)))  # first, as it gives the view the network's proportions
    api.gui.setBoundary(VIEW, low.real, low.imag, high.real, high.imag)
