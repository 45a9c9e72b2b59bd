"""What a user may settle about an import. Each field is an option of `cosim import detectors`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cosim import limits
from cosim.errors import InputError, suggestion
from cosim.importers.detectors.units import UNIT_EXAMPLES, parse_unit

PROBE_PREFIX, TRUTH_PREFIX = "probe-", "truth-"
MEASURES = ("flow", "speed", "harmonic", "occupancy")
LOOP_ROLES = (
    "time",
    "end",
    "date",
    "interval",
    "station",
    "detector",
    "position",
    "lane",
    "lanes",
    *MEASURES,
    "observed",
    "imputed",
    "latitude",
    "longitude",
)
PROBE_ROLES = ("time", "date", "vehicle", "position", "speed", "lane", "latitude", "longitude")
TRUTH_ROLES = ("time", "end", "date", "interval", "position", "lane", "speed", "density", "flow")
_TRUTH_UNITS = ("time", "position", "speed", "density", "flow")
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class DetectorOptions:
    """The options of an import, checked against each other."""

    probes: Sequence[Path] = ()
    hold_out: Sequence[str] = ()  # names, or positions in the file's own unit
    leave_out: Sequence[str] = ()
    begin: str | None = None  # a date and time, a time of day, or seconds
    end: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # role: name
    units: Mapping[str, str] = field(default_factory=dict)
    only: Mapping[str, str] = field(default_factory=dict)  # column: value
    direction: str | None = None
    lanes: int | None = None
    interval_s: float | None = None
    min_observed: float = 75.0  # percent
    date_order: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    truth: Sequence[Path] = ()
    centreline: Path | None = None

    def __post_init__(self) -> None:
        self._check_truth()
        for role in self.columns:
            if role.endswith(("latitude", "longitude")) and self.centreline is None:
                raise InputError(f"--column {role}: has no use without --centreline FILE")
        for role in (role for role in self.columns if not role.startswith(TRUTH_PREFIX)):
            _choose("--column", role, [*LOOP_ROLES, *(PROBE_PREFIX + role for role in PROBE_ROLES)])
        for quantity, unit in self.units.items():
            if quantity.startswith(TRUTH_PREFIX):
                continue
            _choose("--unit", quantity, [*UNIT_EXAMPLES, *(PROBE_PREFIX + q for q in ("time", "position", "speed"))])
            if parse_unit(base := quantity.removeprefix(PROBE_PREFIX), unit) is None:
                raise InputError(f"--unit {quantity}={unit}: unknown unit; choose from {UNIT_EXAMPLES[base]}")
        _choose("--direction", self.direction, ("rising", "falling"))
        _choose("--date-order", self.date_order, ("dmy", "mdy", "ymd"))
        _choose("--decimal", self.decimal, DECIMAL_MARKS)
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"--encoding: {self.encoding!r} is unknown; give a name such as cp1250") from None
        for option, value, low, high in (
            ("--lanes", self.lanes, 1, limits.LANES),
            ("--interval", self.interval_s, 0.1, 3600),
            ("--min-observed", self.min_observed, 0, 100),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"{option}: must lie between {low} and {high}, not {value}")

    def _check_truth(self) -> None:
        for option, stated, roles in (("--column", self.columns, TRUTH_ROLES), ("--unit", self.units, _TRUTH_UNITS)):
            for key in (key for key in stated if key.startswith(TRUTH_PREFIX)):
                _choose(option, key, [TRUTH_PREFIX + role for role in roles])
                if not self.truth:
                    raise InputError(f"{option} {key}: has no use without --truth FILE")
        for quantity in ("time", "position", "speed", "flow"):
            if (unit := self.units.get(TRUTH_PREFIX + quantity)) and parse_unit(quantity, unit) is None:
                raise InputError(f"--unit truth-{quantity}={unit}: unknown unit; choose from {UNIT_EXAMPLES[quantity]}")

    @property
    def decimal_mark(self) -> str | None:
        """Gives the mark that --decimal names."""
        return DECIMAL_MARKS.get(self.decimal or "")


def _choose(option: str, value: str | None, choices: Iterable[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{option}: {value!r} is unknown{suggestion(value, choices)}")
