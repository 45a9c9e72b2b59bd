"""A SUMO road of two edges, to import and measure with all sorts of demand."""

import pytest
from small_roads import netconvert

import cosim
from cosim.importers.sumo.scenario_file import import_sumo
from cosim.scenario import load_scenario
from cosim.sources.choose import open_source
from cosim.store import RunFolder

NODES = {"n0": (0, 0), "n1": (1000, 0), "n2": (2000, 0)}
EDGES = {"a": ("n0", "n1", 2, 33.33), "b": ("n1", "n2", 2, 33.33)}
OFF_RAMP = {"x": (1300, -60)}, {"off": ("n1", "x", 1, 22.22)}
ON_RAMP = {"r": (700, -60)}, {"on": ("r", "n1", 1, 22.22), "b": ("n1", "n2", 3, 33.33)}
BACK = (
    {"m0": (2000, 30), "m1": (1500, 30), "m2": (500, 30), "m3": (100, 30)},
    {f"back{i}": (f"m{i}", f"m{i + 1}", 2, 33.33) for i in range(3)},
)
THROUGH = 'from="a" to="b"'


def flow(veh_h, attributes, inside=""):
    name = "".join(filter(str.isalnum, attributes))
    times = "" if "begin=" in attributes else 'begin="0" end="1800"'
    lane = "" if "departLane" in attributes else 'departLane="best"'
    return f'<flow id="{name}" {times} vehsPerHour="{veh_h}" {lane} departSpeed="max" {attributes}>{inside}</flow>'


def model(folder, routes, more=({}, {}), additional="", options='<end value="1800"/>', reserved=None):
    """Two edges of 1 km. `reserved` gives each a third lane, on the left, for those vehicle classes."""
    edges = EDGES | more[1]
    if reserved:
        lane = f'><lane index="2" allow="{reserved}"/></edge><edge id="%s" from="n2" to="n0" allow="rail"'
        edges = {name: (*EDGES[name][:2], 3, 33.33, lane % f"rail_{name}") for name in EDGES}
    netconvert(folder, NODES | more[0], edges)
    (folder / "road.rou.xml").write_text(f"<routes>{routes}</routes>")
    (folder / "road.add.xml").write_text(f"<additional>{additional}</additional>")
    (folder / "road.sumocfg").write_text(
        '<configuration><net-file value="road.net.xml"/><route-files value="road.rou.xml"/>'
        f'<additional-files value="road.add.xml"/>{options}</configuration>'
    )
    return folder / "road.sumocfg"


def imported(config):
    return import_sumo(config, "a", "b", config.parent / "road")


def by_hand(config, stations, road=""):
    tables = "".join(f'[[stations]]\nname = "{name}"\n{place}\n' for name, place in stations.items())
    (config.parent / "road").mkdir()
    (config.parent / "road" / "scenario.toml").write_text(
        f'[sumo]\nconfig = "../road.sumocfg"\nmainline = ["a", "b"]\n[road]\n{road}\n{tables}'
    )


def corridor(folder, **overrides):
    return open_source(load_scenario(folder / "road", overrides), folder / "sumo").corridor


def measured(folder, estimators=("interp",), duration_s=600):
    """Each station's mean flow without noise and each segment's true one, once the road has filled."""
    overrides = {"warmup_s": 120} | ({"duration_s": duration_s} if duration_s else {})
    if "fusion" not in estimators:
        overrides["loops.flow_sd_veh_h_lane"] = 0
    cosim.run(folder / "road", out=folder / "run", estimators=list(estimators), overrides=overrides, report=False)
    run = RunFolder(folder / "run")
    loops, truth = (run.table(name).query("time_s > 120") for name in ("loops", "truth"))
    assert dict(zip(run.estimators, run.table("scores").status, strict=True)) == dict.fromkeys(estimators, "ok")
    assert not (folder / "run" / "suspects.csv").exists()
    return loops.groupby("station").flow_veh_h.mean(), truth.groupby("segment").flow_veh_h.mean(), run.corridor


def about(expected):
    return pytest.approx(expected, rel=0.04)
