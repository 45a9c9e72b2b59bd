"""The steps of placing, in their order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from cosim.errors import InputError
from cosim.importers.detectors.opening.files import OpenedFiles
from cosim.importers.detectors.options import MEASURES, DetectorOptions
from cosim.importers.detectors.placing.large_files import read_large_files
from cosim.importers.detectors.placing.segments import with_segments_placed
from cosim.importers.detectors.placing.wide import with_stations_as_rows
from cosim.importers.detectors.roles.table import RoleTable
from cosim.importers.detectors.stations.index import StationIndex
from cosim.importers.detectors.stations.lists import read_lists
from cosim.importers.detectors.stations.row_filter import check_filter, filtered
from cosim.importers.detectors.summary import ImportSummary, listed

if TYPE_CHECKING:  # these load libraries that most imports do not need
    from cosim.importers.detectors.gps.centreline import MapCentreline
    from cosim.importers.detectors.sumo.network import SumoInputs
    from cosim.sources.sumo.files.mainline import Mainline


@dataclass(frozen=True)
class PlacedTables:
    """The tables with only the road's rows still wanted, and what places their stations and probes."""

    loops: list[RoleTable]
    lists: list[RoleTable]
    probes: list[RoleTable]
    index: StationIndex
    centreline: "MapCentreline | None" = None
    has_positions_in_names: bool = False


def place_tables(files: OpenedFiles, options: DetectorOptions, summary: ImportSummary) -> PlacedTables:
    """Applies --only, reads the lists and then the large files, and lays coordinates and SUMO's lanes on the road."""
    files = _with_own_units(files)
    inputs, line = _sumo_inputs(files), None
    if options.centreline is None:
        files = _with_chosen_lists(files, summary)
    else:
        from cosim.importers.detectors.placing.on_centreline import on_centreline, with_points_that_are_stations

        files = _with_chosen_lists(with_points_that_are_stations(files, options), summary)
        files = replace(files, probes=files.probes + _fcd(files, inputs, None, options, summary))
        files, line = on_centreline(files, options, summary)
    lists, index = read_lists(files.lists)
    large, index = read_large_files(files, index, line, options, summary)
    loops = [with_stations_as_rows(source, index) for source in (*files.loops, *large)]
    placed = PlacedTables(loops, lists, files.probes, index, line)
    if inputs:
        placed = _with_sumo_outputs(placed, files, inputs, options, summary)

    loops = _on_chosen_road(_without_other_members(placed.loops, files, summary), summary)
    probes = _on_chosen_road(placed.probes, summary)
    check_filter(options.only, [*lists, *placed.loops, *placed.probes])
    if not (loops or probes):
        cause = "--only leaves no reading" if options.only else "no readings; a table of them needs a column of times"
        raise InputError(f"{listed(files.names) or 'no file was given'}: {cause}")
    return replace(placed, loops=loops, probes=probes)


def _with_own_units(files: OpenedFiles) -> OpenedFiles:
    """Where some files do not say a quantity's unit, --unit is meant for those, and the others keep their own."""
    sources = [*files.lists, *files.loops, *(large.first_rows for large in files.large)]

    def says_unit(source: RoleTable, quantity: str) -> bool | None:
        found = replace(source, stated_units={}).first(quantity)
        return found and bool(found.unit)

    stated = {quantity for source in sources for quantity in source.stated_units} - {"time"}
    lacking = {quantity for quantity in stated if any(says_unit(source, quantity) is False for source in sources)}

    def with_own(source: RoleTable) -> RoleTable:
        own = {quantity for quantity in lacking if says_unit(source, quantity)}
        return replace(
            source, stated_units={name: unit for name, unit in source.stated_units.items() if name not in own}
        )

    large = [each._replace(first_rows=with_own(each.first_rows)) for each in files.large]
    return replace(files, lists=list(map(with_own, files.lists)), loops=list(map(with_own, files.loops)), large=large)


def _with_chosen_lists(files: OpenedFiles, summary: ImportSummary) -> OpenedFiles:
    return replace(files, lists=[with_segments_placed(filtered(source), summary) for source in files.lists])


def _sumo_inputs(files: OpenedFiles) -> "SumoInputs | None":
    if not files.sumo:
        return None
    from cosim.importers.detectors.sumo.network import find_inputs

    return find_inputs(files.sumo)


def _fcd(
    files: OpenedFiles,
    inputs: "SumoInputs | None",
    road: "Mainline | None",
    options: DetectorOptions,
    summary: ImportSummary,
) -> list[RoleTable]:
    if not inputs:
        return []
    from cosim.importers.detectors.sumo.fcd import place_fcd

    tables = [file.table for _, file in files.sumo if file.table and file.root == "fcd-export"]
    return place_fcd(tables, inputs, road, options, summary)


def _with_sumo_outputs(
    placed: PlacedTables, files: OpenedFiles, inputs: "SumoInputs", options: DetectorOptions, summary: ImportSummary
) -> PlacedTables:
    from cosim.importers.detectors.sumo.detectors import place_detectors

    road = None
    if tables := [file.table for _, file in files.sumo if file.table and file.root == "detector"]:
        loops, index, road, by_name = place_detectors(tables, inputs, placed.index, options, summary)
        placed = replace(placed, loops=placed.loops + loops, index=index, has_positions_in_names=by_name)
        if placed.centreline:
            summary.suspect("the detectors' positions are taken to count from the centreline's first point")
    if placed.centreline:  # the FCD was needed for it, and is placed already
        return placed
    return replace(placed, probes=placed.probes + _fcd(files, inputs, road, options, summary))


def _without_other_members(loops: list[RoleTable], files: OpenedFiles, summary: ImportSummary) -> list[RoleTable]:
    """A download may hold a table of remarks, exclusions or incidents beside its readings."""
    others = [each for each in loops if each.table in files.members and not any(map(each.first, MEASURES))]
    if len(others) == len(loops):
        return loops
    for source in others:
        summary.suspect(f"{source.table.name}: has no column of flow, speed or occupancy, and is passed over")
    return [source for source in loops if source not in others]


def _on_chosen_road(sources: Sequence[RoleTable], summary: ImportSummary) -> list[RoleTable]:
    sources = list(map(filtered, sources))
    if empty := [source.table.name for source in sources if not source.kept.any()]:
        summary.note("Left out", f"{listed(empty)}: no row is on the chosen road")
    return [source for source in sources if source.kept.any()]
