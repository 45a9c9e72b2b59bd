"""Writes the scenario.toml of an import."""

from collections.abc import Sequence
from dataclasses import dataclass

from cosim.importers.toml_lines import entry
from cosim.scenario.recorded import RecordedStation
from cosim.sources.recorded.fit import StartingValues

LOOPS_FILE, PROBES_FILE, TRUTH_FILE = "loops.csv", "probes.csv", "truth.csv"


@dataclass(frozen=True)
class Plan:
    description: str
    time_zero: str
    step_s: float
    begin_s: float
    duration_s: float
    stations: Sequence[RecordedStation]
    hold_out: Sequence[str]
    leave_out: Sequence[str]
    has_probes: bool
    extent_m: tuple[float, float] | None  # where the stations do not give the road's ends
    start: StartingValues
    has_truth: bool = False
    knows_lanes: bool = False  # where no station states them
    time_zone: str = ""


def scenario_text(plan: Plan) -> str:
    start = plan.start
    stations = [
        "    { " + ", ".join(map(entry, fields, fields.values())) + " },"
        for fields in (station.model_dump(exclude_none=True) for station in plan.stations)
    ]
    lines = [
        "format = 1",
        entry("description", plan.description),
        entry("step_s", plan.step_s, "the data's interval"),
        entry("begin_s", plan.begin_s, "any window of the data may be run"),
        entry("duration_s", plan.duration_s),
        entry("warmup_s", 0, "so much after begin_s is not scored"),
        "\n[recorded]",
        entry("loops", LOOPS_FILE) if stations else None,
        entry("probes", PROBES_FILE) if plan.has_probes else None,
        entry("truth", TRUTH_FILE, "for the scores alone") if plan.has_truth else None,
        entry("time_zero", plan.time_zero, "when the clock reads 0 s") if plan.time_zero else None,
        entry("time_zone", plan.time_zone, "its clocks change as the readings' do") if plan.time_zone else None,
        "# Stations by name or marker. Held out: hidden from the estimators, and scored. Left out: ignored.",
        entry("hold_out", list(plan.hold_out)),
        entry("leave_out", list(plan.leave_out)),
        "# If the two lists or begin_s change, the starting values below that you have not edited are fitted again.",
        entry("fitted_without", [*plan.hold_out, *plan.leave_out]),
        entry("fitted_until_s", plan.begin_s),
        "\n".join(["stations = [", *stations, "]"]) if stations else None,
        "\n# Starting values, fitted to the fed readings before the run; usual ones where those are too few.",
        "[road]",
        *(map(entry, ("start_m", "end_m"), plan.extent_m or ())),
        entry("lanes", start.lanes, "where a station states none"),
        entry("free_speed_km_h", start.free_speed_km_h),
        entry("capacity_veh_h_lane", start.capacity_veh_h_lane),
        entry("jam_density_veh_km_lane", start.jam_density_veh_km_lane),
        "\n[[classes]]",
        entry("name", "car"),
        entry("stopping_distance_m", start.stopping_distance_m, "2.5 m more than a vehicle's length on a loop"),
        "\n[loops]",
        entry("flow_sd_veh_h_lane", start.flow_sd_veh_h_lane),
        entry("speed_sd_km_h", start.speed_sd_km_h),
        entry("occupancy_sd", start.occupancy_sd),
        f"\n[probes]\n{entry('share', 1, 'of the recorded vehicles')}" if plan.has_probes else None,
    ]
    return "\n".join(filter(None, lines)) + "\n"
