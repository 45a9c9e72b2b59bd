"""What runs where. The estimators come from the registry, so a new one joins by itself."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from benchmarks import i24_field, real_data
from benchmarks.results import archives, control_room, keys, offline_smoothing, speed
from benchmarks.results.faults import FAULTS, fault_setups
from benchmarks.results.pieces import Measurement, Piece, Plan
from benchmarks.sumo_i24 import FOLDER as SUMO_I24
from benchmarks.sumo_i24 import import_road
from cosim.studies.reproduce.real_data import find_data
from estimators.registry import DEFAULTS

LOOPS, PROBES, RADAR_STEPS, ALL_FED = "loops", "probes", "radar-steps", "all-fed"
MOTORWAYS, FREEWAY14 = "motorways", "freeway14"
A13, I24, I405, I880, CAMERA_FIELD = "a13", "i24", "i405", "i880", "i24-field"
OFFLINE_SMOOTHING, SPEED = "offline-smoothing", "speed"
FORECASTS, ADAPTED_FORECASTS, HINDSIGHT, BLAME = "forecasts", "adapted-forecasts", "hindsight", "blame"
FAILED_STATIONS, CHANGED_STATIONS, LATER_DAYS = "failed-stations", "changed-stations", "later-days"
LEARNED, BLEND = "learned", "blend"
QUICK = ("interp", "asm", "fusion", LEARNED, BLEND)  # enough so for many days of a long road
FORECASTERS = {
    "dekf": [300.0],
    "fusion": [300.0],
    LEARNED: [300.0, 900.0, 1800.0],
    BLEND: [300.0, 900.0, 1800.0],
}  # horizons in s
REAL_HORIZONS_S = [900.0, 1800.0]
SMOOTHERS = ("asm", LEARNED, BLEND)
CHECKERS = ("fusion", LEARNED)
_FEW_SEEDS = 10  # running a model on, or through every fault, takes long
SETUP_TITLES = {LOOPS: "Loops only", PROBES: "5% probes"}

_REAL_COLUMNS = {
    "A13": (A13, LOOPS),
    "I-24": (I24, LOOPS),
    "I-405": (I405, LOOPS),
    "I-880": (I880, LOOPS),
    "I-880 with probes": (I880, PROBES),
}
_SIMULATED_SETUPS = {LOOPS: {"probes.share": 0.0}, PROBES: {"probes.share": 0.05}}
_REAL_SEED = 101  # of the estimators' own random draws


class _Archive(NamedTuple):
    """Many days of one road."""

    piece: Piece
    unscored_days: int  # before its forecasts are scored
    failing: real_data.RealDay  # on which stations are silenced after four days


def report_plan() -> Plan:
    days = [
        _real(A13, "2022-06-21", real_data.A13),
        _real(I24, "2024-07-10", real_data.i24("2024-07-10", "2024-07-09")),
        *(_real(I405, day, real_data.i405(day)) for day in (f"2019-04-{number}" for number in range(22, 27))),
        _real(I880, "2008-02-08", real_data.CENTURY),
    ]
    seeds = {MOTORWAYS: range(101, 141), FREEWAY14: range(101, 111), SUMO_I24: range(101, 104)}
    plan, options = _plan(seeds, days, "2024-07-10"), {"setup": ALL_FED, "forecast_s": REAL_HORIZONS_S}
    i405 = tuple(day for day in days if day.group == I405)
    adapted = Measurement(ADAPTED_FORECASTS, control_room.adapted_forecasts, i405, options, LEARNED)
    one_day = [_corridor(name, DEFAULTS) for name in ("d12-91e-a", "d12-91e-b", "d12-91w")]
    i210, korea = "i210w-2014", "korea-gyeongbu-daejeon"
    april = real_data.i405_days("2019-04-15", "2019-04-26")
    learnt = [
        _Archive(_corridor(i210, QUICK), 5, real_data.corridor(i210)),
        _Archive(_corridor(korea, QUICK), 7, real_data.corridor(korea)),
        _Archive(_all_fed("i405-2019", april), 5, real_data.i405_days("2019-04-16", "2019-04-26")),
    ]
    return _with_archives(Plan((*one_day, *plan.pieces), (adapted, *plan.measurements)), learnt)


def trial_plan() -> Plan:
    """A little of the data that may be tuned on, for work on an estimator or on these tables."""
    days = [
        _real(I24, "2024-07-09", real_data.i24("2024-07-09", "2024-07-08")),
        _real(I405, "2019-04-19", real_data.i405("2019-04-19")),
    ]
    plan = _plan({MOTORWAYS: range(1, 3), FREEWAY14: range(1, 2)}, days, "2024-07-09")
    route57 = real_data.corridor("oc2022-57s", end="2022-01-18 00:00")
    learnt = [_Archive(_corridor("oc2022-57s", QUICK, route57), 7, route57)]
    return _with_archives(Plan((_corridor("d12-22w", QUICK), *plan.pieces), plan.measurements), learnt)


def tuning_roads() -> list[Piece]:
    """Generated roads that may be tuned on, and that `learned` was not trained on."""
    return [_simulated(MOTORWAYS, seed) for seed in (*range(1, 11), *range(1200, 1220))]


def real_columns(plan: Plan) -> dict[str, tuple[str, str]]:
    """By title, the group and the set-up of each real corridor with held-out stations."""
    groups = {piece.group for piece in plan.pieces}
    return {title: column for title, column in _REAL_COLUMNS.items() if column[0] in groups}


def corridor_groups(plan: Plan) -> list[str]:
    """The corridors of 5-minute data in the plain form."""
    return sorted(piece.group for piece in plan.pieces if piece.data.startswith("corridors/"))


def runnable(plan: Plan, groups: Collection[str] | None = None) -> Plan:
    """The part of the plan that is of these groups, and whose data is at hand."""
    chosen = (piece for piece in plan.pieces if groups is None or piece.group in groups)
    pieces = tuple(piece for piece in chosen if not piece.data or find_data(piece.data))
    return Plan(pieces, tuple(each for each in plan.measurements if all(piece in pieces for piece in each.pieces)))


def _plan(seeds: dict[str, range], days: list[Piece], camera_day: str) -> Plan:
    simulated = {group: [_simulated(group, seed) for seed in numbers] for group, numbers in seeds.items()}
    camera = _camera_field(CAMERA_FIELD, camera_day, DEFAULTS)
    camera_tuning = _camera_field(f"{CAMERA_FIELD}-tuning", f"2024-07-{int(camera_day[-2:]) - 1:02}", ())
    setups = {"readings": RADAR_STEPS, "truth": LOOPS}
    options = {"setup": PROBES, "estimator": LEARNED}
    measurements = [
        Measurement(OFFLINE_SMOOTHING, offline_smoothing.errors, (camera_tuning, camera), setups, "asm"),
        Measurement(SPEED, speed.ratios, (simulated[FREEWAY14][0],), options, LEARNED),
    ]
    pieces = [*(piece for group in simulated.values() for piece in group), *days, camera, camera_tuning]
    measurements += [each for piece in simulated[MOTORWAYS] for each in _on_generated_road(piece)]
    measurements += [each for piece in days for each in _on_real_day(piece)]
    measurements.append(_of(HINDSIGHT, control_room.hindsight, camera, LEARNED, settings={}, setups=[LOOPS]))
    return Plan(tuple(pieces), tuple(measurements))


def _with_archives(plan: Plan, learnt: list[_Archive]) -> Plan:
    """The long pieces come first, so that none is left running alone at the end."""
    measurements = []
    for piece, unscored_days, failing in learnt:
        later = {"estimators": (LEARNED, BLEND), "forecast_s": REAL_HORIZONS_S, "after_days": unscored_days}
        for kind, function, options in (
            (FAILED_STATIONS, archives.failed_stations, {"data": failing, "estimators": QUICK}),
            (LATER_DAYS, archives.later_days, {"setup": ALL_FED, **later}),
            (CHANGED_STATIONS, archives.changed_stations, {"setup": ALL_FED}),
        ):
            measurements.append(Measurement(measurement_name(kind, piece, BLEND), function, (piece,), options, BLEND))
    return Plan((*(each.piece for each in learnt), *plan.pieces), (*measurements, *plan.measurements))


def measurement_name(kind: str, piece: Piece, estimator: str) -> str:
    return f"{kind}/{piece.folder.as_posix()}/{estimator}"


def _of(
    kind: str, function: Callable[..., dict[str, Any]], piece: Piece, estimator: str, **options: Any
) -> Measurement:
    name = measurement_name(kind, piece, estimator)
    return Measurement(name, function, (piece,), {"estimator": estimator, **options}, estimator)


def is_measured(piece: Piece, estimator: str) -> bool:
    """Whether its forecasts and suspects are, on a generated road. Only `learned` and `blend` are on all of them."""
    return estimator in (LEARNED, BLEND) or piece.seed % 100 <= _FEW_SEEDS


def _on_generated_road(piece: Piece) -> Iterator[Measurement]:
    setups = list(SETUP_TITLES)
    for name, horizons_s in FORECASTERS.items():
        if not is_measured(piece, name):
            continue
        settings = keys.settings_of(piece, name)
        yield _of(
            FORECASTS, control_room.forecasts, piece, name, settings=settings, setups=setups, forecast_s=horizons_s
        )
    for name in SMOOTHERS:
        yield _of(HINDSIGHT, control_room.hindsight, piece, name, settings=keys.settings_of(piece, name), setups=setups)
    for name in CHECKERS:
        if is_measured(piece, name):
            yield _of(BLAME, control_room.blame, piece, name, setups=[*setups, *FAULTS])


def _on_real_day(piece: Piece) -> Iterator[Measurement]:
    for name in ("fusion", LEARNED, BLEND):
        yield _of(
            FORECASTS, control_room.forecasts, piece, name, settings={}, setups=[ALL_FED], forecast_s=REAL_HORIZONS_S
        )


def _simulated(group: str, seed: int) -> Piece:
    if group == SUMO_I24:
        return Piece(group, str(seed), seed, _SIMULATED_SETUPS, DEFAULTS, import_road, data=SUMO_I24)
    faulty = fault_setups(seed) if group == MOTORWAYS else {}
    return Piece(group, str(seed), seed, _SIMULATED_SETUPS | faulty, DEFAULTS, unscored=tuple(faulty))


def _real(group: str, day: str, data: real_data.RealDay) -> Piece:
    setups: dict[str, dict[str, Any]] = {LOOPS: {"probes.share": 0.0}, PROBES: {}} if data.probes else {LOOPS: {}}
    setups[ALL_FED] = {"recorded.hold_out": [], "probes.share": 0.0}
    importing = real_data.import_day, (data,), data.folder
    return Piece(group, day, _REAL_SEED, setups, DEFAULTS, *importing, is_simulated=False, unscored=(ALL_FED,))


def _corridor(name: str, estimators: tuple[str, ...], data: real_data.RealDay | None = None) -> Piece:
    return replace(_real(name, "all", data or real_data.corridor(name)), estimators=estimators)


def _all_fed(group: str, data: real_data.RealDay) -> Piece:
    return replace(_real(group, "all", data), setups={ALL_FED: {}}, estimators=())


def _camera_field(group: str, day: str, estimators: tuple[str, ...]) -> Piece:
    """Offline smoothing reads the radars at their own 30 s."""
    setups = {LOOPS: {}, RADAR_STEPS: {"step_s": 30.0}}
    importing = i24_field.import_day, (day,), i24_field.FOLDER
    return Piece(group, day, _REAL_SEED, setups, estimators, *importing, is_simulated=False, unscored=(RADAR_STEPS,))
