"""Opens the tables of a measured truth, and finds the columns that only they have: density, and a cell's two ends."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from cosim.errors import InputError, suggestion
from cosim.importers.detectors.columns import Dialect, RoleColumn
from cosim.importers.detectors.options import TRUTH_PREFIX, DetectorOptions
from cosim.importers.detectors.roles.headings import is_known
from cosim.importers.detectors.roles.reader import RoleReader
from cosim.importers.detectors.roles.table import NONE, ROWS, RoleTable, named_columns, with_roles
from cosim.importers.detectors.stations.row_filter import is_chosen
from cosim.importers.detectors.summary import ImportSummary
from cosim.importers.detectors.units import Unit, parse_unit
from cosim.tables.files import read_contents
from cosim.tables.numbers import typed_unit
from cosim.tables.read import tables_in
from cosim.tables.table import Column, Table, squashed
from estimators.units import KM_PER_MILE

_DENSITY_EXAMPLES = "veh/km, veh/km/lane, veh/mi, veh/mi/lane, veh/m"
_DENSITY_NAME = re.compile(r"(?:avg|average|mean)?(?:lane(\d\d?))?(?:density|dens|rho|k(?=$|veh))(?:lane(\d\d?))?(.*)")
_DENSITY_UNIT = re.compile(
    r"(?:in)?(?:veh(?:icles?|s)?|kfz|fz|v|1)?(?:per|p)?(km|mi|mile|m|ft)((?:per|p)?(?:lane|ln|l))?"
)
_PER_KM = {"km": 1.0, "mi": 1 / KM_PER_MILE, "mile": 1 / KM_PER_MILE, "m": 1000.0, "ft": 1000 / 0.3048}
_PLACE = "position|pos|x|segment|cell"
_ENDS = [re.compile(f"({_PLACE})?(?:{end})({_PLACE})?(.*)") for end in ("start|begin|from", "end|to")]


def open_truth(options: DetectorOptions, summary: ImportSummary) -> tuple[list[RoleTable], DetectorOptions]:
    """Reads the truth's tables, and the options that are left for the other files."""
    columns, units = (
        {role.removeprefix(TRUTH_PREFIX): value for role, value in stated.items() if role.startswith(TRUTH_PREFIX)}
        for stated in (options.columns, options.units)
    )
    stated_names = {squashed(part) for name in columns.values() for part in name.split(",")}

    def score(cells: Sequence[str]) -> int:
        return sum(is_known(cell) or (not cell.isdigit() and squashed(cell) in stated_names) for cell in set(cells))

    contents = [content for path in dict.fromkeys(map(Path, options.truth)) for content in read_contents(path)]
    tables = [table for content in contents for table in tables_in(content, score, options.encoding)]
    for table in tables:
        _check(table, columns)
        if table.guessed_encoding:
            summary.note("Truth", f"{table.name} is not Unicode, and was read as {table.guessed_encoding}")
    sources = [_chosen_rows(with_roles(table, Dialect("truth"), options, TRUTH_PREFIX)) for table in tables]
    sources = [source for source in sources if source.kept.any()]
    if tables and not sources:
        raise InputError(f"{tables[0].name}: --only leaves none of its rows")
    if "density" in units and _density_unit(units["density"]) is None:
        raise InputError(f"--unit truth-density={units['density']}: unknown unit; choose from {_DENSITY_EXAMPLES}")
    return sources, replace(
        options,
        columns={role: name for role, name in options.columns.items() if not role.startswith(TRUTH_PREFIX)},
        only={name: value for name, value in options.only.items() if not (tables and name.startswith(TRUTH_PREFIX))},
        units={role: unit for role, unit in options.units.items() if not role.startswith(TRUTH_PREFIX)},
    )


def _check(table: Table, columns: dict[str, str]) -> None:
    table.require_rows()
    for role, name in columns.items():
        is_keyword = name.casefold() == NONE or (name.casefold(), role) == (ROWS, "lane")
        if not is_keyword and not named_columns(table, name):
            hint = suggestion(name, [column.name for column in table.columns])
            raise InputError(f"--column {TRUTH_PREFIX}{role}={name}: {table.name} has no column {name!r}{hint}")


def _chosen_rows(source: RoleTable) -> RoleTable:
    """--only truth-COLUMN=VALUE is for the truth alone; a plain COLUMN, for every file that has it."""
    table = source.table
    for name, value in source.options.only.items():
        if column := table.column(name.removeprefix(TRUTH_PREFIX)):
            source = source.where(column.mapped(partial(is_chosen, values=value), bool))
        elif name.startswith(TRUTH_PREFIX):
            raise InputError(f"--only {name}={value}: {table.name} has no column {name.removeprefix(TRUTH_PREFIX)!r}")
    return source


def density_fields(reader: RoleReader) -> list[RoleColumn]:
    """Finds the density's column, or one for each lane. Each unit's factor leads to veh/km."""
    stated = reader.stated.get("density")
    if stated is None:
        columns = [c for c in reader.table.columns if _DENSITY_NAME.fullmatch(squashed(c.name)) and any(c.texts)]
    else:
        columns = [] if stated.casefold() == NONE else named_columns(reader.table, stated)
    fields = [_density_field(reader, column) for column in columns]
    if stated is not None and len(fields) > 1:
        return [found._replace(lane=str(number)) for number, found in enumerate(fields, 1)]
    return [found for found in fields if found.lane] or sorted(fields, key=lambda found: not found.unit)[:1]


def _density_field(reader: RoleReader, column: Column) -> RoleColumn:
    name = _DENSITY_NAME.fullmatch(squashed(column.name))
    texts = reader.options.units.get(f"{TRUTH_PREFIX}density", ""), name[3] if name else "", typed_unit(column)
    unit = next(filter(None, map(_density_unit, texts)), None)
    return RoleColumn("density", column, unit, (name[1] or name[2] or "") if name else "")


def density_unit(reader: RoleReader, found: RoleColumn) -> Unit:
    """Gives a density column's unit, or raises InputError with the option that states it."""
    if found.unit is None:
        raise InputError(
            f"{reader.table.name}: the unit of the column {found.column.name!r} is unknown; add --unit "
            f"truth-density=UNIT ({_DENSITY_EXAMPLES}), or leave it out with --column truth-density=none"
        )
    return found.unit


def _density_unit(text: str) -> Unit | None:
    key = {"vpm": "vehmi", "vpmpl": "vehmilane"}.get(squashed(text), squashed(text))
    if not (match := _DENSITY_UNIT.fullmatch(key)):
        return None
    return Unit(f"veh/{match[1]}" + "/lane" * bool(match[2]), _PER_KM[match[1]], per_lane=bool(match[2]))


def position_fields(reader: RoleReader) -> list[RoleColumn]:
    """Finds the column of the cells' middles, or the two of their ends."""
    if "position" in reader.stated:
        fields = reader.candidates("position")
    else:
        ends = [_end_field(reader, pattern) for pattern in _ENDS]
        fields = list(filter(None, ends)) if all(ends) else reader.candidates("position")[:1]
    if not 1 <= len(fields) <= 2:
        raise reader.missing("position", ", or a cell's two ends with --column truth-position=START,END")
    return fields


def _end_field(reader: RoleReader, pattern: re.Pattern[str]) -> RoleColumn | None:
    stated = parse_unit("position", reader.options.units.get(f"{TRUTH_PREFIX}position", ""))
    for column in reader.table.columns:
        if name := pattern.fullmatch(squashed(column.name)):
            unit = parse_unit("position", name[3] or typed_unit(column))
            if unit or ((name[1] or name[2]) and not name[3]):
                return RoleColumn("position", column, stated or unit)
    return None
