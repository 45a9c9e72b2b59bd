"""Recorded readings as a source. The fed stations are the observations, and the held-out ones the truth."""

from cosim.sources.recorded.source import RecordedSource

__all__ = ["RecordedSource"]
