"""A macroscopic model as the truth, with no SUMO."""

from cosim.sources.model.traffic import ModelTraffic

__all__ = ["ModelTraffic"]
