"""Which entries of a calibration.toml a scenario may use: none that has seen a station on which it is now scored."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any


def stations_seen(record: Any) -> set[str]:
    """Returns the stations that a calibration took as input or was scored on, from its `[record.NAME]`.

    Older records name only the latter.
    """
    if not isinstance(record, dict):
        return set()
    groups = record.get("left_out_in_turn")
    groups = [record.get("fed_stations"), *(groups if isinstance(groups, list) else ())]
    return {str(name) for group in groups if isinstance(group, list) for name in group}


class CalibrationFilter:
    """Leaves out the entries that have seen a held-out station, and says so in `notes`."""

    def __init__(self, held_out: Collection[str] = ()) -> None:
        self._held_out = set(held_out)
        self.notes: list[str] = []
        self.has_met_stations = False

    def settings(self, calibration: Mapping[str, Any], file: Path) -> Any:
        """Returns the `settings` table of a calibration file, without those entries."""
        settings, records = calibration.get("settings", {}), calibration.get("record")
        if not isinstance(settings, dict) or not isinstance(records, dict):
            return settings
        seen = {name: stations_seen(records.get(name)) for name in settings}
        self.has_met_stations |= any(seen.values())
        stale = [name for name in settings if seen[name] & self._held_out]
        if stale:
            stations = sorted(self._held_out & set().union(*seen.values()))
            self.notes.append(
                f"{file} is not used for {', '.join(stale)}: it was fitted with stations that are now held out "
                f"({', '.join(stations)}). Run `cosim calibrate` again with this hold_out."
            )
        return {name: values for name, values in settings.items() if name not in stale}
