"""The quantities that the bands can show, and their colours. Dark always means congested."""

import math
from dataclasses import dataclass

import numpy as np

from cosim.sources.sumo.overlay.canvas import Colour
from estimators.corridor import Corridor

NO_VALUE = (232, 232, 232)
# Samples of the viridis colour map, which rises evenly in lightness and so suits colour-blind readers.
_DARK_TO_LIGHT = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])


@dataclass(frozen=True)
class Scale:
    """The colours of one quantity."""

    quantity: str
    unit: str
    field: str  # of a Truth or an Estimate
    top: float
    dark_at_top: bool

    def lightness(self, value: float) -> float:
        """Returns how light a value is shown, from 0 to 1."""
        share = min(max(value / self.top, 0.0), 1.0)
        return 1.0 - share if self.dark_at_top else share

    def colour(self, value: float) -> Colour:
        """Returns a value's colour."""
        if math.isnan(value):
            return NO_VALUE
        stops = np.linspace(0.0, 1.0, len(_DARK_TO_LIGHT))
        red, green, blue = (round(np.interp(self.lightness(value), stops, channel)) for channel in _DARK_TO_LIGHT.T)
        return red, green, blue


def scales(corridor: Corridor) -> dict[str, Scale]:
    """Returns the scales of speed and density that fit a corridor."""
    top_km_h = 20 * math.ceil(corridor.free_speed_km_h / 20 - 0.01)
    top_veh_km_lane = 20 * math.ceil(0.7 * corridor.jam_density_veh_km_lane / 20)
    return {
        "speed": Scale("speed", "km/h", "speed_km_h", top_km_h, dark_at_top=False),
        "density": Scale("density", "veh/km/lane", "density_veh_km_lane", top_veh_km_lane, dark_at_top=True),
    }
