"""A GPX file's points as tables: those of its tracks or routes, and its waypoints."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.tables.files import Content
from cosim.tables.table import Column, Table, cleaned
from cosim.text import decode

_POINTS = ("trkpt", "rtept", "wpt")
_CUT_SHORT = {
    expat.errors.codes[e] for e in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}
_WITHOUT_ZONE = re.compile(r"[-\d]+T[\d:.]+")


@dataclass
class _Point:
    line: int
    track: int
    cells: dict[str, str] = field(default_factory=dict)


def is_gpx(content: Content) -> bool:
    """Tells whether a file is GPX."""
    head = content.head[:4000].replace(b"\0", b"")
    return not content.is_workbook and bool(re.search(rb"<(\w+:)?gpx[\s>]", head, re.IGNORECASE))


def read_gpx(content: Content) -> list[Table]:
    """Reads a table of the tracks, or else of the routes, and then one of the waypoints, where the file has them.

    A track is a vehicle, and a waypoint a station. GPX gives times in UTC and speeds in m/s.
    """
    reader = _GpxParser(content.name)
    faults = reader.read(decode(content.data, content.name).lstrip())
    kinds = [kind for kind in ("trkpt" if reader.points["trkpt"] else "rtept", "wpt") if reader.points[kind]]
    if not kinds:
        raise InputError(f"{content.name}: is GPX, but holds no track, route or waypoint")
    return [_table(content.name, reader, kind, dict(faults)) for kind in kinds]


def _table(name: str, reader: "_GpxParser", kind: str, faults: dict[int, str]) -> Table:
    points = reader.points[kind]
    keys = {"latitude": "lat", "longitude": "lon"}
    keys |= {"station": "name"} if kind == "wpt" else {"time": "time", "speed_m_s": "speed"}
    texts = {heading: [point.cells.get(key, "") for point in points] for heading, key in keys.items()}
    if kind != "wpt":
        names = reader.distinct_track_names()
        texts["vehicle"] = [names[point.track] for point in points]
        texts["time"] = [text + "Z" * bool(_WITHOUT_ZONE.fullmatch(text)) for text in texts["time"]]
    columns = []
    for heading, cells in texts.items():
        codes, distinct = pd.factorize(np.array(cells, dtype=object))
        columns.append(Column(heading, list(map(cleaned, distinct)), codes.astype(np.int32)))
    return Table(name, columns, np.array([point.line for point in points]), faults)


class _GpxParser:
    """expat itself, since it knows the line of each element."""

    def __init__(self, name: str) -> None:
        self.points: dict[str, list[_Point]] = {kind: [] for kind in _POINTS}
        self._name, self._text = name, ""
        self._track_names: list[str] = []
        self._open: list[str] = []
        self._point: _Point | None = None
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler, self._parser.EntityDeclHandler = self._add_text, self._refuse

    def read(self, text: str) -> dict[int, str]:
        """The faults by line. A logger that lost its power leaves a file without its end."""
        try:
            self._parser.Parse(text, True)
        except expat.ExpatError as error:
            if error.code not in _CUT_SHORT:
                raise InputError(f"{self._name}: is not valid XML: {error}") from None
            return {error.lineno: "the file ends before its last element does"}
        return {}

    def distinct_track_names(self) -> list[str]:
        names = self._track_names or [""]
        if all(names) and len({name.casefold() for name in names}) == len(names):
            return names
        return [f"{name or 'track'} {number}" for number, name in enumerate(names, 1)]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag := tag.rpartition(":")[2].lower())
        self._text = ""
        if tag in ("trk", "rte"):
            self._track_names.append("")
        elif tag in _POINTS:
            cells = {key.lower(): value for key, value in attributes.items()}
            self._point = _Point(self._parser.CurrentLineNumber, len(self._track_names) - 1, cells)

    def _add_text(self, text: str) -> None:
        self._text += text

    def _end(self, _: str) -> None:
        tag = self._open.pop()
        if self._point is None:
            if tag == "name" and self._open[-1:] in (["trk"], ["rte"]):
                self._track_names[-1] = cleaned(self._text)
        elif tag in _POINTS:
            self.points[tag].append(self._point)
            self._point = None
        elif tag in ("time", "speed", "name"):  # a speed may stand in a maker's extension
            self._point.cells.setdefault(tag, self._text.strip())

    def _refuse(self, *declaration: object) -> None:
        raise InputError(f"{self._name}: declares XML entities, which cosim does not expand")
