"""Fits estimators' settings to a scenario, each with the same budget of runs."""

from cosim.studies.calibrate.calibrator import Calibration, Calibrator

__all__ = ["Calibration", "Calibrator"]
