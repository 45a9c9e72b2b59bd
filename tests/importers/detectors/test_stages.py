"""A stage leaves the values that it is given as they are."""

import pytest
from import_cases import case

from cosim.importers.detectors import DetectorOptions, ImportSummary
from cosim.importers.detectors.opening.files import open_files
from cosim.importers.detectors.placing.stage import place_tables
from cosim.importers.detectors.readings.stage import read_readings


@pytest.mark.parametrize(
    ("name", "only"),
    [("lane-named-ramp", {}), ("ndw-quality-flags", {}), ("pems-5min-headerless", {"Dir": "S"}), ("vissim-att", {})],
)
def test_a_stage_can_be_run_again_on_the_same_value(name, only):
    options = DetectorOptions(only=only)
    files = open_files(case(name), options, ImportSummary())
    first = read_readings(placed := place_tables(files, options, ImportSummary()), options, ImportSummary())
    assert all(not source.record.used for source in (*files.loops, *files.lists, *placed.loops))
    assert all(source.kept.all() for source in (*files.loops, *files.lists)) and not placed.index.on_mainline
    for value in (placed, place_tables(files, options, ImportSummary())):
        again = read_readings(value, options, ImportSummary())
        assert again.rows.equals(first.rows) and repr(again.stations) == repr(first.stations)
