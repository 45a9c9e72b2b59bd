"""JSON as web services answer: a list of like objects, by itself, inside another object, or one a line."""

import json
import re
from contextlib import suppress
from typing import Any

from cosim.errors import InputError
from cosim.tables.build import build_table
from cosim.tables.table import Table


def is_json(head: bytes) -> bool:
    """Tells whether a file begins as JSON records do."""
    return bool(re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', head[:400]))


def read_records(name: str, text: str) -> Table:
    """Reads JSON records as a table. A record's number stands for its line."""
    document = _document(name, text)
    members = [document] if isinstance(document, list) else document.values()
    lists = [[each for each in member if isinstance(each, dict)] for member in members if isinstance(member, list)]
    records = [_flat(each) for each in max(lists, key=len, default=[])]
    if not (header := list(dict.fromkeys(key for record in records for key in record))):
        raise InputError(f"{name}: is JSON, but holds no list of records")
    rows = [[_text(record.get(key)) for key in header] for record in records]
    return build_table(name, enumerate([header, *rows]), lambda cells: 2 * (cells is header), {}, ragged=True)


def _document(name: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        with suppress(ValueError, RecursionError):  # JSON Lines
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        raise InputError(f"{name}: is not valid JSON: {error}") from None


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """GeoJSON keeps a feature's fields one level down, and a point's coordinates beside them."""
    fields = record["properties"] if isinstance(record.get("properties"), dict) else record
    if record.get("type") == "Feature" and (fields is record or not fields):
        fields = {"id": record.get("id")}
    match record.get("geometry"):
        case {"type": "Point", "coordinates": [longitude, latitude, *_]}:
            return fields | {"longitude": longitude, "latitude": latitude}
    return fields


def _text(value: object) -> str:
    return "" if value is None or isinstance(value, list | dict) else str(value)
