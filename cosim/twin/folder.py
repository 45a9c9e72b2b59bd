"""Writes a twin as an ordinary SUMO scenario, and reads back what `--keep` needs."""

import json
import math
import shutil
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import numpy as np
import tomli_w
from pydantic import Field, FiniteFloat, TypeAdapter, ValidationError

from cosim.errors import InputError
from cosim.road import Road
from cosim.scenario.load import SCENARIO_FILE
from cosim.scenario.wording import cause_of
from cosim.sources.sumo.writing import write_road
from cosim.twin.recorded_day import RecordedDay
from cosim.twin.site import TwinSite
from cosim.twin.values import TwinDrivers, ZoneDrivers

TWIN_FILE, CONFIG_FILE = "twin.json", "twin.sumocfg"
_FORMAT = 1
_STEP_S = 10.0
_USUAL_PROBE_SHARE = 0.05
_Factor = Annotated[float, Field(gt=0.1, lt=10)]


def write_twin(folder: Path, day: RecordedDay, site: TwinSite, road: Road, drivers: TwinDrivers) -> None:
    """Replaces the twin in the folder, once the files of the new one are whole."""
    with TemporaryDirectory(dir=folder, prefix=".unfinished-") as draft:
        road = write_road(road, Path(draft, CONFIG_FILE))
        Path(draft, SCENARIO_FILE).write_text(tomli_w.dumps(_scenario(day, site, road, drivers.in_model)), "utf-8")
        kept = {
            "format": _FORMAT,
            "site": asdict(site),
            "drivers": _plain(drivers.in_sumo),
            "model_drivers": _plain(drivers.in_model),
            "headway_factors": drivers.headway_factors,
        }
        Path(draft, TWIN_FILE).write_text(json.dumps(kept, indent=1), "utf-8")
        for file in Path(draft).iterdir():
            shutil.move(file, folder / file.name)


def read_twin(folder: Path) -> tuple[TwinSite, TwinDrivers]:
    """A twin's site and drivers. Raises InputError if the folder holds none."""
    file = (folder.parent if folder.name in (SCENARIO_FILE, TWIN_FILE) else folder) / TWIN_FILE
    if not file.is_file():
        raise InputError(f"--keep: {folder} is no folder that `cosim twin` wrote, as it has no {TWIN_FILE}")
    try:
        stored = json.loads(file.read_text("utf-8-sig"))
        if stored["format"] > _FORMAT:
            raise InputError(f"--keep: {file} is of a later version of cosim")
        site = TypeAdapter(TwinSite).validate_python(stored["site"])
        in_sumo, in_model = (_drivers(stored[key], site) for key in ("drivers", "model_drivers"))
        factors = TypeAdapter(tuple[tuple[FiniteFloat, _Factor], ...]).validate_python(stored["headway_factors"])
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"--keep: {file} is damaged ({_cause(error)}); make that twin again") from None
    return site, TwinDrivers(in_model, in_sumo, factors)


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))}: {cause_of([first])}".removeprefix(": ")
    return f"it lacks {error}" if isinstance(error, KeyError) else str(error)


def _plain(drivers: ZoneDrivers) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in drivers._asdict().items()}


def _drivers(stored: dict[str, Any], site: TwinSite) -> ZoneDrivers:
    drivers = ZoneDrivers(**{name: np.array(value, float) for name, value in stored.items()})
    zones = (len(site.stations) + 1,)
    is_whole = [np.shape(part) for part in (site.zone_starts_m, *drivers)] == [zones, zones, zones, (), zones, ()]
    if not (is_whole and all(np.all(np.isfinite(part) & (part > 0)) for part in drivers)):
        raise ValueError("its drivers need a number above 0 for each zone")
    return drivers


def _scenario(day: RecordedDay, site: TwinSite, road: Road, drivers: ZoneDrivers) -> dict[str, Any]:
    recorded, keys = day.scenario, road.scenario_table()
    assert recorded.recorded is not None
    clock = recorded.recorded.model_dump(include={"time_zero", "time_zone"}, exclude_defaults=True)
    spacing_m, headway_s = float(np.median(drivers.jam_spacing_m())), float(np.median(drivers.headway_s))
    free_km_h = float(np.median(drivers.free_km_h))
    starting_values = {
        "free_speed_km_h": round(free_km_h),
        "capacity_veh_h_lane": round(3600 / (headway_s + 3.6 * spacing_m / (free_km_h * float(1 - drivers.slowing)))),
        "jam_density_veh_km_lane": round(1000 / spacing_m),
    }
    noise = recorded.loops.model_dump(include={"flow_sd_veh_h_lane", "speed_sd_km_h", "occupancy_sd"})
    miscounting = (station for station in site.stations if station.count_factor != 1)
    return {
        "format": 1,
        "description": f"A twin of {recorded.name}",
        "step_s": _STEP_S,
        "duration_s": keys["duration_s"],
        "warmup_s": day.warmup_periods * day.table.period_s,
        "sumo": {"config": CONFIG_FILE, "mainline": keys["sumo"]["mainline"], **clock},
        "road": keys["road"] | starting_values,
        "classes": [{"name": "car", "stopping_distance_m": round(spacing_m, 1), "headway_s": round(headway_s, 2)}],
        "loops": {
            "interval_s": _STEP_S * math.ceil(day.interval_s / _STEP_S),
            **noise,
            "has_occupancy": day.has_occupancy,
        },
        "probes": {"share": _USUAL_PROBE_SHARE if recorded.recorded.probes else 0.0},
        "stations": keys["stations"],
        "faults": [{"station": each.name, "kind": "bias", "flow_factor": each.count_factor} for each in miscounting],
    }
