"""Detector and probe files as a scenario: `import_detectors(files, out, DetectorOptions(hold_out=["11.1"]))`."""

from cosim.importers.detectors.options import DetectorOptions
from cosim.importers.detectors.pipeline import import_detectors
from cosim.importers.detectors.summary import Summary

__all__ = ["DetectorOptions", "Summary", "import_detectors"]
