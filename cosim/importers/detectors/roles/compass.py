"""The points of the compass, as files name a road's direction."""

import re

from cosim.tables.table import squashed

COMPASS = {"north": (1, 0), "east": (0, 1), "south": (-1, 0), "west": (0, -1)}  # steps north and east
DIRECTION_COLUMNS = ("direction", "dir", "directionoftravel", "traveldirection", "bound", "carriageway")


def compass_point(text: str) -> str | None:
    """Finds the point of the compass that a text names: "south" for S, SB, South or southbound."""
    letters = squashed(text[:20])
    return next((name for name in COMPASS if re.fullmatch(f"({name[0]}|{name})(b|bd|bound)?", letters)), None)


def milepost_direction(text: str) -> str:
    """Tells whether mileposts rise or fall in a direction of travel.

    In the United States, mileposts rise to the north and to the east. Empty if the text is no compass point.
    """
    point = compass_point(text)
    return "" if not point else "rising" if point in ("north", "east") else "falling"
