"""Time zones by name and by offset."""

from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from cosim.errors import InputError
from cosim.tables.times import DAY_S, split_stamp


def named_zone(name: str) -> tzinfo:
    """Finds the zone that --timezone names."""
    if (stamp := split_stamp(f"0:00{name}")) and stamp.offset_s is not None and abs(stamp.offset_s) < DAY_S:
        return fixed_zone(stamp.offset_s, stamp.zone_name)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone: {name!r} is unknown; give a name such as Europe/Amsterdam, or +01:00") from None


def fixed_zone(offset_s: float, name: str = "") -> tzinfo:
    """Makes a zone whose clocks never change."""
    return timezone(timedelta(seconds=offset_s), name) if name else timezone(timedelta(seconds=offset_s))
