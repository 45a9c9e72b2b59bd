"""Runs a study: every combination of the varied keys on every seed."""

from cosim.studies.sweep.run import Sweep
from cosim.studies.sweep.study import Study, load_study

__all__ = ["Study", "Sweep", "load_study"]
