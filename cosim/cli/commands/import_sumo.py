import shlex
from pathlib import Path
from typing import Annotated

import typer

from cosim.errors import InputError

_CORRIDORS_SHOWN = 20


def sumo(
    config: Annotated[Path, typer.Argument(help="A .sumocfg file.")],
    first: Annotated[str | None, typer.Option("--from", metavar="EDGE", help="The mainline's first edge.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="EDGE", help="Its last edge.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new folder for the scenario.")] = None,
    segment_length: Annotated[float, typer.Option(metavar="METRES", help="About how long segments are.")] = 500.0,
    begin: Annotated[float | None, typer.Option(metavar="SECONDS", help="When runs begin.")] = None,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="How long they last.")] = None,
) -> None:
    """Make a scenario of a motorway in a SUMO network. Without --from and --to, list the candidates."""
    from cosim.cli.display import say, show_table
    from cosim.importers.sumo.scenario_file import import_sumo

    if first is None and last is None:
        _list_corridors(config)
        return
    if first is None or last is None or out is None:
        raise InputError("an import needs --from, --to and --out; leave all three out to list the candidates")
    if not 10 <= segment_length <= 1e6:
        raise InputError("--segment-length: must be in metres, and at least 10")
    imported = import_sumo(config, first, last, out, segment_length, begin, duration)
    road = imported.source.corridor
    say(f"Mainline: {len(imported.edges)} edges, {road.lengths_km.sum():.2f} km in {road.segment_count} segments")
    say(f"Lanes: {' '.join(map(str, road.lanes))}\n")
    places = [(ramp.position_m, f"{ramp.kind}-ramp", ramp.name, ramp.lanes, "") for ramp in road.ramps] + [
        (s.position_m, "ramp station" if s.ramp else "station", s.name, s.lanes, _origin(s.name in imported.adopted))
        for s in road.stations
    ]
    rows = [[f"{position_m:.0f}", *map(str, rest)] for position_m, *rest in sorted(places)]
    show_table(("at m", "", "name", "lanes", ""), rows, numbers=False, fold=False)
    for remark in imported.remarks:
        say(f"\n{remark}")
    if imported.source.clock.step_count is None:
        say("\nThe configuration has no end, so a run lasts until the last vehicle has left, or for --duration.")
    say(f"\nNext: cosim run {shlex.quote(str(out))}")


def _origin(adopted: bool) -> str:
    return "the network's own" if adopted else "placed"


def _list_corridors(config: Path) -> None:
    from cosim.cli.display import say, show_table
    from cosim.importers.sumo.corridors import candidate_corridors
    from cosim.sources.sumo.files.config import read_config
    from cosim.sources.sumo.files.demand import read_demand
    from cosim.sources.sumo.files.mainline import read_network
    from cosim.sources.sumo.files.routing import has_traffic

    configuration = read_config(config)
    configuration.require_microscopic()
    network = read_network(configuration.net_file)
    found = candidate_corridors(network)
    if not found:
        raise InputError(f"{config}: the network has no road for cars")
    used = has_traffic(network, read_demand(configuration, network), [c.edges for c in found])
    traffic = {c: {True: "yes", False: "none", None: "unknown"}[each] for c, each in zip(found, used, strict=True)}
    found.sort(key=lambda c: traffic[c] == "none")
    rows = [
        [
            c.first,
            c.last,
            f"{c.length_m / 1000:.1f}",
            "{} to {}".format(*c.lanes),
            f"{c.speed_limit_km_h:.0f}",
            traffic[c],
            c.street,
        ]
        for c in found[:_CORRIDORS_SHOWN]
    ]
    show_table(("--from", "--to", "km", "lanes", "km/h", "traffic", "name"), rows, numbers=False, fold=False)
    if len(found) > _CORRIDORS_SHOWN:
        say(f"and {len(found) - _CORRIDORS_SHOWN} smaller ones")
    example = ["cosim", "import", "sumo", str(config), f"--from={found[0].first}", f"--to={found[0].last}"]
    say(f"\nFor example: {shlex.join(example)} --out my-road")
