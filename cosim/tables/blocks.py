"""A large text table, a block of lines at a time: picks the wanted lines before any is split, and splits them fast."""

import io
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cosim.tables.build import TableBuilder
from cosim.tables.table import LineFilter, cleaned
from estimators.arrays import Flags, Ints
from estimators.compiled import kernel

Bytes = NDArray[np.uint8]

_NEWLINE, _QUOTE = ord("\n"), ord('"')
_FNV_START, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)


class Block(NamedTuple):
    """Some lines of a large file."""

    text: bytes  # whole lines in UTF-8, each with its "\n"
    lines: Ints  # their numbers in the file


def line_bounds(text: bytes) -> Ints:
    """Finds where each line begins, and where the last ends."""
    return np.concatenate([[0], np.flatnonzero(np.frombuffer(text, np.uint8) == _NEWLINE) + 1])


class LinePicker:
    """Picks the wanted lines, and judges each distinct cell once. It may let unwanted ones through."""

    def __init__(self, wanted: LineFilter, separator: str) -> None:
        self._filter, self._separator = wanted if separator != " " else {}, ord(separator)
        self._known = {place: pd.Index([], dtype=np.uint64) for place in wanted}
        self._verdicts = {place: np.empty(0, dtype=bool) for place in wanted}
        self.skipped: dict[int, list[str]] = {place: [] for place in wanted}  # the texts that were not wanted

    def picked(self, text: bytes, first_line: int) -> tuple[Block, int]:
        """Finds the wanted lines, and how many lines there were."""
        data, bounds = np.frombuffer(text, np.uint8), line_bounds(text)
        rows = np.arange(len(bounds) - 1)
        # A quote that stays open may be a cell of several lines.
        if not self._filter or (b'"' in text and _field_counts(data, bounds, self._separator).min() < 0):
            return Block(text, first_line + rows), len(rows)
        for place in self._filter:
            rows = rows[self._wanted(text, bounds[rows], place)]
        return Block(_joined(data, bounds, rows).tobytes(), first_line + rows), len(bounds) - 1

    def _wanted(self, text: bytes, starts: Ints, place: int) -> Flags:
        hashes, begins, ends = _cells(np.frombuffer(text, np.uint8), starts, self._separator, place)
        found = self._known[place].get_indexer(hashes)  # type: ignore[arg-type]
        if len(unknown := np.flatnonzero(found < 0)):
            new, first = np.unique(hashes[unknown], return_index=True)
            cells = [cleaned(text[begins[row] : ends[row]].decode(errors="replace")) for row in unknown[first]]
            cells = [cleaned(cell.removeprefix('"').removesuffix('"')) for cell in cells]
            is_odd = [not cell or '"' in cell or "\ufffd" in cell for cell in cells]
            verdicts = [odd or self._filter[place](cell) for cell, odd in zip(cells, is_odd, strict=True)]
            self.skipped[place] += [cell for cell, is_wanted in zip(cells, verdicts, strict=True) if not is_wanted]
            self._known[place] = self._known[place].append(pd.Index(new))
            self._verdicts[place] = np.append(self._verdicts[place], verdicts)
            found = self._known[place].get_indexer(hashes)  # type: ignore[arg-type]
        return self._verdicts[place][found]


def add_regular(builder: TableBuilder, block: Block, separator: str) -> bool:
    """Splits the block with pandas. False, with nothing added, if any line needs a closer look."""
    text, bounds = block.text, line_bounds(block.text)
    data = np.frombuffer(text, np.uint8)
    widths = _field_counts(data, bounds, ord(separator))
    is_filled = np.diff(bounds) > widths
    heading = max(builder.typed_header, key=len, default="").encode()
    is_odd = separator == " " or b"\0" in text or widths.min() < 0 or np.isin(data[bounds[:-1]], list(b"#`")).any()
    if is_odd or (heading and heading in text) or widths.max() > 2 * widths[is_filled].mean():
        return False
    try:
        cells = pd.read_csv(
            io.BytesIO(text),
            sep=separator,
            header=None,
            names=range(widths.max()),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=b'"' in text,
            low_memory=False,
        )
    except ValueError:
        return False
    if len(cells) != len(widths):
        return False
    columns = []
    for name in cells:
        codes, texts = pd.factorize(cells[name].to_numpy()[is_filled])
        columns.append((texts.tolist(), codes))
    if builder.has_header and any(any(texts) for texts, _ in columns[len(builder.header) :]):
        return False
    width = len(builder.header) if builder.has_header else widths.max()
    builder.add_columns(block.lines[is_filled], np.minimum(widths[is_filled], width), columns)
    return True


@kernel
def _field_counts(data: Bytes, bounds: Ints, separator: int) -> Ints:
    """For each line; -1 if it leaves a quote open."""
    counts = np.empty(len(bounds) - 1, np.int64)
    for line in range(len(counts)):
        fields, is_quoted = 1, False
        for byte in data[bounds[line] : bounds[line + 1]]:
            is_quoted ^= byte == _QUOTE
            fields += (byte == separator) & (not is_quoted)
        counts[line] = -1 if is_quoted else fields
    return counts


@kernel
def _cells(data: Bytes, starts: Ints, separator: int, place: int) -> tuple[NDArray[np.uint64], Ints, Ints]:
    """The FNV-1a hash, begin and end of each line's cell at a place. A line too short for it gives an empty one."""
    hashes = np.empty(len(starts), np.uint64)
    begins, ends = np.empty_like(starts), np.empty_like(starts)
    for line, at in enumerate(starts):
        passed, is_quoted = 0, False
        while passed < place and data[at] != _NEWLINE:
            is_quoted ^= data[at] == _QUOTE
            passed += (data[at] == separator) & (not is_quoted)
            at += 1
        begins[line] = at
        digest = _FNV_START
        while data[at] != _NEWLINE and (is_quoted or data[at] != separator):
            is_quoted ^= data[at] == _QUOTE
            digest = (digest ^ np.uint64(data[at])) * _FNV_PRIME
            at += 1
        hashes[line], ends[line] = digest, at
    return hashes, begins, ends


@kernel
def _joined(data: Bytes, bounds: Ints, rows: Ints) -> Bytes:
    text = np.empty(np.sum(bounds[rows + 1] - bounds[rows]), np.uint8)
    length = 0
    for row in rows:
        for at in range(bounds[row], bounds[row + 1]):
            text[length] = data[at]
            length += 1
    return text
