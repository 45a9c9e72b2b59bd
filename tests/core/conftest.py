import pytest
from core_roads import QUEUE_DURATION_S, write_short_road
from support import cosim


@pytest.fixture(scope="session")
def short_road(tmp_path_factory):
    return write_short_road(tmp_path_factory.mktemp("short road é"))


@pytest.fixture(scope="session")
def queue_run(short_road, tmp_path_factory):
    """A finished run with a queue. Tests copy it before they change it."""
    out = tmp_path_factory.mktemp("runs") / "queue"
    options = "--estimators", "interp,ekf,piukf", "--probes", 0.2, "--no-report", "--backend", "libsumo"
    cosim("run", short_road, "--out", out, "--duration", QUEUE_DURATION_S, *options)
    return out
