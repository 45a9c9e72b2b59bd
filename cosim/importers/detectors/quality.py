"""Leaves out the values that a file marks as imputed or faulty, and counts them."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cosim.errors import InputError
from cosim.importers.detectors.columns import Field, Flagged, Layout
from cosim.importers.detectors.conversion import share_unit
from cosim.importers.detectors.loop_table import LoopTable
from cosim.importers.detectors.names import meaning
from cosim.importers.detectors.options import MEASURES
from cosim.importers.detectors.stations import Site
from cosim.importers.detectors.summary import Summary, listed
from cosim.tables.table import Column, squashed
from estimators.arrays import Flags, Floats

_UNSTATED = {"", "nan", "null", "na"}
_NO = {"0", "00", "false", "f", "no", "n", "none", "falsch", "onwaar", "faux"}
_YES = {"true", "t", "yes", "y", "wahr", "waar", "vrai"}
_GOOD = {"ok", "good", "valid", "observed", "measured", "actual", "normal"}
_BAD = {"bad", "invalid", "error", "fault", "faulty", "failed", "suspect", "missing", "offline"}
_MADE_UP = {"imputed", "estimated", "interpolated", "filled"}
_BAD |= _MADE_UP
# Such a column's words tell what they mean. Its numbers do not: 0 may be the best or the worst.
_VERDICT = re.compile(
    "(data|detector|sensor)?(quality|status|validity|health|availability|completeness|confidence)"
    "(flag|code|index|score|pct)?|(qc|dq|qa)?flags?|qc|error(code)?|(is|has)?(fault|failure|malfunction|outage|outlier)s?(flag|code)?"
    "|.*(exclusion|uitsluiting)|(quality|kwaliteits)indicator.*|reliability|st(oe|ö)rung|storing|fehler|qualit(ae|ä)t"
)
_VERDICT_WORDS = {"quality", "status", "health", "validity", "fault", "error", "qc"}  # in a longer heading
_MOST_VERDICTS = 8


class Quality:
    def __init__(self, least_observed_percent: float) -> None:
        self._least_percent = least_observed_percent
        # Rows by station.
        self._rows: Counter[int] = Counter()
        self._imputed: Counter[int] = Counter()
        self._partly_imputed: Counter[int] = Counter()
        self._flagged: Counter[tuple[str, str]] = Counter()  # values, by role and flag
        self._unread: set[str] = set()

    def blank_untrusted(self, part: LoopTable) -> None:
        layout, kept = part.layout, part.layout.table.kept
        observed = _observed_share(layout)
        imputed = observed < self._least_percent / 100 - 1e-9
        partly = ~imputed & (observed < 1 - 1e-9)
        for tally, rows in ((self._rows, kept), (self._imputed, kept & imputed), (self._partly_imputed, kept & partly)):
            counts = np.bincount(part.stations[rows])
            tally.update({number: counts[number] for number in np.flatnonzero(counts).tolist()})
        flags = [*layout.dialect.flagged, *_flags_of_one_quantity(layout)]
        for lane, measures in part.measures.items():
            for role, (_, values) in measures.items():
                values[imputed] = np.nan
                for flag in (flag for flag in [*flags, *_flags_of_lane(layout, lane)] if role in flag.roles):
                    self._flagged[role, flag.heading] += int(np.sum(flag.rows & kept & np.isfinite(values)))
                    values[flag.rows] = np.nan
        read = {found.column.name for found in layout.used} | {flag.heading for flag in layout.dialect.flagged}
        self._unread |= {c.name for c in _coded_columns(layout) if c.name not in read and len(c.texts) > 1}

    def report(self, sites: dict[int, Site], summary: Summary) -> None:
        if self._imputed:
            summary.note("Imputed", f"{self._imputed.total():,} of {self._rows.total():,} rows, which are left out")
        for number, site in sites.items():
            if share := self._imputed[number] / max(self._rows[number], 1):
                which = "every reading is" if share == 1 else f"{max(share, 0.01):.0%} of its readings are"
                summary.suspect(f"{site.label}: {which} imputed, and neither fed nor scored")
        if names := [site.label for number, site in sites.items() if self._partly_imputed[number]]:
            least = f"at least {self._least_percent:g}% observed"
            summary.suspect(f"{listed(names)}: partly imputed but {least}; kept (--min-observed)")
        for (role, heading), count in (+self._flagged).items():
            summary.suspect(f"{count:,} {role} values are marked as not measured ({heading}), and are left out")
        for name in sorted(self._unread):
            summary.suspect(
                f"the column {name!r} may flag bad readings, and is not used; if so, add --column observed=NAME where "
                "1 or 100 is good, or --column imputed=NAME where 0 is, or keep the good rows with --only NAME=VALUE"
            )


def _observed_share(layout: Layout) -> Floats:
    """Of each row, by the strictest of its columns."""
    observed = np.ones(len(layout.table.lines))
    for found in layout.candidates("observed"):
        observed = np.fmin(observed, _share(layout, found))
    agencys_own = [] if "imputed" in layout.stated else [flag.heading for flag in layout.dialect.flagged]
    for found in layout.candidates("imputed"):
        if found.column.name in agencys_own:
            continue
        if found.unit:
            observed = np.fmin(observed, 1 - layout.numbers(found) * found.unit.factor)
        else:
            layout.used.append(found)
            observed[_is_set(found.column)] = 0.0
    for column in _verdict_columns(layout):
        if any(squashed(text) in _GOOD | _BAD for text in column.texts):
            layout.used.append(Field("imputed", column, None))
            observed[column.mapped(lambda text: squashed(text) in _BAD, bool)] = 0.0
    return observed


def _share(layout: Layout, found: Field) -> Floats:
    words = dict.fromkeys(_YES | _GOOD | {"v"}, "1") | dict.fromkeys(_NO | _BAD | {"i"}, "0")
    column = found.column.derived(found.column.name, lambda text: words.get(text.casefold(), text))
    try:
        values = np.where(layout.table.kept, layout.numbers(found._replace(column=column)), np.nan)
    except InputError as error:
        raise InputError(
            f"{error}; add --column observed=none, and keep the good rows with --only {column.name}=VALUE"
        ) from None
    layout.used[-1] = found
    return values * (found.unit or share_unit(values)).factor


def _is_set(column: Column) -> Flags:
    return column.mapped(lambda text: squashed(text) not in _UNSTATED | _NO | _GOOD, bool)


def _verdict_columns(layout: Layout) -> list[Column]:
    if "imputed" in layout.stated or "observed" in layout.stated:
        return []
    of_one_quantity = [column for column, _, _ in _quantities_and_flags(layout)]
    return [
        column
        for column in layout.table.columns
        if _VERDICT.fullmatch(squashed(column.name))
        # Under any heading, these words leave no doubt.
        or (len(column.texts) <= _MOST_VERDICTS and _MADE_UP & set(map(squashed, column.texts)))
        if column not in of_one_quantity
    ]


def _coded_columns(layout: Layout) -> list[Column]:
    """Those that promise a verdict, unless --only goes by them."""
    of_one_quantity = [
        column
        for column, _, flag in _quantities_and_flags(layout)
        if _VERDICT.fullmatch(flag)
        or (meaning(flag, "imputed") and not any(text[:1].isdigit() for text in column.texts))
    ]
    worded = [
        column
        for column in layout.table.columns
        if len(column.texts) <= _MOST_VERDICTS and _VERDICT_WORDS & set(re.findall("[a-z]+", column.name.casefold()))
        if not {"imputed", "observed"} & layout.stated.keys()
    ]
    columns = _verdict_columns(layout) + of_one_quantity + worded
    return [column for column in columns if squashed(column.name) not in map(squashed, layout.options.only)]


def _quantities_and_flags(layout: Layout) -> Iterator[tuple[Column, list[str], str]]:
    """Headings such as speed_imputed or valid_flow: each with the roles that it names, and its other words."""
    for column in layout.table.columns:
        words = re.findall(r"[^\W_]+", column.name[:60].casefold())
        for place, word in enumerate(words if len(words) > 1 else ()):
            if roles := [role for role in MEASURES if meaning(word, role)]:
                for flag in dict.fromkeys(("".join(words[:place] + words[place + 1 :]), words[0], words[-1])):
                    yield column, roles, flag


def _flags_of_one_quantity(layout: Layout) -> Iterator[Flagged]:
    for column, roles, flag in _quantities_and_flags(layout):
        if (rows := _untrusted(layout, column, flag)) is not None:
            yield Flagged(rows, roles, column.name)


def _flags_of_lane(layout: Layout, lane: str) -> Iterator[Flagged]:
    """Such as "Lane 2 Observed"."""
    for column in layout.table.columns if lane else ():
        flag, is_of_lane = re.subn(rf"(lane|ln){lane}(?!\d)", "", squashed(column.name))
        if is_of_lane and (rows := _untrusted(layout, column, flag)) is not None:
            yield Flagged(rows, MEASURES, column.name)


def _untrusted(layout: Layout, column: Column, flag: str) -> Flags | None:
    """None unless the words of `flag` name a flag, and the column holds just yes and no, or words such as "bad"."""
    if _VERDICT.fullmatch(flag) and any(squashed(text) in _GOOD | _BAD for text in column.texts):
        layout.used.append(Field("imputed", column, None))
        return column.mapped(lambda text: squashed(text) in _BAD, bool)
    role = next((role for role in ("imputed", "observed") if meaning(flag, role)), None)
    if (
        not role
        or role in layout.stated
        or not set(map(squashed, column.texts)) <= _UNSTATED | _NO | _YES | {"1", "10"}
    ):
        return None
    layout.used.append(Field(role, column, None))
    return _is_set(column) if role == "imputed" else column.mapped(lambda text: squashed(text) in _NO, bool)
