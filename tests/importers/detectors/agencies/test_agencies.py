"""Each agency's files in the forms that its downloads take. All values are invented."""

import gzip
import io
import json
import zipfile
from types import ModuleType

import numpy as np
import pytest
from import_cases import case, text_of
from support import ROOT

from cosim.errors import InputError
from cosim.importers.detectors import agencies

SIXTY_MPH = 96.561
# ID, road, direction, postmile, type
DISTRICT = [(700001 + n, 5, "N", 1.0 + n, "ML") for n in range(3)] + [
    (700011 + n, 5, "S", 1.0 + n, "ML") for n in range(3)
]
DISTRICT += [(700021, 10, "E", 1.5, "ML"), (700031, 5, "N", 1.5, "HV"), (700032, 5, "N", 2.5, "HV")]
META = "ID\tFwy\tDir\tAbs_PM\tType\tLanes\n" + "".join("\t".join(map(str, [*row, 2])) + "\n" for row in DISTRICT)


def pems_day(day="04/02/2024", steps=3):
    return "".join(
        f"{day} {step // 12:02}:{step % 12 * 5:02}:00,{number},7,{road},{way},{kind},.5,20,100,"
        f"{number % 100 + step % 7 + 99},.05,60{',10,50,.05,60,1' * 2}{',,,,,0' * 6}\n"
        for step in range(steps)
        for number, road, way, _, kind in DISTRICT
    )


def pems_raw(seconds):
    return "".join(
        f"04/02/2024 07:{s // 60:02}:{s % 60:02},{number},{5 + step},.05,60,5,.07,60\n"
        for number, stamps in seconds.items()
        for step, s in enumerate(stamps)
    )


def names(result):
    return [name for name, *_ in result.places()]


@pytest.mark.parametrize(
    ("only", "expected"),
    [
        ({"Fwy": "5", "Dir": "N"}, ["700001", "700002", "700003"]),
        ({"Freeway": "5", "Direction": "southbound"}, ["700013", "700012", "700011"]),
        ({"Dir": "S", "Abs_PM": "1.5..3"}, ["700013", "700012"]),
        ({"Type": "HV"}, ["700031", "700032"]),
        ({"ID": "700001,700003"}, ["700001", "700003"]),
    ],
)
def test_pems_roads_are_picked_by_any_column_of_either_file(imported, only, expected):
    result = imported(pems_day(), META, only=only)
    assert names(result) == expected and result.summary.suspects == []
    assert result.says("2024-04-02 00:00")


def test_a_pems_district_names_all_that_must_be_chosen(imported):
    with pytest.raises(InputError, match="choose with --only Fwy=VALUE --only Dir=VALUE,"):
        imported(pems_day(), META)


def test_pems_raw_stations_are_polled_at_their_own_second(imported):
    result = imported(pems_raw({700001: [29, 60, 88, 119], 700002: [3, 32, 64, 93], 700003: [15, 45, 106]}), META)
    loops = result.table("loops").set_index(["station", "time_s"])["flow_veh_h"]
    assert loops["700001"].to_dict() == loops["700002"].to_dict() == {25230 + 30 * n: 1200 + 120 * n for n in range(4)}
    assert list(loops["700003"].index) == [25230, 25260, 25320] and result.summary.malformed == []


def test_pems_raw_single_loops_have_no_speed_and_a_silent_lane_no_flow(imported):
    rows = [
        f"04/02/2024 07:00:{s},{n},5,.05,,{lane},,,,"
        for s in ("00", "30")
        for n, lane in ((700001, "4,.07"), (700002, ","))
    ]
    result = imported("\n".join(rows), META)
    assert result.reading("700001", 25230) == [1080, 0.06]
    assert np.isnan(result.reading("700002", 25230)[0]) and result.says("700002: a lane is missing throughout")
    assert imported("\n".join(rows), META, columns={"lanes": "none"}).reading("700002", 25230)[0] == 600


def test_a_large_district_file_gives_what_its_road_alone_does(imported):
    day = pems_day(steps=288).replace(
        "04/02/2024 23:00:00,700002,7,5,N,ML,.5,20,100,", "04/02/2024 23:00:00,700002,7,5,N,ML,.5,20,100,x"
    )
    padded = "".join(line + "\n" + (line.replace(",7000", ",7100") + "\n") * 3 for line in day.splitlines())
    alone = "\n".join(line for line in day.splitlines() if ",5,N,ML" in line)
    result = imported(("day.gz", gzip.compress(padded.encode())), META, only={"Fwy": "5", "Dir": "N"})
    assert result.table("loops").equals(imported(alone, META).table("loops"))
    (fault,) = result.summary.malformed
    assert f"line {4 * (276 * len(DISTRICT) + 1) + 1}:" in fault
    with pytest.raises(InputError, match="--only Dir=VALUE"):
        imported(padded, META)


def test_a_list_of_ones_own_picks_a_road_out_of_a_large_district_file(imported):
    result = imported(pems_day(steps=288) + pems_day("04/03/2024", 288), "station,milepost\n700011,1\n700012,2\n")
    assert names(result) == ["700012", "700011"] and result.says("no position are left out: 700001, 700002")


def test_pems_files_that_do_not_go_together(imported):
    with pytest.raises(InputError, match="add to the files the district's Station Metadata"):
        imported(pems_day(), only={"Freeway": "5", "Direction": "N"})
    raw = pems_raw({700001: range(0, 900, 30)}).replace(" 07:", " 00:")
    with pytest.raises(InputError, match="import the files of one interval"):
        imported(pems_day(), raw, META, only={"Fwy": "5", "Dir": "N"})
    assert imported(raw, META.replace("ML\t2", "ML\t1")).says("2 lanes carry traffic, but it is listed with 1")


@pytest.mark.parametrize(("day", "hours"), [("03/10/2024", [0, 1, 3, 4]), ("11/03/2024", [0, 1, 1, 2])])
def test_pems_across_a_clock_change(imported, day, hours):
    content = "".join(pems_day(day, 12).replace(" 00:", f" {hour:02}:") for hour in hours)
    loops = imported(content, META, only={"Fwy": "10"}).table("loops")
    assert loops["time_s"].tolist() == list(range(300, 4 * 3600 + 1, 300))


def webtris_rows(sites):
    return [
        {"Site Name": site, "Report Date": "2024-03-04T00:00:00", "Time Period Ending": ending, "Time Interval": "28"}
        | {"0 - 520 cm": "1", "0 - 10 mph": "", "80+ mph": "", "Avg mph": "60", "Total Volume": volume}
        for site in sites
        for ending, volume in (("07:14:00", "800"), ("07:27:00", "700"), ("07:44:59", "600"), ("07:59:00", ""))
    ]


def test_webtris_answers_as_json_with_both_carriageways_and_a_slip_road(imported):
    sites = ["M99/4010A", "M99/4016A", "M99/4010B", "M99/4018B", "M99/4012J"]
    report = json.dumps({"Header": {"row_count": 20, "links": []}, "Rows": webtris_rows(sites)})
    listing = [{"Id": "1", "Name": f"MIDAS site at {site}; Northbound", "Description": site} for site in sites]
    listing = json.dumps({"sites": [site | {"Longitude": 0, "Latitude": 52, "Status": "Active"} for site in listing]})
    with pytest.raises(InputError, match="--only carriageway=VALUE"):
        imported(report)
    result = imported(report, listing, only={"carriageway": "B"})
    assert result.places() == [("M99/4018B", 0, None), ("M99/4010B", 800, None)]
    assert [result.reading("M99/4010B", 25200 + 900 * n)[0] for n in (1, 2, 3)] == [3200, 2800, 2400]
    own_list = "station,position_km\nM99/4018B,0\nM99/4010B,0.75\n"
    assert imported(report, own_list, only={"carriageway": "B"}).places()[1] == ("M99/4010B", 750, None)


def test_a_site_report_of_few_valid_minutes_is_left_out(imported):
    report = "TMU ID, Legacy TMU ID, Site Name\nAB12,3000001,TMU Site 9000/1 on A99 eastbound\n\n"
    report += "Local Date, Local Time, Total Carriageway Flow, Speed Value, Quality Index\n"
    report += "04/03/2024,00:14:00,100,99.5,15\n04/03/2024,00:29:00,20,80,3\n04/03/2024,00:44:00,110,98,14\n"
    result = imported(report, "station,position_km\n9000/1,2\n")
    assert result.table("loops")[["time_s", "flow_veh_h"]].to_numpy().tolist() == [[900, 400], [2700, 440]]
    assert result.says("2024-03-04", "33% of its readings")


def test_a_site_report_has_its_repeated_hour_sorted_by_the_clock(imported):
    stamps = ["00:44:00", "00:59:00", "01:14:00", "01:14:00", "01:29:59", "01:29:00", "01:44:00", "01:44:00"]
    stamps += ["01:59:00", "01:58:00", "02:14:00", "02:29:00"]
    rows = [
        f"2023-10-29,{stamp},{n},99,45" for stamp, n in zip(stamps, [0, 1, 2, 6, 3, 7, 4, 8, 5, 9, 10, 11], strict=True)
    ]
    report = "MIDAS ID, Site Name\nAB12,MIDAS site at M99/4010A\n\n"
    report += "Local Date, Local Time, Total Carriageway Flow, Speed Value, Quality Index\n"
    loops = imported(report + "\n".join([*rows, "2023-10-29,02:44:00,12,99,15"])).table("loops")
    assert loops[["time_s", "flow_veh_h"]].to_numpy().tolist() == [[2700 + 900 * n, 4 * n] for n in range(12)]


def test_a_list_that_counts_otherwise_than_the_names_and_lacks_a_site(imported):
    report = json.dumps(webtris_rows(["M99/4010A", "M99/4016A", "M99/4020A"]))
    assert imported(report, "station,km\nM99/4010A,0\nM99/4016A,0.6\n").says("another point", "places M99/4020A")


def test_ndw_quarters_of_a_whole_carriageway(imported):
    header = "start_meetperiode,eind_meetperiode,gebruikte_minuten_intensiteit,gem_intensiteit,rijstrook_rijbaan,"
    rows = [
        f"2024-03-05 07:{m:02},2024-03-05 07:{m + 15},{used},3000,allLanesCompleteCarriageway,2,0991hrl0100ra"
        for m, used in ((0, 15), (15, 2), (30, 14))
    ]
    loops = imported("\n".join([header + "totaal_aantal_rijstroken,naam_meetlocatie_mst", *rows])).table("loops")
    assert loops[["time_s", "flow_veh_h"]].to_numpy().tolist() == [[26100, 3000], [27900, 3000]]


def test_ndw_exports_with_english_headings(imported):
    header = "measurementSiteReference,periodStart,periodEnd,dataError,avgVehicleFlow,avgVehicleSpeed,specificLane,"
    rows = [
        f"RWS01_MONIBAS_0991hrr0100ra,2014-12-27 05:0{m},2014-12-27 05:0{m + 1},{'1' * m},{values},lane{lane},{kind}"
        for m in (0, 1)
        for lane in (1, 2)
        for kind in ("anyVehicle", "greaterThan 12.20")
        for values in ("600,", ",90")
    ]
    loops = imported("\n".join([header + "specificVehicleCharacteristics", *rows])).table("loops")
    assert loops.iloc[:, 2:].to_numpy().tolist() == [[60, 1200, 90]]


SEGMENTS = """tmc,road,direction,start_latitude,start_longitude,end_latitude,end_longitude,miles,road_order,faciltype,thrulanes,active_start_date
9-3,I-9,SOUTHBOUND,39.97,-80,39.96,-80,0.7,7,2,6,2022-01-01 00:00:00-05:00
9-1,I-9,SOUTHBOUND,40,-80,39.99,-80,0.7,4,2,6,2022-01-01 00:00:00-05:00
9-1,I-9,SOUTHBOUND,40,-80,39.99,-80,0.7,4,2,6,2023-01-01 00:00:00-05:00
9N1,I-9,SOUTHBOUND,39.99,-80,39.98,-80,0.7,4.5,1,2,2022-01-01 00:00:00-05:00
9+1,I-9,NORTHBOUND,39.99,-80,40,-80,0.7,1,2,6,2022-01-01 00:00:00-05:00
"""  # noqa: E501


def test_an_npmrds_download_with_travel_times_only(imported):
    rows = [f"{tmc},2022-06-21 15:{m:02}:00,42,55" for tmc in ("9-1", "9N1", "9-3", "9+1") for m in (0, 5, 15)]
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as download:
        download.writestr(
            "Readings.csv", "\n".join(["tmc_code,measurement_tstamp,travel_time_seconds,average_speed", *rows])
        )
        download.writestr("TMC_Identification.csv", SEGMENTS)
        download.writestr("Contents.txt", "This export holds 4 TMCs.")
    with pytest.raises(InputError, match="--only direction=VALUE"):
        imported(file.getvalue())
    result = imported(file.getvalue(), only={"direction": "SOUTHBOUND"})
    tmcs, positions_m, lanes = zip(*result.places(), strict=True)
    assert (tmcs, lanes) == (("9-1", "9N1", "9-3"), (3, 2, 3))
    # The list skips a hundredth of a degree, 1,112 m.
    assert np.diff(positions_m) == pytest.approx([1126.5, 1126.5 + 1112], abs=1)
    assert result.reading("9-1", 54300) == [SIXTY_MPH]


def test_ritis_speeds_that_are_historical_are_left_out(imported):
    rows = [f"9-1,2022-06-21 15:{5 * step:02}:00,60,{score}" for step, score in enumerate([30, 20, 29.5, 10])]
    content = "\n".join(["tmc,measurement_tstamp,speed,confidence_score", *rows])
    with pytest.raises(InputError, match="add to the files the download's TMC_Identification"):
        imported(content)
    assert imported(content, SEGMENTS).table("loops")["time_s"].tolist() == [54300, 54900]


DETECTORS = "detectorid,highwayid,milepost,locationtext,lanenumber,stationid\n" + "".join(
    f"{10 * station + lane},{highway},{mile},Place {bound},{lane},{station}\n"
    for station, highway, mile, bound in ((1, 4, 5, "SB"), (2, 4, 6, "EB to SB"), (3, 3, 5, "NB"))
    for lane in (1, 2)
)


def test_portal_flags_and_direction(imported):
    second_lanes = ["4,60,6,2,0", "0,,0,0,0", "1,60,0,3,0", "19,60,9,2,1", "4,60,6,5,0"]
    rows = [
        f"{10 * station + lane},2011-09-15 07:0{step // 3}:{step % 3 * 20:02}-07,"
        f"{values if lane == 2 else '5,60,8,2,0'}"
        for station in (1, 2, 3)
        for lane in (1, 2)
        for step, values in enumerate(second_lanes)
    ]
    content = "\n".join(["detectorid,starttime,volume,speed,occupancy,status,dqflags", *rows])
    with pytest.raises(InputError, match="--only highwayid=VALUE"):
        imported(content, DETECTORS)
    result = imported(content, DETECTORS, only={"highwayid": "4"})
    assert result.places() == [("2", 0, 2), ("1", 1609.34, 2)]
    assert [result.reading("1", 25220 + 20 * n)[0] for n in range(5)] == pytest.approx(
        [1620, 900, 1080, np.nan, np.nan], nan_ok=True
    )
    assert result.says("2 flow values are marked as not measured (dqflags)", "07:00 PDT")


def test_a_portal_download_with_all_three_lists(imported):
    rows = [
        f"2020-05-11T07:{minute}:00-07:00,00:15:00,{detector},60,200,0.9,{readings},0.1"
        for detector in (11, 12, 21, 22, 31, 32)
        for minute, readings in (("00", 45), ("15", 10))
    ]
    content = "\n".join(["starttime,resolution,detector_id,speed,volume,occupancy,countreadings,vmt", *rows])
    stations = "stationid,highwayid,milepost,numberlanes\n1,4,5,2\n2,4,6,2\n3,3,5,2\n"
    highways = "highwayid,direction,highwayname\n3,NORTH,I-9\n4,SOUTH,I-9\n"
    result = imported(content, stations, DETECTORS, highways, only={"direction": "SOUTH"})
    assert result.table("loops").to_numpy().tolist() == [[26100, name, 900, 1600, SIXTY_MPH, 0.009] for name in "21"]


def test_portal_ramps_and_retired_detectors(imported):
    detectors = "detectorid,stationid,highwayid,milepost,lanenumber,active_dates\n" + "".join(
        f'{number},{station},3,5,{lane},"[2004-01-01,{end})"\n'
        for number, station, lane, end in ((1, 1045, 1, ""), (2, 1045, 2, "2014-05-01"), (3, 5045, 1, ""))
    )
    rows = [f"2020-05-11T07:0{m}:00-07:00,00:05:00,{number},60,100" for number in (1, 3) for m in (0, 5)]
    result = imported("\n".join(["starttime,resolution,detector_id,speed,volume", *rows]), detectors)
    assert result.places() == [("1045", 8046.72, 1)] and result.reading("1045", 25500) == [1200, SIXTY_MPH]
    assert result.table("ramps").iloc[0].tolist() == [25500, "5045", 300, "on", 8046.72, 1, 1200]


def test_the_agency_that_the_docs_add(imported, monkeypatch):
    page = (ROOT / "docs/architecture.md").read_text().partition("Adding an agency")[2]
    exec(page.split("```")[1].removeprefix("python"), vars(module := ModuleType("mine")))
    monkeypatch.setattr(agencies, "_agencies", lambda: [module])
    rows = ["A;01/02/2024 07:01;1;50;90;0", "B;01/02/2024 07:01;2;40;80;0", "B;01/02/2024 07:02;2;0;0;1"]
    result = imported("\n".join(["MQ;Zeit;Lage;Kfz;Tempo;Stoerung", *rows]))
    assert result.table("loops").to_numpy().tolist() == [[25260, "B", 60, 2400, 80], [25260, "A", 60, 3000, 90]]
    assert result.says("2024-02-01 07:00")


@pytest.mark.parametrize("code", ["v", "cat", "i;v", "1"])
def test_ndws_exclusions_are_codes_for_a_reason(imported, code):
    result = imported(text_of("ndw-exclusion-letters", "export.csv").replace(",v,", f",{code},"))
    assert result.reading("0991hrr0105ra", 28980) is None and result.reading("0991hrr0105ra", 28920) == [2520, 99]
    assert result.says("2 speed values are marked as not measured (technical_exclusion)")


@pytest.mark.parametrize(
    ("exclusions", "left"),
    [
        ("id_meetlocatie,begin,einde\nRWS01_MONIBAS_0991hrr0105ra,2023-03-07 08:01,2023-03-07 08:03\n", 4),
        ("Meetlocatie;Van;Tot;Reden\n0991hrr0105ra;01-03-2023;07-03-2023;v\n", 0),
        ("meetlocatie,van,tot\n", 6),
        ("opmerking\ngeen\n", 6),
    ],
)
def test_ndws_list_of_exclusions_is_applied_where_it_can_be(imported, exclusions, left):
    (download,) = case("ndw-zip-with-exclusions")
    assert imported(download).reading("0991hrr0100ra", 28860) == [2400, 100]
    result = imported(zipfile.ZipFile(download).read("proef.csv"), ("proef_technische_uitsluitingen.csv", exclusions))
    assert (result.table("loops")["station"] == "0991hrr0105ra").sum() == left


def test_an_agencys_column_of_unknown_codes_is_named(imported):
    content = text_of("ndw-exclusion-letters", "export.csv").replace("technical_exclusion", "own_exclusion")
    assert imported(content).says("'own_exclusion' may flag")
    assert imported(content, columns={"imputed": "own_exclusion"}).reading("0991hrr0105ra", 28980) is None


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("confidence", "0.95", "0.7"),
        ("confidence", "71", "70"),
        ("confidence", "30", "20"),
        ("confidence_score", "1", "0.5"),
    ],
)
def test_a_vendors_confidence_marks_historical_speeds(imported, heading, good, bad):
    segments, readings = case("npmrds-here-confidence")
    content = (
        readings.read_text().replace(",0.7", f",{bad}").replace(",0.95", f",{good}").replace("confidence", heading)
    )
    result = imported(content, segments)
    assert result.reading("199+00002", 29700) is None and result.reading("199+00002", 29400) == [33.796]
    assert len(result.table("loops")) == 7 and result.says("left out")


def miles(result):
    return [(name[-1], round(at_m / 1609.344, 3)) for name, at_m, _ in result.places()]


@pytest.mark.parametrize("orders", [None, (1, 2, 3, 4), (1, 1, 2, 2), (1, "", "", 4), (4, 2, 3, 1)])
def test_segments_are_in_the_order_in_which_their_ends_meet(imported, orders):
    segments, readings = case("npmrds-order-ties")
    header, *rows = segments.read_text().split()
    rows = [f"{row.rpartition(',')[0]},{order}" for row, order in zip(rows, orders, strict=True)] if orders else rows
    result = imported(readings, "\n".join([header, *rows]))
    assert miles(result) == [("1", 0.5), ("2", 1.5), ("3", 2.5), ("4", 3.5)]
    assert result.says("disagrees with its coordinates") == (orders in ((1, 2, 3, 4), (4, 2, 3, 1)))


@pytest.mark.parametrize(
    ("change", "only"),
    [
        ((), {"road": "I-99,I-99/US-98"}),
        (("I-99/US-98,NORTHBOUND,40.03763", "I-99,NORTHBOUND,40.03763"), {"road": "I-99,I-99/US-98"}),
        (("I-99/US-98,NORTHBOUND", "I-99,EASTBOUND"), {"direction": "NORTHBOUND,EASTBOUND"}),
    ],
)
def test_segments_count_on_across_the_names_of_one_road(imported, change, only):
    segments, readings = case("npmrds-road-names")
    content = segments.read_text().replace(*change) if change else segments
    with pytest.raises(InputError, match=f"--only {next(iter(only))}=VALUE, with commas"):
        imported(readings, content)
    result = imported(readings, content, only=only, lanes=2)
    assert miles(result) == [("1", 0.5), ("2", 1.5), ("3", 2.3), ("4", 3.1)] and result.summary.suspects == []


def test_a_slip_in_one_row_does_not_reorder_the_segments(imported):
    segments, readings = case("npmrds-order-ties")
    for slip in (("NORTHBOUND", "Northbound."), ("40.00000", "")):
        result = imported(readings, segments.read_text().replace(*slip, 1))
        assert miles(result) == [("1", 0.5), ("2", 1.5), ("3", 2.5), ("4", 3.5)]


def test_xd_segments_have_no_order_but_their_coordinates(imported):
    segments, readings = (file.read_text() for file in case("npmrds-order-ties"))
    segments = segments.replace("tmc,road,direction", "xd,road-name,bearing").replace("road_order", "frc")
    result = imported(readings.replace("tmc_code", "xd_id"), segments)
    assert miles(result) == [("1", 0.5), ("2", 1.5), ("3", 2.5), ("4", 3.5)]


VISSIM = text_of("vissim-att", "results.att")
VISSIM_COLUMNS = {
    "time": "TIMEINT",
    "station": "DATACOLLECTIONMEASUREMENT",
    "flow": "VEHS(ALL)",
    "speed": "SPEEDAVGARITH(ALL)",
}


@pytest.mark.parametrize(
    ("content", "options", "speed"),
    [
        (VISSIM, {}, 99.5),
        (VISSIM, {"columns": VISSIM_COLUMNS, "units": {"flow": "count", "speed": "km/h"}}, 99.5),
        (VISSIM.replace("[km/h]", "[mph]"), {}, 160.13),
        (VISSIM + "AVG;0-300;1;205;90\nSTDDEV;0-300;1;3;1\n1;TOTAL;1;999;90\n", {}, 99.5),
        (VISSIM.replace("1200-1500", "1200-MAX").replace("* Comment", "* A; B\n" * 90 + "* Comment"), {}, 99.5),
    ],
    ids=["plain", "options", "mph", "statistics", "long comments"],
)
def test_vissims_data_collection_results(imported, content, options, speed):
    result = imported(content, *case("vissim-att", "stations.csv"), **options)
    assert result.reading("1", 300) == [2412, speed] and len(result.table("loops")) == 10
    assert result.summary.malformed == []


def test_one_of_vissims_runs_is_chosen_and_its_other_tables_are_refused_by_name(imported):
    runs = VISSIM + "".join(f"2;{t}-{t + 300};{n};100;90\n" for t in (0, 300) for n in (1, 2))
    with pytest.raises(InputError, match="--only SIMRUN=VALUE"):
        imported(runs, *case("vissim-att", "stations.csv"))
    assert imported(runs, *case("vissim-att", "stations.csv"), only={"SIMRUN": "2"}).reading("1", 300) == [1200, 90]
    with pytest.raises(InputError, match=r"Vissim's table \$VEHICLE,"):
        imported(probes=["$VISION\n* Table: Vehicles\n$VEHICLE:SIMSEC;NO;LANE\\LINK\\NO;POS\n1;1;1;5\n2;1;1;30\n"])
