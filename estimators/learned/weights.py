"""A weights file: a NumPy archive with a matrix for each layer, and a record in JSON of what they were trained on."""

import io
import json
import lzma
import math
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from tokenize import TokenError
from typing import Any

import numpy as np

from estimators.corridor import Corridor
from estimators.historical_average import SLOTS, HistoricalAverage
from estimators.learned import check_network, forecast_network, network, smoothing_network
from estimators.learned.input_names import FIRST_INPUT_NAMES, INPUT_NAMES, INPUTS
from estimators.learned.known_roads import KnownRoad

Layers = dict[str, np.ndarray]

SHIPPED_FILE = __file__.removesuffix(".py") + ".npz"
# The layers of each network, with their inputs and outputs. In a file, the one for smoothing is called "hindsight".
NETWORKS = {
    "online": {**network.layer_shapes(INPUTS), **forecast_network.LAYERS},
    "hindsight": smoothing_network.LAYERS,
    "check": check_network.LAYERS,
}
_KIND = "cosim learned weights"
_DESIGN = 3  # rises whenever the layers change their meaning
_UNNAMED_DESIGN = 2  # the same layers, in a file that does not name its inputs
# The layers whose first rows weigh the inputs.
_INPUT_LAYERS = ("online.cell", "online.point", "hindsight.cell", "hindsight.point")
_LARGEST_FILE_BYTES = 50_000_000  # unpacked
_MALFORMED = (KeyError, TypeError, ValueError, AttributeError, OverflowError)  # of a record that has the wrong form
_PRECISION = 2.0**-10  # of a stored weight; finer ones do not lower the errors, and pack worse


@dataclass(frozen=True)
class Training:
    """What a set of weights was trained on.

    `ranges` holds the least and the most of each of `training_range.MEASURES` on the roads trained on.
    """

    sources: list[str]
    ranges: dict[str, list[float]]
    steps: int
    roads: tuple[KnownRoad, ...] = ()  # by which a road that was trained on is recognised


@dataclass(frozen=True)
class TrainedWeights:
    """The layers of `learned`'s three networks, and the record of their training."""

    online: Layers
    smoothing: Layers
    check: Layers
    training: Training
    historical_averages: tuple[HistoricalAverage, ...] = ()  # of the roads whose archives it was adapted to
    is_first_form: bool = False  # such weights keep the estimates that they gave

    def historical_average_of(self, corridor: Corridor) -> HistoricalAverage | None:
        """The one that knows the most of its stations, and of equals the newest."""
        stations = {station.name: station.position_m for station in corridor.mainline_stations}
        fitting = [found for day in reversed(self.historical_averages) if (found := day.at_stations(stations))]
        return max(fitting, key=lambda day: len(day.stations), default=None)

    def file_content(self) -> bytes:
        """Returns the bytes of its weights file."""
        average = [{"stations": each.stations, "day_count": each.day_count} for each in self.historical_averages]
        form = {"kind": _KIND, "design": _DESIGN, "inputs": INPUT_NAMES}
        record = json.dumps(form | {"training": asdict(self.training), "usual_days": average})
        networks = zip(NETWORKS, (self.online, self.smoothing, self.check), strict=True)
        arrays = {f"{part}.{name}": matrix for part, layers in networks for name, matrix in layers.items()}
        arrays |= {f"usual_day.{number}": each.speed_km_h for number, each in enumerate(self.historical_averages)}
        entries: dict[str, Any] = {name: np.asarray(array, np.float16) for name, array in arrays.items()}
        np.savez_compressed(content := io.BytesIO(), record=np.frombuffer(record.encode(), np.uint8), **entries)
        return content.getvalue()


def as_stored(layers: dict[str, Any]) -> Layers:
    """Rounds layers as the file holds them."""
    rounded = {name: _PRECISION * np.round(np.asarray(matrix) / _PRECISION) + 0.0 for name, matrix in layers.items()}
    return {name: matrix.astype(np.float16).astype(np.float32) for name, matrix in rounded.items()}


def read_weights(file: str) -> TrainedWeights:
    """Reads and checks a weights file. Raises ValueError with the cause."""
    try:
        entries = _entries(file)
        record = json.loads(entries.pop("record").tobytes())
        is_ours = record["kind"] == _KIND
    except OSError as error:
        raise ValueError(f"{file} cannot be read: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, OverflowError, RuntimeError):
        raise ValueError(f"{file} is damaged, or is no file that `cosim train` wrote") from None
    except (KeyError, TypeError):
        is_ours = False
    if not is_ours:
        raise ValueError(f"{file} is no file that `cosim train` wrote: it lacks the record of its training")
    if record.get("design") not in (_UNNAMED_DESIGN, _DESIGN):
        raise ValueError(f"{file} is for another version of the network; make it again with `cosim train`")
    inputs = _input_names(file, record)
    online, smoothing, check = (_layers(file, entries, part, inputs) for part in NETWORKS)
    training, historical_averages = _training(file, record), _historical_averages(file, entries, record)
    return TrainedWeights(online, smoothing, check, training, historical_averages, record["design"] == _UNNAMED_DESIGN)


def _entries(file: str) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(file) as archive:
        members = [m for m in archive.infolist() if m.filename.startswith(("record", "usual_day", *NETWORKS))]
        if sum(member.file_size for member in members) > _LARGEST_FILE_BYTES:
            raise ValueError
        return {member.filename.removesuffix(".npy"): _array(archive.read(member)) for member in members}


def _array(content: bytes) -> np.ndarray:
    """NumPy would set aside all the memory that the header claims, so that is checked first."""
    stream, npy = io.BytesIO(content), np.lib.format
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    except (SyntaxError, TokenError, TypeError, MemoryError):  # the header is Python's syntax
        raise ValueError from None
    if math.prod(shape) * dtype.itemsize != len(content) - stream.tell() or dtype.kind not in "fiu":
        raise ValueError
    return npy.read_array(io.BytesIO(content))


def _input_names(file: str, record: dict[str, Any]) -> Sequence[str]:
    names = FIRST_INPUT_NAMES if record["design"] == _UNNAMED_DESIGN else record.get("inputs")
    if not (isinstance(names, list | tuple) and set(map(type, names)) == {str} and len(set(names)) == len(names)):
        raise ValueError(f"{file} is damaged: the list of its inputs is incomplete")
    if unknown := [name for name in names if name not in INPUT_NAMES]:
        raise ValueError(f"{file} is for a later version of cosim: this one lacks the input {unknown[0]!r}")
    return names


def _for_present_inputs(matrix: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """With its first rows in the order of INPUT_NAMES. An input that it does not know gets no weight."""
    rows = np.zeros((INPUTS, matrix.shape[1]), matrix.dtype)
    rows[[INPUT_NAMES.index(name) for name in names]] = matrix[: len(names)]
    return np.concatenate([rows, matrix[len(names) :]])


def _layers(file: str, entries: dict[str, np.ndarray], part: str, input_names: Sequence[str]) -> Layers:
    layers = {}
    for name, (inputs, outputs) in NETWORKS[part].items():
        matrix = entries.get(f"{part}.{name}")
        takes_inputs = f"{part}.{name}" in _INPUT_LAYERS
        if takes_inputs:
            inputs += len(input_names) - INPUTS
        if matrix is None or matrix.shape != (inputs + 1, outputs) or matrix.dtype.kind != "f":
            raise ValueError(f"{file} is damaged: the layer '{part}.{name}' is missing or has the wrong shape")
        if not (np.abs(matrix) <= np.finfo(np.float16).max).all():
            raise ValueError(f"{file} is damaged: the layer '{part}.{name}' holds values that are not finite")
        layers[name] = (_for_present_inputs(matrix, input_names) if takes_inputs else matrix).astype(np.float32)
    return layers


def _historical_averages(
    file: str, entries: dict[str, np.ndarray], record: dict[str, Any]
) -> tuple[HistoricalAverage, ...]:
    try:
        days = tuple(
            HistoricalAverage(
                {name: _finite(at_m) for name, at_m in stated["stations"].items()},
                entries[f"usual_day.{number}"].astype(float).reshape(SLOTS, len(stated["stations"])),
                max(_finite(stated["day_count"]), 0.0),
            )
            for number, stated in enumerate(record["usual_days"])
        )
        if not any(np.isinf(day.speed_km_h).any() for day in days):
            return days
    except _MALFORMED:
        pass
    raise ValueError(f"{file} is damaged: its historical average is incomplete")


def _finite(stated: Any) -> float:
    if not math.isfinite(value := float(stated)):
        raise ValueError
    return value


def _training(file: str, record: dict[str, Any]) -> Training:
    try:
        stated = record["training"]
        ranges = {name: [float(low), float(high)] for name, (low, high) in stated["ranges"].items()}
        roads = tuple(
            KnownRoad(str(road["title"]), {name: _finite(at_m) for name, at_m in road["landmarks"].items()})
            for road in stated.get("roads", ())
        )
        return Training([str(source) for source in stated["sources"]], ranges, int(stated["steps"]), roads)
    except _MALFORMED:
        raise ValueError(f"{file} is damaged: the record of its training is incomplete") from None
