"""Writes any `Road` as SUMO's files, which run in `sumo` alone and open in netedit."""

from cosim.sources.sumo.writing.road_files import plain_files, write_road

__all__ = ["plain_files", "write_road"]
