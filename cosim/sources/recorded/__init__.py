"""Recorded readings as a source. The input stations are the observations, and the held-out ones the truth."""

from cosim.sources.recorded.ramps import RecordedRamp, read_ramps
from cosim.sources.recorded.source import RecordedSource

__all__ = ["RecordedRamp", "RecordedSource", "read_ramps"]
