"""The fixture `imported`, for the tests of the detector importer and of what reads its files."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

from cosim.importers.detectors import DetectorOptions, Summary, import_detectors
from cosim.scenario import load_scenario
from cosim.sources.recorded import RecordedSource


@dataclass
class Imported:
    folder: Path
    summary: Summary

    def table(self, name):
        return pd.read_csv(self.folder / f"{name}.csv", dtype={"station": str, "vehicle": str})

    def reading(self, station, time_s):
        """The values of one row of loops.csv, or None."""
        rows = self.table("loops").query("station == @station and time_s == @time_s")
        return rows.iloc[0, 3:].tolist() if len(rows) else None

    def report(self, vehicle, time_s):
        """The position and the speed in one row of probes.csv."""
        rows = self.table("probes").query("vehicle == @vehicle and time_s == @time_s")
        return rows.iloc[0][["position_m", "speed_km_h"]].tolist()

    def places(self):
        return [(station.name, station.position_m, station.lanes) for station in self.scenario().recorded.stations]

    def says(self, *phrases):
        return all(phrase in self.summary.text() for phrase in phrases)

    def scenario(self, **overrides):
        return load_scenario(self.folder, {key.replace("__", "."): value for key, value in overrides.items()})

    def source(self, **overrides):
        return RecordedSource(self.scenario(**overrides))


@pytest.fixture
def imported(tmp_path):
    """Imports files. Each is a path, a content, or a name and a content."""
    numbers = itertools.count()

    def saved(file):
        if isinstance(file, Path):
            return file
        name, content = file if isinstance(file, tuple) else (f"file{next(numbers)}.csv", file)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    def run(*files, probes=(), **options):
        out = tmp_path / f"out{next(numbers)}"
        options = DetectorOptions(probes=[saved(file) for file in probes], **options)
        return Imported(out, import_detectors([saved(file) for file in files], out, options))

    return run
