"""An import from start to end."""

from collections.abc import Sequence
from pathlib import Path

from cosim.importers.detectors.checks.places import check_places
from cosim.importers.detectors.checks.stations import check_stations
from cosim.importers.detectors.checks.unused_options import ReadTables, refuse_unused_options
from cosim.importers.detectors.opening.files import open_files
from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.placing.stage import place_tables
from cosim.importers.detectors.plan import plan_run
from cosim.importers.detectors.probes.stage import read_probes
from cosim.importers.detectors.readings.stage import read_readings
from cosim.importers.detectors.road.stage import lay_out_road
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.truth.checks import read_truth
from cosim.importers.detectors.truth.columns import open_truth
from cosim.importers.detectors.writing.folder import write_folder
from cosim.store.files import check_unused


def import_detectors(paths: Sequence[Path], out: Path, options: DetectorOptions | None = None) -> ImportSummary:
    """Writes a scenario into the new folder `out`. Raises InputError, and writes nothing, if the files do not serve."""
    out, summary = Path(out), ImportSummary()
    check_unused(out)
    truth_tables, options = open_truth(options or DetectorOptions(), summary)

    files = open_files(paths, options, summary)
    placed = place_tables(files, options, summary)
    readings = read_readings(placed, options, summary)
    probes = read_probes(placed, readings, options, summary)
    road = lay_out_road(placed, readings, probes, options, summary)
    stations = list(road.detectors.values())
    check_stations(readings.mainline_rows, road.detectors, summary)
    check_places(stations, placed.index.are_segments, summary)
    plan = plan_run(road, probes.lanes, options, summary)
    truth = read_truth(truth_tables, road, plan, summary)

    read = ReadTables(
        readings.tables, placed.lists, probes.tables, truth.tables, files.has_text, placed.has_positions_in_names
    )
    refuse_unused_options(read, stations, options)
    write_folder(out, read, road, plan, truth.cells, summary)
    return summary
