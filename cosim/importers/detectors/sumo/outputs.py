"""SUMO's induction loop (E1) and floating car (FCD) output as tables, from XML or CSV."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from xml.parsers import expat

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.importers.detectors.roles.headings import meaning
from cosim.tables.build import build_table
from cosim.tables.files import Content
from cosim.tables.formats import not_read
from cosim.tables.table import Column, Row, Table
from cosim.text import decode

_E1 = ("begin", "end", "id", "flow", "nVehContrib", "occupancy", "speed", "harmonicMeanSpeed")
_FCD = ("time", "id", "lane", "edge", "pos", "x", "y", "distance", "speed")
# What is left of a file whose simulation was stopped.
_CUT_SHORT = {
    expat.errors.codes[e] for e in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}
_CHUNK = 2**20
_LANE = re.compile(r".+_\d+")
# SUMO's other outputs: by the outermost element of their XML, and by a heading of their CSV.
_OTHER_ROOTS = {
    "meandata": "edge or lane data",
    "instantE1": "instant induction loop output",
    "e3Detector": "entry-exit detector (E3) output",
    "tripinfos": "trip information",
    "netstate": "network state dump",
    "summary": "summary output",
    "routes": "route file",
}
_OTHER_TABLES = {
    "interval_nVehSeen": "lane area detector (E2) output",
    "edge_sampledSeconds": _OTHER_ROOTS["meandata"],
    "lane_sampledSeconds": _OTHER_ROOTS["meandata"],
    "instantOut_id": _OTHER_ROOTS["instantE1"],
    "interval_vehicleSum": _OTHER_ROOTS["e3Detector"],
    "tripinfo_id": _OTHER_ROOTS["tripinfos"],
}


@dataclass(frozen=True)
class SumoFile:
    """One of SUMO's inputs or outputs."""

    root: str  # the name of its outermost element
    table: Table | None  # None if it is an input rather than an output
    inputs: list[str]  # the network and additional files that SUMO names in the comment at its top


def is_xml(content: Content) -> bool:
    """Tells whether a file begins as XML does."""
    return not content.is_workbook and bool(re.match(rb"[\s\0\xef\xbb\xbf\xfe\xff]*<\0*[?!a-zA-Z]", content.head[:400]))


def read_sumo_file(content: Content) -> SumoFile:
    """Reads an XML file: E1 output and FCD as a table, and of any other only its outermost element."""
    text = decode(content.data, content.name).lstrip()
    reader = _OutputParser(content.name)
    rows = reader.rows(text)
    first = next(rows, None)
    table = None
    if first is not None:
        header = _FCD if reader.root == "fcd-export" else _E1
        table = build_table(content.name, chain([(0, header), first], rows), _is_header, reader.faults, ragged=False)
        table = _with_edges(table) if reader.root == "fcd-export" else table
    elif kind := _OTHER_ROOTS.get(reader.root) or reader.other_detectors:
        raise _other_output(content.name, kind)
    elif reader.root in ("fcd-export", "detector"):
        raise InputError(f"{content.name}: holds no vehicle's position and no interval of an induction loop (E1)")
    named = re.findall(r'<(?:net-file|additional-files) value="([^"]*)"', text[:20_000].partition("-->")[0])
    return SumoFile(reader.root, table, [name for value in named for name in value.split(",")])


def sumo_table(table: Table, may_be_named: bool) -> SumoFile | None:
    """Recognises E1 output or FCD that SUMO or its xml2csv wrote as CSV. None for any other table.

    SUMO's other outputs are refused by name, unless `may_be_named` says that the user names their columns.
    """

    def has(*names: str) -> bool:
        return all(attribute(table, name) in table.columns for name in names)

    if not len(table.lines):
        return None
    is_tagged = table.has("timestep_time", "vehicle_id")
    if is_tagged or (
        has("time", "id", "x", "y", "pos", "speed") and any(map(_LANE.fullmatch, _lanes_and_edges(table)))
    ):
        return SumoFile("fcd-export", _with_edges(table), [])
    if any(said.unit for column in table.columns if (said := meaning(column.name, "position"))):
        return None  # its owner has placed the detectors
    is_mesoscopic = has("sampledSeconds", "flow", "laneDensity") and not (table.has("edge_id") or table.has("lane_id"))
    if has("begin", "end") and any(attribute(table, "id").texts) and (has("nVehContrib") or is_mesoscopic):
        return SumoFile("detector", table, [])
    for heading, kind in () if may_be_named else _OTHER_TABLES.items():
        if table.has(heading):
            raise _other_output(table.name, kind)
    return None


def attribute(table: Table, name: str) -> Column:
    """Finds an attribute's column, with or without its element's name before it; an empty one if there is none."""
    columns = (table.column(f"{tag}{name}") for tag in ("", "vehicle_", "timestep_", "interval_"))
    return next(filter(None, columns), None) or table.constant(name, "")


def _lanes_and_edges(table: Table) -> list[str]:
    edges = attribute(table, "edge").texts[:9] if table.has("slope") else []
    return [*attribute(table, "lane").texts[:9], *(f"{edge}_0" for edge in edges)]


def _with_edges(table: Table) -> Table:
    """SUMO names a vehicle's lane or its edge. With a column of edges in either case, --only can pick a road."""
    edges, lanes = attribute(table, "edge"), attribute(table, "lane")
    if not any(edges.texts):
        codes, names = pd.factorize(np.array([lane.rpartition("_")[0] for lane in lanes.texts], object))
        made = Column("edge", names.tolist(), codes[lanes.codes].astype(np.int32))
    else:
        made = replace(edges, name="edge")
    return replace(table, columns=[*(column for column in table.columns if column is not edges), made])


def _other_output(name: str, kind: str) -> InputError:
    return not_read(name, f"SUMO's {kind}", "give the output of induction loops (E1), or FCD")


def _is_header(cells: object) -> int:
    return 2 * (cells is _E1 or cells is _FCD)


class _OutputParser:
    """expat itself, since it knows the line of each element."""

    def __init__(self, name: str) -> None:
        self.root = ""
        self.other_detectors = ""
        self.faults: dict[int, str] = {}
        self._name, self._time = name, ""
        self._found: list[Row] = []
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EntityDeclHandler = self._refuse

    def rows(self, text: str) -> Iterator[Row]:
        try:
            for start in range(0, len(text), _CHUNK):
                self._parser.Parse(text[start : start + _CHUNK])
                yield from self._found
                self._found = []
                if self.root not in ("", "fcd-export", "detector"):
                    return
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            if error.code not in _CUT_SHORT:
                raise InputError(f"{self._name}: is not valid XML: {error}") from None
            self.faults[error.lineno] = "the file ends before its last element does"
        yield from self._found

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.root = self.root or tag
        if tag == "timestep":
            self._time = attributes.get("time", "")
        elif tag == "vehicle" and self.root == "fcd-export":
            cells = [self._time, *(attributes.get(name, "") for name in _FCD[1:])]
            self._found.append((self._parser.CurrentLineNumber, cells))
        elif tag == "interval" and self.root == "detector" and ("nVehContrib" in attributes or "flow" in attributes):
            self._found.append((self._parser.CurrentLineNumber, [attributes.get(name, "") for name in _E1]))
        elif tag == "interval" and "nVehSeen" in attributes:
            self.other_detectors = _OTHER_TABLES["interval_nVehSeen"]

    def _refuse(self, *declaration: object) -> None:
        raise InputError(f"{self._name}: declares XML entities, which cosim does not expand")
