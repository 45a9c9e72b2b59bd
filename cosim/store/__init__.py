"""The run folder: written step by step, and readable whenever and however the run ended."""

from cosim.store.reader import RunFolder

__all__ = ["RunFolder"]
