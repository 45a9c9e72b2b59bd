"""`cosim import`: makes a scenario of a SUMO network or of detector files."""

import shlex
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli.commands.import_sumo import sumo
from cosim.cli.options import new_app
from cosim.errors import InputError

_LINES_SHOWN = 40

app = new_app()
app.info.help = "Make a scenario of a SUMO network or of detector files."


def _saying_if_stopped(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            command(**arguments)
        except KeyboardInterrupt:
            if not ((out := arguments["out"]) and (out / "scenario.toml").exists()):
                print("The import was stopped, and nothing was written.", file=sys.stderr)
            raise

    return run


app.command()(_saying_if_stopped(sumo))


def _option(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=text)


@app.command()
@_saying_if_stopped
def detectors(
    out: Annotated[Path, _option("--out", "DIR", "A new folder for the scenario.")],
    files: Annotated[
        list[Path] | None, typer.Argument(help="Loop readings, and any station list or SUMO network for them.")
    ] = None,
    probes: Annotated[
        list[Path] | None, _option("--probes", "FILE", "A table of positions or coordinates, GPX, NGSIM or SUMO's FCD.")
    ] = None,
    centreline: Annotated[
        Path | None, _option("--centreline", "FILE", "The road for coordinates: GeoJSON, GPX or a table of points.")
    ] = None,
    truth: Annotated[
        list[Path] | None, _option("--truth", "FILE", "A measured field to score on: time, position, speed, and more.")
    ] = None,
    hold_out: Annotated[
        list[str] | None, _option("--hold-out", "STATION,...", "Hide these from the estimators, and score on them.")
    ] = None,
    leave_out: Annotated[
        list[str] | None, _option("--leave-out", "STATION,...", "Neither feed nor score these.")
    ] = None,
    begin: Annotated[str | None, _option("--from", "TIME", "When runs begin: 15:00, or '2022-06-21 15:00'.")] = None,
    end: Annotated[str | None, _option("--to", "TIME", "When they end.")] = None,
    column: Annotated[
        list[str] | None,
        _option(
            "--column",
            "ROLE=NAME",
            "Name a column: time, end, date, interval, station, detector, position, lane, lanes, flow, speed, "
            "occupancy, observed, imputed, latitude or longitude; probe-time, probe-vehicle, probe-position, "
            "probe-speed, probe-latitude or probe-longitude; truth-time, truth-end, truth-position, truth-lane, "
            "truth-speed, truth-density or truth-flow. May be repeated.",
        ),
    ] = None,
    unit: Annotated[
        list[str] | None,
        _option("--unit", "ROLE=UNIT", "Such as speed=mph, flow=count or position=km. May be repeated."),
    ] = None,
    only: Annotated[
        list[str] | None,
        _option("--only", "COLUMN=VALUE", "Keep just these rows: N, 5,405 or 8.1..15. May be repeated."),
    ] = None,
    direction: Annotated[str | None, _option("--direction", "rising|falling", "How positions run downstream.")] = None,
    lanes: Annotated[int | None, _option("--lanes", "N", "The lanes of stations whose files do not say.")] = None,
    interval: Annotated[float | None, _option("--interval", "SECONDS", "How long a reading lasts.")] = None,
    min_observed: Annotated[float, _option("--min-observed", "PERCENT", "A reading below this is imputed.")] = 75.0,
    date_order: Annotated[str | None, _option("--date-order", "dmy|mdy|ymd", "How to read 01/02/2024.")] = None,
    decimal: Annotated[str | None, _option("--decimal", "point|comma", "How to read 1,234.")] = None,
    timezone: Annotated[str | None, _option("--timezone", "NAME", "Of local times, such as Europe/Amsterdam.")] = None,
    encoding: Annotated[str | None, _option("--encoding", "NAME", "Of files that are not Unicode.")] = None,
) -> None:
    """Make a scenario of loop and probe readings: an agency's export, SUMO's E1 and FCD, or any table."""
    from cosim.cli.display import say
    from cosim.importers.detectors import DetectorOptions, import_detectors

    options = DetectorOptions(
        probes=probes or (),
        truth=truth or (),
        centreline=centreline,
        hold_out=_names(hold_out),
        leave_out=_names(leave_out),
        begin=begin,
        end=end,
        columns=_pairs("--column", column),
        units=_pairs("--unit", unit),
        only=_pairs("--only", only),
        direction=direction,
        lanes=lanes,
        interval_s=interval,
        min_observed=min_observed,
        date_order=date_order,
        decimal=decimal,
        timezone=timezone,
        encoding=encoding,
    )
    say(import_detectors(files or [], out, options).text(_LINES_SHOWN))
    say(f"Next: cosim run {shlex.quote(str(out))}")


def _names(lists: list[str] | None) -> list[str]:
    return [name.strip() for names in lists or () for name in names.split(",") if name.strip()]


def _pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"{option} {text}: expected two words with = between them")
        if pairs.setdefault(key.lower(), value) != value:
            raise InputError(f"{option} {key}: is given twice; give it once, with commas between several values")
    return pairs
