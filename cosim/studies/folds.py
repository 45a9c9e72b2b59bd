"""Groups of stations to hide in turn."""

from estimators.corridor import Corridor


def station_folds(corridor: Corridor, count: int = 4) -> list[tuple[str, ...]]:
    """Groups the input stations, to leave out in turn. Neighbours fall into different groups, and the ends stay."""
    names = [station.name for station in corridor.mainline_stations]
    inner = names[1:-1] or (names if len(names) > 1 else [])
    return [tuple(inner[first::count]) for first in range(min(count, len(inner)))]
