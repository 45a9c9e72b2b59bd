"""Writes the scenario of a SUMO configuration. The user's own files stay where they are, and are only read."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from cosim.errors import InputError, concerning
from cosim.importers.output import whole_folder
from cosim.importers.sumo.corridors import find_mainline
from cosim.importers.sumo.layout import adopt_loops, placed_stations, road_ends, segment_boundaries
from cosim.importers.sumo.remarks import lane_remarks, limit_remarks, loop_remarks, station_remarks, trip_remarks
from cosim.importers.sumo.survey import Car, survey
from cosim.importers.toml_lines import entry
from cosim.scenario.load import SCENARIO_FILE, load_scenario
from cosim.scenario.road import RoadSection
from cosim.sources.base import Source
from cosim.sources.choose import open_source
from cosim.sources.sumo.files.access import find_access
from cosim.sources.sumo.files.config import SumoConfig, read_config
from cosim.sources.sumo.files.demand import TripLayout, read_demand
from cosim.sources.sumo.files.mainline import read_class_limits, read_network, trace_mainline
from cosim.sources.sumo.files.routing import driven_parts
from cosim.store.files import check_unused, replace_file

_STEP_S = 10.0
_WARMUP_S = 600
_MOST_CAPACITY_VEH_H_LANE = 5000


@dataclass(frozen=True)
class Imported:
    """What an import of a SUMO configuration found and chose."""

    edges: list[str]
    adopted: list[str]  # the stations that the network had already
    source: Source
    remarks: list[str]  # on what was chosen, joined or left out


def import_sumo(
    config_file: Path,
    first: str,
    last: str,
    out: Path,
    segment_length_m: float = 500.0,
    begin_s: float | None = None,
    duration_s: float | None = None,
) -> Imported:
    """Writes into `out` a scenario for the mainline from the edge `first` to the edge `last`."""
    check_unused(out)
    config = read_config(config_file)
    network, found = read_network(config.net_file), survey(config)
    edges = find_mainline(network, first, last)
    demand, class_limits = read_demand(config, network), read_class_limits(config)
    driven = driven_parts(network, demand)
    mainline = trace_mainline(network, edges, demand.vehicle_classes, class_limits)
    access = find_access(network, mainline, demand, *road_ends(network, mainline, demand, driven))
    boundaries_m = segment_boundaries(mainline, access, segment_length_m)
    adoption = adopt_loops(mainline, boundaries_m, found.loops)
    stations = adopted = adoption.stations
    if sum("position_m" in station for station in adopted) < 2:
        try:
            stations = placed_stations(mainline, access, boundaries_m, adopted)
        except ValueError as error:
            raise InputError(f"{config_file}: {error}; choose a longer mainline") from None
    remarks = [
        *lane_remarks(network, mainline),
        *limit_remarks(network, mainline, demand.vehicle_classes, class_limits),
        *trip_remarks(mainline, access),
        *loop_remarks(adoption),
        *station_remarks(mainline, stations, driven),
    ]
    warmup_s = _warmup_s(config, demand, begin_s, duration_s)
    if warmup_s < _WARMUP_S:
        remarks.append(f"The run is short, so its warm-up is {warmup_s} s, not {_WARMUP_S}; warmup_s changes that.")
    tick_s = config.tick_s
    car = Car(*map(median, zip(*found.cars, strict=True))) if found.cars else Car()

    def text(config_path: str) -> str:
        lines = [
            "format = 1",
            entry("description", f"{config_file.name} from {first} to {last}"[:200]),
            entry("step_s", round(max(1, round(_STEP_S / tick_s)) * tick_s, 3), "between estimates"),
            entry("warmup_s", warmup_s, "not scored, counted from the beginning"),
            entry("begin_s", begin_s, "in place of the configuration's begin"),
            entry("duration_s", duration_s, "in place of its end"),
            "\n[sumo]",
            entry("config", config_path, "only read; each run works on a copy"),
            entry("mainline", edges),
            "\n[road]",
            "# Metres from the start of the first edge. Lanes and ramps come from the network.",
            entry("boundaries_m", boundaries_m),
            "# Where the estimators start from, going by the speed limit and the cars' types.",
            *(entry(key, value) for key, value in _starting_values(mainline.speed_limit_km_h, car).items()),
            "\n[probes]",
            entry("share", 0.05),
            "\n# A station spans all lanes, and reports every step unless it has an interval_s.",
            "\n\n".join("\n".join(["[[stations]]", *map(entry, each, each.values())]) for each in stations),
        ]
        return "\n".join(lines) + "\n"

    source = _tried(text(config_file.resolve().as_posix()), config_file)
    with whole_folder(out) as folder:
        replace_file(folder / SCENARIO_FILE, text(_path_from(out, config_file)))
    return Imported(edges, [station["name"] for station in adopted], source, remarks)


def _warmup_s(config: SumoConfig, demand: TripLayout, begin_s: float | None, duration_s: float | None) -> int:
    """At most a third of the run. One without an end lasts about as long as its demand."""
    if duration_s is None:
        schedule = demand.schedule
        last_departure_s = math.inf if schedule.has_vehicles_under_way else schedule.last_departure_s
        begin_s = config.begin_s if begin_s is None else begin_s
        duration_s = (last_departure_s if config.end_s is None else config.end_s) - begin_s
    return min(_WARMUP_S, int(duration_s / 3)) if 0 <= duration_s < math.inf else _WARMUP_S


def _starting_values(speed_limit_km_h: float, car: Car) -> dict[str, int]:
    free_speed_km_h = min(max(min(speed_limit_km_h, car.top_speed_km_h), 10), 300)
    spacing_m = min(max(car.spacing_m, 2.0), 25.0)
    # Cars that all keep their shortest headway give a flow that real traffic stays under.
    passing_s = spacing_m * 3.6 / free_speed_km_h
    ceiling_veh_h = 3600 / (max(car.headway_s, 0.1) + passing_s)
    # The usual capacity goes with SUMO's usual headway. Cars that follow more closely raise it in proportion.
    usual_ceiling_veh_h = 3600 / (Car().headway_s + passing_s)
    capacity_veh_h = RoadSection().capacity_veh_h_lane * max(ceiling_veh_h / usual_ceiling_veh_h, 1.0)
    return {
        "free_speed_km_h": round(free_speed_km_h),
        "capacity_veh_h_lane": round(max(100, min(ceiling_veh_h, capacity_veh_h, _MOST_CAPACITY_VEH_H_LANE))),
        "jam_density_veh_km_lane": round(1000 / spacing_m),
    }


def _tried(text: str, config_file: Path) -> Source:
    """Opens the scenario as a run would, so that an import never leaves one that cannot run."""
    with TemporaryDirectory() as folder:
        with concerning(file := Path(folder) / SCENARIO_FILE):
            file.write_text(text, encoding="utf-8")
        try:
            return open_source(load_scenario(file), Path(folder))
        except InputError as error:
            raise InputError(str(error).replace(str(file.resolve()), str(config_file))) from None


def _path_from(out: Path, file: Path) -> str:
    """Relative within one project, so that it can move as a whole."""
    out, file = out.resolve(), file.resolve()
    together = all(path.is_relative_to(Path.cwd()) for path in (out, file))
    return Path(os.path.relpath(file, out) if together else file).as_posix()
