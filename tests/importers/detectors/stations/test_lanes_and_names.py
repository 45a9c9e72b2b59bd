"""Ramps and shoulders among a station's lanes, and stations' names and places."""

import json

import numpy as np
import pandas as pd
import pytest
from import_cases import case, text_of, zipped

from cosim.errors import InputError

WITH_RAMP = text_of("lane-named-ramp", "loops.csv")


@pytest.mark.parametrize(
    "name",
    [
        "onramp",
        "On-Ramp 1",
        "ramp",
        "off_ramp",
        "Exit",
        "OR",
        "entrySlipRoad",
        "slip road",
        "Toerit",
        "Main St on-ramp",
    ],
)
@pytest.mark.parametrize("heading", ["lane", "detector"])
def test_a_ramps_lane_is_not_added_to_the_mainline(imported, name, heading):
    content = WITH_RAMP.replace("onramp", name).replace("lane", heading)
    result = imported(content, columns={heading: heading})
    assert result.reading("B", 60) == [2700, 90] and result.places()[1] == ("B", 2000, 2)
    assert result.says("4 rows of ramps" if name in ("ramp", "slip road") else "1 with counts")


def test_a_ramps_lane_in_a_list_of_detectors_or_as_a_column(imported):
    rows = "time,detector,count\n" + "".join(f"{t},{d},{n}\n" for t in (0, 60) for d, n in (("d1", 20), ("d2", 9)))
    result = imported(rows, "detector,station,km,lane\nd1,A,1,1\nd2,A,1,ramp\n")
    assert result.reading("A", 60) == [1200] and result.places() == [("A", 1000, 1)]
    wide = "time,km,count_1,count_2,count_ramp\n0,1,10,10,9\n60,1,10,10,9\n"
    assert imported(wide).reading("1", 60) == [1200]


def test_detectors_that_are_all_named_after_the_ramp_beside_them_stay(imported):
    content = (
        WITH_RAMP.replace("slow", "at ramp 7 slow").replace("fast", "at ramp 7 fast").replace("onramp", "at ramp 7")
    )
    assert imported(content).reading("A", 60) == [2700, 90]


@pytest.mark.parametrize(
    ("heading", "mainline", "other"),
    [("lane", "mainline", "frontage road"), ("lane,description", "1,Lane 1", "2,On-ramp"), ("is_ramp", "0", "1")],
)
def test_other_ways_to_say_that_rows_are_not_the_mainlines(imported, heading, mainline, other):
    rows = "".join(f"{t},A,1,900,{mainline}\n{t},A,1,200,{other}\n" for t in (0, 60))
    assert imported(f"time,station,km,vph,{heading}\n{rows}").reading("A", 60) == [900]


def test_what_may_be_a_ramp_a_flag_or_an_offset_on_a_link_is_named(imported):
    rows = "".join(
        f"{t},{name},e{n},{100 * n},{n},900\n" for t in (0, 60) for n, name in enumerate(["A", "B onramp", "C"])
    )
    result = imported("time,station,link,offset_m,Health Status Code,vph\n" + rows)
    assert result.says("like a ramp", "'Health Status Code' may flag", "starts afresh on each 'link'")


def test_an_empty_hard_shoulder_is_no_dead_lane(imported):
    result = imported(*case("ndw-hard-shoulder"))
    assert result.summary.suspects == [] and result.places()[1] == ("0991hrr0105ra", 10500, 2)
    assert result.reading("0991hrr0105ra", 29040)[0] == 2400


def with_shoulder(name, cells, lanes=""):
    rows = [f"{60 * t},A,1,{lanes},{lane},30" for t in range(len(cells)) for lane in (1, 2)]
    rows += [f"{60 * t},A,1,{lanes},{name},{cell}" for t, cell in enumerate(cells) if cell is not None]
    return "\n".join(["time,station,km,lanes,lane,count", *rows])


@pytest.mark.parametrize("name", ["Shoulder", "hard shoulder", "rushHourLane", "spitsstrook", "emergency lane"])
@pytest.mark.parametrize("stated", ["", 2])
def test_a_shoulder_is_a_lane_if_it_carries_traffic_and_empty_while_it_is_closed(imported, name, stated):
    for count, lanes in ((20, 3), (1, 2)):
        result = imported(with_shoulder(name, [0, count, "", None], stated))
        assert result.table("loops")["flow_veh_h"].tolist() == [3600, 3600 + 60 * count, 3600, 3600]
        assert result.places() == [("A", 1000, lanes)] and result.summary.suspects == []


def test_a_lane_count_that_includes_the_empty_shoulder(imported):
    result = imported(with_shoulder("shoulder", [0, 0], lanes=3))
    assert result.reading("A", 60) == [3600] and result.places()[0][2] == 2 and result.says("include the shoulder")


def named(*names):
    rows = [(t, name, km, 600 * km) for t in (0, 60) for km, name in enumerate(names, 1)]
    return pd.DataFrame(rows, columns=["time", "station", "km", "vph"]).to_csv(index=False)


@pytest.mark.parametrize(
    "names",
    [
        ("1.0", "2.0"),
        ("007", "1201234.0"),
        ("10,7", "10.100.200"),
        ("1E+05", "1 234 567"),
        ("1a", "1A"),
        ("'t Harde", "Main St,  north"),
        ("Exit 4½", "ＩＣ１"),
        ("NA", "St."),
    ],
    ids=str,
)
def test_names_stay_as_they_were_written(imported, names):
    result = imported(named(*names), hold_out=[part.strip() for part in names[1].split(",")])
    assert tuple(name for name, *_ in result.places()) == names
    (reading,) = next(result.source().steps()).observations.loops
    assert (reading.station, reading.flow_veh_h) == (names[0], 600)


def test_a_name_that_a_spreadsheet_changed_in_one_file_is_still_found(imported):
    readings = named("12.0", "10,7").replace("km", "note")
    result = imported(readings, "station,km\n12,1\n10.7,2\n", hold_out=["12.0"])
    assert [name for name, *_ in result.places()] == ["12", "10.7"]
    assert imported(named("7.0", "8.0"), hold_out=["7"]).scenario(recorded__hold_out="8").recorded.scored_stations == {
        "8.0"
    }


def located(kms, heading="km"):
    """The stations lie 1 km apart, in the order of their names."""
    rows = [
        f"{t},{name},{km},{52 + n / 111.2:.5f},4,900"
        for t in (0, 60)
        for n, (name, km) in enumerate(zip("ABCDE", kms, strict=True))
    ]
    return "\n".join([f"time,station,{heading},lat,lon,vph", *rows])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (located([1, 2.05, 3, 4.1, 5.2]), None),
        (located([5, 4, 3, 2, 1]), None),
        (located([1, 2, 4, 3, 5]), "1.5 times as far apart"),
        (located([1, 19, 3, 4, 5]), "E to B"),
        (located([1, 2, 2.1, 4, 5]), "B to C"),
        (located([1, 2, 3, 4, 5], "miles"), "0.62 times as far apart"),
    ],
    ids=["rising", "falling", "swapped", "one far off", "one too near", "km for miles"],
)
def test_positions_are_checked_against_coordinates(imported, content, words):
    suspects = [each for each in imported(content, lanes=2).summary.suspects if "coordinates" in each]
    assert [words in each for each in suspects] == ([True] if words else [])


def test_the_advice_to_go_by_the_coordinates(imported, tmp_path):
    (line := tmp_path / "line").write_text(json.dumps({"type": "LineString", "coordinates": [[4, 52], [4, 52.05]]}))
    result = imported(located([1, 19, 3, 4, 5]), centreline=line, columns={"position": "none"})
    assert [at_m for _, at_m, _ in result.places()] == pytest.approx(1000 * np.arange(5), abs=5)


def test_a_maps_x_and_several_roads_counts_are_doubted(imported):
    rows = "".join(f"{t},{n},{1000 * n},{800 * n},A{n},900\n" for t in (0, 60) for n in (1, 2))
    result = imported("time,station,x_m,y_m,road,vph\n" + rows, only={"road": "A1,A2"})
    assert result.says("does not run along 'x_m'", "count on across road A1, A2")


@pytest.mark.parametrize("other", ["station,start,end,cause\nA,07:00,08:00,works\n", "station,start,end,cause\n"])
def test_a_table_without_readings_in_a_download_is_passed_over(imported, other):
    result = imported(zipped({"loops.csv": named("A", "B"), "incidents.csv": other}))
    assert len(result.table("loops")) == 4 and result.says("incidents.csv")
    with pytest.raises(InputError):
        imported(named("A", "B"), other)
