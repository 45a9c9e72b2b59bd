"""The private names of numba, traci and libsumo that cosim relies on. A new version that drops one fails here."""

import inspect

import numpy as np
import pytest
from numba import njit
from numba.core.errors import NumbaError
from traci.connection import Connection
from traci.storage import Storage

from cosim.sources.sumo.measuring.readers import reader_for
from cosim.sources.sumo.running.process import running_sumo
from estimators.compiled import part


def test_a_part_is_compiled_without_numbas_runtime():
    """An unknown option would be refused, and one that is ignored would let a part create an array."""

    @part
    def first(values):
        return values[0]

    @part
    def creates(size):
        return np.zeros(size)[0]

    assert njit(lambda values: first(values))(np.array([3.0])) == 3
    with pytest.raises((NumbaError, RuntimeError), match="NRT"):
        njit(lambda: creates(3))()


def test_tracis_connection_has_what_the_short_cuts_build_on(short_road):
    assert list(inspect.signature(Connection._readSubscription).parameters) == ["self", "result"]
    assert list(inspect.signature(Connection._sendExact).parameters) == ["self"]
    assert vars(Storage(b"ab")) == {"_content": b"ab", "_pos": 0}
    with running_sumo(short_road / "road.sumocfg", "traci") as connection:
        assert {"_socket", "_lock", "_string"} <= vars(connection).keys()
        assert "self._string" in inspect.getsource(Connection._sendExact)


def test_libsumos_compiled_functions_answer_as_the_documented_ones(short_road):
    pytest.importorskip("libsumo")
    with running_sumo(short_road / "road.sumocfg", "libsumo") as sumo:
        sumo.simulationStep(40.0)
        names, lanes, positions_m, speeds = reader_for(sumo, [], ["a_0", "a_1"]).snapshot(40.0)
        assert len(names) > 3
        for values, getter in ((lanes, "getLaneID"), (positions_m, "getLanePosition"), (speeds, "getSpeed")):
            assert list(values) == list(map(getattr(sumo.vehicle, getter), names))
