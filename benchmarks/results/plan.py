"""What runs where. The estimators come from the registry, so a new one joins by itself."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from benchmarks import i24_field, real_data
from benchmarks.results import control_room, keys, offline_smoothing, speed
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
LEARNED = "learned"
FORECASTERS = {"dekf": [300.0], "fusion": [300.0], LEARNED: [300.0, 900.0, 1800.0]}  # with their horizons in s
REAL_HORIZONS_S = [900.0, 1800.0]
SMOOTHERS = ("asm", LEARNED)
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
    return Plan(plan.pieces, (adapted, *plan.measurements))


def trial_plan() -> Plan:
    """A little of the data that may be tuned on, for work on an estimator or on these tables."""
    days = [
        _real(I24, "2024-07-09", real_data.i24("2024-07-09", "2024-07-08")),
        _real(I405, "2019-04-19", real_data.i405("2019-04-19")),
    ]
    return _plan({MOTORWAYS: range(1, 3), FREEWAY14: range(1, 2)}, days, "2024-07-09")


def tuning_roads() -> list[Piece]:
    """Generated roads that may be tuned on, and that `learned` was not trained on."""
    return [_simulated(MOTORWAYS, seed) for seed in (*range(1, 11), *range(1200, 1220))]


def real_columns(plan: Plan) -> dict[str, tuple[str, str]]:
    """By title, the group and the set-up of each real corridor with held-out stations."""
    groups = {piece.group for piece in plan.pieces}
    return {title: column for title, column in _REAL_COLUMNS.items() if column[0] in groups}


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


def measurement_name(kind: str, piece: Piece, estimator: str) -> str:
    return f"{kind}/{piece.folder.as_posix()}/{estimator}"


def _of(
    kind: str, function: Callable[..., dict[str, Any]], piece: Piece, estimator: str, **options: Any
) -> Measurement:
    name = measurement_name(kind, piece, estimator)
    return Measurement(name, function, (piece,), {"estimator": estimator, **options}, estimator)


def is_measured(piece: Piece, estimator: str) -> bool:
    """Whether its forecasts and suspects are, on a generated road. Only those of `learned` are on all of them."""
    return estimator == LEARNED or piece.seed % 100 <= _FEW_SEEDS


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
    for name in ("fusion", LEARNED):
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


def _camera_field(group: str, day: str, estimators: tuple[str, ...]) -> Piece:
    """Offline smoothing reads the radars at their own 30 s."""
    setups = {LOOPS: {}, RADAR_STEPS: {"step_s": 30.0}}
    importing = i24_field.import_day, (day,), i24_field.FOLDER
    return Piece(group, day, _REAL_SEED, setups, estimators, *importing, is_simulated=False, unscored=(RADAR_STEPS,))
