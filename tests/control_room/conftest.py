import pytest
from core_roads import write_short_road

import cosim


@pytest.fixture(scope="session")
def short_road(tmp_path_factory):
    return write_short_road(tmp_path_factory.mktemp("short-road"))


@pytest.fixture(scope="session")
def forecast_run(short_road, tmp_path_factory):
    """With a queue. Tests copy it before they change it."""
    options = {"duration_s": 900, "estimators": ["interp", "ekf", "learned"], "overrides": {"forecast_s": [60, 300]}}
    return cosim.run(short_road, out=tmp_path_factory.mktemp("runs") / "forecast", report=False, **options)
