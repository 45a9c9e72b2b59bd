"""The same readings in the shapes that tables come in, and the marks that they carry."""

import gzip
import re
import zipfile

import openpyxl
import pytest

from cosim.errors import InputError
from cosim.tables import files
from cosim.tables.read import read_tables

LIST = "station,position_km,lanes\nS1,1,2\nS2,2,2\n"
STEPS = [("2024-03-14", 23, 30), ("2024-03-14", 23, 45), ("2024-03-15", 0, 0), ("2024-03-15", 0, 15)]
EXPECTED = [[85500 + 900 * step, f"S{n}", 900, 1000 * n + step, 90 + n] for step in range(4) for n in (1, 2)]


def table(header, form, stations=(1, 2)):
    rows = [
        form.format(
            **{"d": day, "h": hour, "m": minute, "n": n, "q": 1000 * n + step, "v": 90 + n, "last": minute + 14},
            **{"t": f"{day} {hour:02}:{minute:02}", "compact": day.replace("-", ""), "day": day[-2:]},
            **{"eh": (hour + (minute == 45)) % 24, "em": (minute + 15) % 60},
            **{"q1": 1000 + step, "q2": 2000 + step, "half": (1000 * n + step) / 2, "s": 3600 * hour + 60 * minute},
        )
        for step, (day, hour, minute) in enumerate(STEPS)
        for n in stations
    ]
    return "\n".join([header, *rows]).lstrip()


def timed(header, form):
    return [table(f"{header},station,flow_veh_h,speed_km_h", form + ",S{n},{q},{v}"), LIST]


LANES = table("time,det,flow_veh_h,speed_km_h", "{t},{n}a,{half},{v}\n{t},{n}b,{half},{v}")
DAILY = timed("note,time", "{d},{h}:{m:02}")[0]
SHAPES = {
    "date and hour and minute": timed("date,hour,minute", "{d},{h},{m}"),
    "year month day": timed("year,month,day,hour,minute", "2024,3,{day},{h},{m}"),
    "compact date and hhmm": timed("date,time", "{compact},{h:02}{m:02}"),
    "date and seconds": timed("date,time", "{d},{s}"),
    "start date and start time": timed("Start Date,Start Time", "{d},{h}:{m:02}"),
    "last minute": timed("Period Ending", "{d} {h}:{last}"),
    "last second": timed("timestamp", "{d} {h}:{last}:59"),
    "start and last minute": timed("start,end", "{t},{d} {h}:{last}"),
    "american zone": timed("time", "{t}:00 PDT"),
    "a zone of several countries": timed("time", "{t} IST"),
    "spans": timed("date,time", "{d},{h}:{m:02}-{eh}:{em:02}"),
    "spans with their date": timed("time", "{t} - {eh:02}:{em:02}"),
    "ends under the date of their start": timed("date,end time", "{d},{eh}:{em:02}"),
    "the year last": timed("time", "Thu Mar {day} {h:02}:{m:02}:00 PDT 2024"),
    "a file for each day": [
        *(
            (f"loops_2024-03-{day}.csv", re.sub(rf".*-{other},.*\n?", "", DAILY).replace(f"2024-03-{day},", ","))
            for day, other in ((14, 15), (15, 14))
        ),
        LIST,
    ],
    "a list with ramps and HOV lanes": [
        LANES + "\n" + table("", "{t},{n}c,100,50"),
        "detector,site,km,type\n"
        + "".join(f"{n}a,S{n},{n},HOV\n{n}b,S{n},{n},mainline\n{n}c,S{n},{n},on-ramp\n" for n in (1, 2)),
    ],
    "times without a heading": timed("", "{t}"),
    "stations as columns": [
        ("flow_veh_h.csv", table(",S1,S2", "{t},{q1},{q2}", [1])),
        ("Speed (km_h).csv", table("time,S1,S2", "{t},91,92", [1])),
        LIST,
    ],
    "stations and quantities as columns": [
        table("time,S1 flow (veh/h),S1 speed (km/h),flow_veh_h_S2,speed_km_h_S2", "{t},{q1},91,{q2},92", [1]),
        LIST,
    ],
    "a file for each station": [
        *(
            (
                f"export_S{n}_march.csv.gz",
                gzip.compress(table("time,flow_veh_h,speed_km_h", "{t},{q},{v}", [n]).encode()),
            )
            for n in (1, 2)
        ),
        LIST,
    ],
    "the station in a title": [
        *(f"Station: S{n}\n" + table("time,flow_veh_h,speed_km_h", "{t},{q},{v}", [n]) for n in (1, 2)),
        LIST,
    ],
    "a list of detectors": [LANES, "detector,site,km\n1a,S1,1\n1b,S1,1\n2a,S2,2\n2b,S2,2\n"],
    "detectors in one list and places in another": [LANES, "detector,station\n1a,S1\n1b,S1\n2a,S2\n2b,S2\n", LIST],
    "a list with dates": [
        timed("time", "{t}")[0],
        "station,position_km,lanes,start_date\nS1,1,2,2001-01-01\nS2,2,2,2002-01-01",
    ],
    "a list with a remark missing": [timed("time", "{t}")[0], "station,position_km,lanes,remark\nS1,1,2,new\nS2,2,2"],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_readings(imported, shape):
    result = imported(*SHAPES[shape])
    assert result.table("loops").to_numpy().tolist() == EXPECTED
    assert result.places() == [("S1", 1000, 2), ("S2", 2000, 2)] and result.summary.malformed == []


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_table_without_a_header_and_with_rows_of_several_lengths(imported, separator):
    content = table("", "{t},S{n},{q},{v}").replace(",92", ",92,7,7").replace(",", separator)
    with pytest.raises(InputError, match=r"--column station=NAME.*a number: 1 \(2024-03-14 23:30\), 2 \(S1\)"):
        imported(content, LIST)
    options = {"columns": {"station": "2", "flow": "3", "speed": "4"}, "units": {"flow": "veh/h", "speed": "km/h"}}
    assert imported(content, LIST, **options).table("loops").to_numpy().tolist() == EXPECTED


def test_rows_without_their_last_value(imported):
    result = imported(timed("time", "{t}")[0].replace(",92", ""), LIST)
    assert result.table("loops").fillna(92).to_numpy().tolist() == EXPECTED and result.says("4 lack their last fields")


def test_a_sheet_for_each_station(imported, tmp_path):
    book = openpyxl.Workbook()
    for n in (1, 2):
        sheet = book.create_sheet(f"S{n}")
        for line in table("time,flow_veh_h,speed_km_h", "{t},{q},{v}", [n]).splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "book.xlsx")
    assert imported(tmp_path / "book.xlsx", LIST).table("loops").to_numpy().tolist() == EXPECTED


def test_detectors_that_lie_abreast_make_a_station(imported):
    result = imported(LANES, "detector,lane,km\n1a,1,1\n1b,2,1\n2a,1,2\n2b,2,2\n")
    assert result.places() == [("1", 1000, 2), ("2", 2000, 2)] and result.reading("2", 85500) == [2000, 92]


def test_hours_from_1_to_24_mark_their_ends(imported):
    rows = [f"2024-03-14,{hour},S1,{hour}" for hour in range(1, 25)]
    loops = imported("\n".join(["date,hour,station,flow_veh_h", *rows]), LIST).table("loops")
    assert (loops["time_s"] == 3600 * loops["flow_veh_h"]).all() and len(loops) == 24


def test_one_days_file_shows_the_order_of_the_others(imported):
    days = [f"time,station,flow_veh_h\n{day}/03/2024 7:00,S1,9\n{day}/03/2024 7:05,S1,8\n" for day in (12, 13)]
    assert imported(*days, LIST).says("2024-03-12 07:00 to 2024-03-13 07:10")


@pytest.mark.parametrize(
    ("heading", "good", "bad", "left"),
    [
        ("is_valid", "True", "False", None),
        ("Observed", "yes", "no", None),
        ("filled", "0", "1", None),
        ("quality", "good", "BAD", None),
        ("valid_percent", "100", "20", None),
        ("% Imputed", "5", "100", None),
        ("source", "measured", "Imputed", None),
        ("speed_status", "ok", "fault", 2000),
        ("estimated_speed_flag", "0", "1", 2000),
        ("speed_km_h_valid", "1", "0", 2000),
        ("speed_imputed", "0", "1", 2000),
        ("valid_speed", "1", "0", 2000),
    ],
)
def test_a_flag_is_honoured_and_counted(imported, heading, good, bad, left):
    content = timed(f"time,{heading}", "{t}," + good)[0].replace(f"{good},S2,2000", f"{bad},S2,2000")
    result = imported(content, LIST)
    assert result.table("loops").dropna().to_numpy().tolist() == [EXPECTED[0], *EXPECTED[2:]]
    assert (result.reading("S2", 85500) or [None])[0] == left
    assert result.says("1 speed values" if left else "1 of 8 rows")


def test_a_lane_that_is_always_imputed_does_not_leave_the_others_as_the_total(imported):
    content = table("time,km,lane,flow_veh_h,speed_km_h,imputed", "{t},{n},1,{half},{v},0\n{t},{n},2,{half},{v},1")
    result = imported(content)
    assert "flow_veh_h" not in result.table("loops") and result.places()[0] == ("1", 1000, 2)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time_utc", "{t}"),
        ("date,time", "{d},{h}:{m:02} GMT"),
        ("time,tz", "{t},UTC"),
        ("time,utc_offset", "{t},+00:00"),
    ],
)
def test_a_zone_that_stands_apart_from_the_date(imported, header, form):
    assert imported(*timed(header, form), timezone="Europe/Paris").says("2024-03-15 00:30 CET to 2024-03-15 01:30 CET")


def test_hourly_counts_by_hours_with_am_and_pm(imported):
    content = "date,hour,station,volume\n2024-03-14,11 AM,S1,900\n2024-03-14,12 PM,S1,950\n"
    assert imported(content, LIST).reading("S1", 13 * 3600) == [950]


def test_a_folder_for_each_station_in_a_zip_with_a_readme(imported, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("README.txt", "Exported from the archive.\nSee its site.\n")
        for n in (1, 2):
            archive.writestr(f"S{n}/march.csv", table("time,flow_veh_h,speed_km_h", "{t},{q},{v}", [n]))
    assert imported(tmp_path / "all.zip", LIST).table("loops").to_numpy().tolist() == EXPECTED


def test_hours_of_zeros_beside_a_busy_station_are_named(imported):
    rows = [f"{900 * step},S{n},{0 if n == 2 and step >= 4 else 900 + step}" for step in range(12) for n in (1, 2)]
    assert imported("\n".join(["time,station,flow_veh_h", *rows]), LIST).says("S2 (at 2): dead for 2.0 h?")


def test_a_station_that_dies_for_a_day(imported):
    rows = [f"{3600 * hour},S{n},{0 if n == 2 and hour >= 24 else 500 + hour}" for hour in range(48) for n in (1, 2)]
    result = imported("\n".join(["time,station,flow_veh_h", *rows]), LIST)
    assert result.table("loops").groupby("station").size().tolist() == [48, 24] and result.says("dead station on 1 day")


@pytest.mark.parametrize(
    ("places", "first"),
    [
        ("station,milepost,dir\nS1,1,WB\nS2,2,WB", "S2"),
        ("station,milepost,dir\nS1,1,Eastbound\nS2,2,E", "S1"),
        ("station,km,direction\nS1,1,decreasing\nS2,2,decreasing", "S2"),
        ("station,km,direction,lat,lon\nS1,1,N,52.01,4\nS2,2,N,52,4", "S2"),
        ("station,milepost,direction,lat,lon\nS1,1,S,40.01,-80\nS2,2,S,40,-80", "S1"),
    ],
)
def test_a_stated_direction_is_used(imported, places, first):
    result = imported(timed("time", "{t}")[0], places)
    assert result.places()[0][0] == first and not result.says("assumed, since")


def test_two_directions_of_one_station_are_not_taken_for_its_two_lanes(imported):
    content = table("time,station,direction,flow_veh_h", "{t},S{n},N,{q}\n{t},S{n},S,{half}")
    with pytest.raises(InputError, match="--only direction=VALUE"):
        imported(content, LIST)


ODD_LINES = {
    "none": "",
    "blank": "\n;;\n",
    "the header again": "a;b;c\n",
    "comment": "# note\n",
    "short and long": "1;2\n1;2;3;4\n1;2;3;\n",
    "quotes": '"x;y";"two\nlines";3\n"open;2;3\n',
    "accents": "Süd; 2 ;3\n",
}


@pytest.mark.parametrize("odd", ODD_LINES)
@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_file_that_is_read_in_blocks_gives_the_same_table(tmp_path, monkeypatch, odd, encoding, ending):
    def cells():
        (read,) = read_tables(path, lambda row: 2 * ("a" in row))
        return [column.mapped(str, object).tolist() for column in read.columns], read.lines.tolist(), read.faults

    rows = [f"{n};{n % 7};v{n % 3}\n" for n in range(900)]
    path = tmp_path / "table.csv"
    path.write_bytes(
        "".join(["title\na;b;c\n", *rows[:600], ODD_LINES[odd], *rows[600:]]).replace("\n", ending).encode(encoding)
    )
    at_once = cells()
    monkeypatch.setattr(files, "HEAD_BYTES", 1000)
    monkeypatch.setattr(files, "_BLOCK_BYTES", 2001)
    assert cells() == at_once and len(at_once[1]) >= 900
