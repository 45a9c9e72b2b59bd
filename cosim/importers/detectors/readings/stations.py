"""Chooses the stations that make the road, and its ramps."""

from collections.abc import Mapping

from cosim import limits
from cosim.errors import InputError
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.stations.index import RAMP_KINDS, DetectorStation, StationIndex
from cosim.importers.detectors.stations.row_filter import check_one_road, plain_carriageways
from cosim.importers.detectors.summary import ImportSummary, listed

_OTHER_NAMES = (
    ". If a list has their detectors, name that column with --column detector=NAME; if it knows them by another column "
    "of the readings, add --column station=NAME"
)


def mainline_stations(
    numbers: list[int], index: StationIndex, first: RoleTable, summary: ImportSummary
) -> dict[int, DetectorStation]:
    """Picks the placed mainline stations among those with readings, by position. `first` is the first table."""
    file = first.table.name
    aside = index.off_mainline_among(numbers)
    if others := [number for number in aside if index.kinds[number] not in RAMP_KINDS and number not in index.parents]:
        summary.note("Left out", f"{listed(map(index.names.name, others))}, whose type is not the mainline")
    numbers = sorted(set(numbers) - set(aside))
    check_one_road(file, index, numbers, first.options)
    stations = {number: index.station(number) for number in numbers if index.marker_of(number)}
    unplaced = listed(
        sorted({index.names.name(number) for number in numbers if number not in stations} | index.unlisted)
    )
    if not stations and first.dialect.station_list:
        raise InputError(
            f"{file}: nothing says where the stations {unplaced} lie; add to the files {first.dialect.station_list}"
        )
    if not stations:
        raise InputError(
            f"{file}: nothing says where the stations {unplaced} lie; name the column with --column position=NAME, or "
            "add to the files a table with the columns station and position_km. Latitude and longitude need "
            "--centreline FILE" + _OTHER_NAMES * bool(index.lists)
        )
    if unplaced:
        summary.suspect(f"stations that have no position are left out: {unplaced}")
    if index.unlisted_detectors:
        summary.suspect(f"detectors that are in no list are left out: {listed(sorted(index.unlisted_detectors))}")
    if all(index.kinds.get(number) in RAMP_KINDS for number in stations):
        summary.suspect(
            "all stations are on ramps, and are taken for the road; if they are not, add the mainline's file"
        )
    for name, members in index.lists.items():
        if members - index.kinds.keys() and members.isdisjoint(numbers):
            summary.suspect(
                f"{name}: lists none of the stations that are imported, such as {index.names.name(numbers[0])}"
            )
    if len(stations) >= limits.STATIONS:
        raise InputError(
            f"{file}: has {len(stations):,} stations, and the limit is {limits.STATIONS:,}; choose a stretch with "
            "--only COLUMN=FROM..TO"
        )
    return _by_position(stations)


def ramp_stations(
    numbers: list[int], index: StationIndex, mainline: Mapping[int, DetectorStation], summary: ImportSummary
) -> dict[int, DetectorStation]:
    """Picks the mainline's ramps, in order of position: those with readings, and those that only a list has."""
    listed_only = set().union(*index.lists.values()) - index.ruled_out
    ramps = [n for n in sorted({*numbers, *listed_only} - mainline.keys()) if index.kinds.get(n) in RAMP_KINDS]
    for names in index.carriageways.values():
        if ours := plain_carriageways([name for number in mainline for name in names.get(number, ())]):
            ramps = [n for n in ramps if not (own := plain_carriageways(names.get(n, ()))) or own & ours]
    if unplaced := [index.names.name(number) for number in ramps if not index.marker_of(number) and number in numbers]:
        summary.suspect(f"ramps that have no position are left out: {listed(unplaced)}")
    return _by_position({n: index.station(n, index.kinds[n]) for n in ramps if index.marker_of(n)})


def _by_position(stations: dict[int, DetectorStation]) -> dict[int, DetectorStation]:
    return dict(sorted(stations.items(), key=lambda item: (item[1].marker.metres, item[1].name)))


def one_at_a_place(
    stations: dict[int, DetectorStation], readings: dict[int, int], summary: ImportSummary
) -> dict[int, DetectorStation]:
    """Keeps, of the stations at one position, the one with the most `readings`."""
    kept: list[int] = []
    twins = []
    for number, station in stations.items():
        if kept and station.marker.metres - stations[kept[-1]].marker.metres < 1.1:
            better, worse = sorted((kept.pop(), number), key=lambda each: -readings.get(each, 0))
            twins.append(f"{stations[worse].name} lies where {stations[better].name} does")
            number = better
        kept.append(number)
    if len(twins) >= len(stations) / 2:
        raise InputError(
            f"{listed(twins, 3)}. If these are lanes, add --column station=none --column lane=NAME; if they are two "
            "carriageways, choose one with --only COLUMN=VALUE"
        )
    for twin in twins:
        summary.suspect(f"{twin}, and is left out")
    return {number: stations[number] for number in kept}
