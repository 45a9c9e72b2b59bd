"""Ramps and their counts are kept beside the mainline, which they leave as it is."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from import_cases import case
from support import shared_data

from cosim.errors import InputError
from cosim.sources.recorded import read_ramps


def table(header, *forms, minutes=range(3), day="2024-03-05"):
    rows = (form.format(t=f"{day} 07:0{m}", m=m) for m in minutes for form in forms)
    return "\n".join([header, *rows])


LOOPS = table("time,station,position_km,lanes,flow_veh_h", "{t},A,1,3,300{m}", "{t},B,2,3,320{m}")
HEADER = "time,station,position_km,kind,flow_veh_h"
RAMPS = table(HEADER, "{t},in,1.5,on,60{m}", "{t},out,1.5,off,40{m}", "{t},uncounted,1.8,on,")


def ramps(result):
    return [(r.name, r.kind, r.position_m, r.lanes, r.flow_veh_h.tolist()) for r in read_ramps(result.scenario())]


def assert_mainline_is_unchanged(result, alone):
    assert result.table("loops").equals(alone.table("loops")) and result.places() == alone.places()
    assert result.scenario().road == alone.scenario().road and result.source().corridor.ramps == ()


def test_the_column_that_marks_ramps_is_listed_as_used(imported):
    result = imported(LOOPS, RAMPS)
    assert result.says("kind = kind") and not result.says("not used")
    unrelated = table(
        "time,station,position_km,lanes,flow_veh_h,type", "{t},A,1,3,300{m},radar", "{t},B,2,3,320{m},loop"
    )
    assert imported(unrelated).says("not used: type")


@pytest.mark.parametrize("order", [1, -1])
def test_a_plain_table_of_ramps(imported, order):
    result = imported(*[LOOPS, ("ramps.csv.gz", gzip.compress(RAMPS.encode()))][::order])
    assert ramps(result) == [
        ("out", "off", 1500, None, [400, 401, 402]),
        ("in", "on", 1500, None, [600, 601, 602]),
        ("uncounted", "on", 1800, None, []),
    ]
    first = read_ramps(result.scenario())[0]
    assert (first.time_s.tolist(), first.interval_s.tolist()) == ([25260, 25320, 25380], [60] * 3)
    assert result.says("2 on and 1 off, 2 with counts") and result.summary.suspects == []
    assert_mainline_is_unchanged(result, imported(LOOPS))


def test_ramps_among_the_mainlines_rows_share_their_unit(imported):
    """By itself, 12 in a minute could be a rate or a count. The mainline's 3000 can only be a rate."""
    content = table("time,station,km,kind,lanes,flow", "{t},A,1,mainline,3,3000", "{t},r,1.2,On-ramp,2,12")
    assert ramps(imported(content)) == [("r", "on", 1200, 2, [12] * 3)]


def test_ramps_lie_on_a_falling_road_as_its_stations_do(imported):
    assert [at_m for _, _, at_m, *_ in ramps(imported(LOOPS, RAMPS, direction="falling"))] == [200, 500, 500]


@pytest.mark.parametrize("order", [1, -1])
def test_ramps_that_bear_a_mainline_stations_name(imported, order):
    result = imported(*[LOOPS, table("time,station,kind,vph", "{t},B,on,600", "{t},B,off,400")][::order])
    assert ramps(result) == [("B off-ramp", "off", 2000, None, [400] * 3), ("B on-ramp", "on", 2000, None, [600] * 3)]
    assert_mainline_is_unchanged(result, imported(LOOPS))


def test_a_lane_that_is_a_ramp(imported):
    assert ramps(imported(*case("lane-named-ramp"))) == [("B on-ramp", "on", 2000, 1, [600, 660, 720, 780])]


def test_a_lists_ramps_with_and_without_detectors(imported):
    detectors = "detector,station,km,type\n1,A,1,main\n2,A,1,on-ramp\n3,A,1,on-ramp\n4,X,1.4,off-ramp\n"
    result = imported(table("time,detector,vph", "{t},1,1500", "{t},2,300", "{t},3,200"), detectors)
    assert ramps(result) == [("A on-ramp", "on", 1000, 2, [500] * 3), ("X", "off", 1400, 1, [])]


def test_ramps_on_another_interval_and_from_an_earlier_day(imported):
    counts = table("time,station,km,kind,count", "{t},in,1.5,on,50", minutes=[0, 5])
    result = imported(LOOPS, counts, counts.replace("03-05", "03-04"))
    (ramp,) = read_ramps(result.scenario())
    assert ramp.time_s.tolist() == [25500 - 86400, 25800 - 86400, 25500, 25800] and set(ramp.flow_veh_h) == {600}
    assert_mainline_is_unchanged(result, imported(LOOPS))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (RAMPS.replace("2024-03-05 ", ""), "must both have dates"),
        (RAMPS.replace("flow_veh_h", "flow_veh_h_lane"), "is per lane"),
        (RAMPS.replace("2024-03-05", "2024-04-05"), "at other times"),
        (table(HEADER, "{t},in,1.5,on,0"), "counted no vehicle"),
        (table(HEADER, "{t},in,1.5,on,"), "1 on and 0 off, 0 with counts"),
        ("ramp,km,kind\nin,1.5,on\n", "1 on and 0 off, 0 with counts"),
        (table(HEADER, "{t},in,1.5,on,4000"), "as much as the mainline"),
        (table(HEADER, "{t},in,9,on,600"), "beyond the outer stations"),
        (table("time,station,kind,vph", "{t},in,on,600"), "ramps that have no position"),
        (table(HEADER, "{t},in,1.5,ramp,600"), "in, whose type is not the mainline"),
    ],
)
def test_ramps_that_cannot_serve_are_named_and_do_not_stop_the_import(imported, content, words):
    result = imported(LOOPS, content)
    assert result.says(words)
    assert_mainline_is_unchanged(result, imported(LOOPS))


def test_a_file_of_ramps_alone_is_doubted(imported):
    assert imported(table(HEADER, "{t},in,1.5,on,600")).says("all stations are on ramps")
    with pytest.raises(InputError, match="--column flow=NAME"):
        imported(table(HEADER, "{t},in,1.5,on,"))


# ID, direction, postmile, type
DISTRICT = [(700001, "S", 1, "ML"), (700002, "S", 2, "ML"), (700003, "S", 1.5, "OR"), (700004, "S", 1.75, "FR")]
DISTRICT += [(700005, "N", 1.5, "OR"), (700006, "N", 1, "ML"), (700007, "S", 1.2, "FF")]


@pytest.mark.parametrize("steps", [3, 288], ids=["small", "large"])
def test_pems_ramps_of_the_chosen_direction(imported, steps):
    meta = "ID\tFwy\tDir\tAbs_PM\tType\tLanes\n" + "".join(
        f"{n}\t5\t{d}\t{pm}\t{kind}\t2\n" for n, d, pm, kind in DISTRICT
    )
    day = "".join(
        f"04/02/2024 {s // 12:02}:{s % 12 * 5:02}:00,{n},7,5,{d},{kind},,20,{0 if (s, kind) == (1, 'OR') else 100},"
        f"{n % 100 * 10 + s % 2},.05,{'60' * (kind == 'ML')}{',,,,,0' * 24}\n"
        for s in range(steps)
        for n, d, _, kind in DISTRICT
    )
    result = imported(day, meta, only={"Dir": "S"})
    found = [(*ramp[:4], ramp[4][:2], len(ramp[4])) for ramp in ramps(result)]
    assert found == [
        ("700004", "off", 402.34, 2, [480, 492], steps),
        ("700003", "on", 804.67, 2, [360, 360], steps - 1),
    ]
    assert [name for name, *_ in result.places()] == ["700002", "700001"]


@pytest.mark.parametrize(
    ("carriageways", "only", "expected"),
    [
        (["hrr"], {}, [("0990vwa0102ra", "off", 10200), ("0990vwb0106ra", "on", 10600)]),
        (["hrr", "hrl"], {"carriageway": "99hrl"}, [("0990vwc0107ra", "off", 300), ("0990vwd0103ra", "on", 700)]),
    ],
)
def test_ndw_ramps_by_their_letter(imported, carriageways, only, expected):
    sites = [f"0991{way}0{hm}ra" for way in carriageways for hm in (100, 110)]
    sites += ["0990vwa0102ra", "0990vwb0106ra", "0990vwc0107ra", "0990vwd0103ra", "0990vwn0104ra", "0980vwa0104ra"]
    content = table("start_meetperiode,gem_intensiteit,naam_meetlocatie_mst", *(f"{{t}},600,{site}" for site in sites))
    assert ramps(imported(content, only=only)) == [(*each, 1, [600] * 3) for each in expected]


def test_national_highways_slip_roads_by_their_letter(imported):
    rows = [
        {"Site Name": f"M99/{site}", "Report Date": "2024-03-04", "Time Period Ending": "07:14", "Total Volume": "100"}
        for site in ("4010A", "4020A", "4010B", "4012J", "4016K", "4017L", "4013M")
    ]
    result = imported(json.dumps(rows), only={"carriageway": "A"})
    assert ramps(result) == [("M99/4012J", "off", 401200, None, [400]), ("M99/4016K", "on", 401600, None, [400])]


@pytest.mark.slow
@pytest.mark.parametrize("corridor", ["d12-22e", "i210w-2014", "china-expressway-20s"])
def test_a_real_corridors_ramps_keep_every_count(imported, corridor):
    loops, file = (shared_data(f"corridors/{corridor}/{name}.csv.gz") for name in ("loops", "ramps"))
    result, raw = imported(loops, file), pd.read_csv(file, dtype={"station": str})
    found = read_ramps(result.scenario())
    assert {ramp.name for ramp in found} == set(raw["station"])
    assert sum(ramp.flow_veh_h.sum() for ramp in found) == pytest.approx(np.nansum(raw["flow_veh_h"]))
    assert_mainline_is_unchanged(result, imported(loops))
