"""Detector and probe files as a scenario: `import_detectors(files, out, DetectorOptions(hold_out=["11.1"]))`.

An import is a sequence of stages, which `pipeline.py` calls. Each takes values and returns a new one. Beyond that it
only adds to the `ImportSummary`, which becomes import.txt.

    1. opening    the files                   -> OpenedFiles       tables, by what they hold
    2. placing    OpenedFiles                 -> PlacedTables      the road's rows, and where its stations lie
    3. readings   PlacedTables                -> StationReadings   a table of readings and one of stations, with ramps
    4. probes     PlacedTables, the readings  -> ProbeRows         reports on the same clock
    5. road       the readings and the probes -> OrientedRoad      all on one coordinate, in the direction of travel
    6. plan       OrientedRoad                -> RunPlan           step, period and starting values
    7. truth      --truth, the road, the plan -> MeasuredField
    8. writing    all of these                -> the folder

`checks` names suspects and refuses unused options. The stages share `roles` (what a column means), `stations`,
`timing`, and the knowledge of particular files in `agencies`, `sumo` and `gps`.
"""

from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.pipeline import import_detectors
from cosim.importers.detectors.summary import ImportSummary

Summary = ImportSummary  # its released name

__all__ = ["DetectorOptions", "ImportSummary", "Summary", "import_detectors"]
