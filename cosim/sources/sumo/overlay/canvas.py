"""Draws shapes and text in sumo-gui. Each TraCI call is a round trip, so only what has changed is sent."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np

from cosim.sources.sumo.overlay.geometry import View

Colour = tuple[int, int, int]
Style = Literal["plain", "heading", "white"]

_CLEAR = (0, 0, 0, 0)
_TEXT_LAYER = 1000
# sumo-gui shifts each kind of label, up the screen or along the network's y axis. These undo both, in page units.
_SHIFTS = {"plain": (-0.75j, 0), "heading": (0, 0.95j), "white": (0, 0.75j)}
CHARACTER_WIDTH = 0.6  # in page units, at the window's first size


class Canvas:
    """One group of things, drawn anew as a whole. Coordinates are page units."""

    def __init__(self, api: Any, name: str) -> None:
        self._api, self._name = api, name
        self._shapes: list[tuple[Any, Colour | tuple[int, ...], int, str]] = []
        self._texts: list[tuple[tuple[float, float], str, str]] = []

    @contextmanager
    def redrawn(self, view: View) -> Iterator["Canvas"]:
        """Collects what is drawn in the block, and then sends SUMO what has changed."""
        old_shapes, old_texts = self._shapes, self._texts
        self._view, self._shapes, self._texts = view, [], []
        yield self
        self._send_shapes(old_shapes)
        self._send_texts(old_texts)

    def shape(self, outline: Any, colour: Colour, layer: int = 300) -> None:
        """Vehicles are drawn between the layers -1 and 300."""
        self._shapes.append((pairs(self._view.to_network(outline)), colour, layer, ""))

    def text(self, centre: complex, text: str, style: Style = "plain") -> None:
        """Draws a label."""
        # A scheme has one font for each kind of label: a polygon's type, a POI's type and a POI's parameter.
        on_screen, in_network = _SHIFTS[style]
        anchor = self._view.to_network(centre + on_screen) + in_network * self._view.unit_m
        if style == "white":
            self._shapes.append((pairs(disc(anchor, 0.1 * self._view.unit_m)), _CLEAR, _TEXT_LAYER, text))
        else:
            (point,) = pairs([anchor])
            self._texts.append((point, text, "") if style == "heading" else (point, "", text))

    def _send_shapes(self, old: list[Any]) -> None:
        polygon = self._api.polygon
        for index, (outline, colour, layer, text) in enumerate(self._shapes):
            name = self._id(index)
            if index >= len(old) or old[index][2] != layer:
                if index < len(old):
                    polygon.remove(name)
                polygon.add(name, outline, colour, True, text, layer)
                continue
            if outline != old[index][0]:
                polygon.setShape(name, outline)
            if colour != old[index][1]:
                polygon.setColor(name, colour)
            if text != old[index][3]:
                polygon.setType(name, text)
        for index in range(len(self._shapes), len(old)):
            polygon.remove(self._id(index))

    def _send_texts(self, old: list[Any]) -> None:
        poi = self._api.poi
        for index, (point, heading, text) in enumerate(self._texts):
            name = self._id(index)
            if index >= len(old):
                poi.add(name, *point, _CLEAR, heading, _TEXT_LAYER)
            else:
                if point != old[index][0]:
                    poi.setPosition(name, *point)
                if heading != old[index][1]:
                    poi.setType(name, heading)
            if index >= len(old) or text != old[index][2]:
                poi.setParameter(name, "text", text)
        for index in range(len(self._texts), len(old)):
            poi.remove(self._id(index))

    def _id(self, index: int) -> str:
        return f"cosim.{self._name}.{index}"


def pairs(points: Any) -> list[tuple[float, float]]:
    """Returns complex points as pairs of x and y."""
    return [(point.real, point.imag) for point in np.asarray(points).tolist()]


def box(centre: complex, width: float, height: float) -> Any:
    """Returns the corners of a rectangle."""
    return centre + np.array([-width - 1j * height, width - 1j * height, width + 1j * height, -width + 1j * height]) / 2


def disc(centre: complex, radius: float) -> Any:
    """Returns the corners of a polygon that looks like a circle."""
    return centre + radius * np.exp(2j * np.pi * np.arange(12) / 12)
