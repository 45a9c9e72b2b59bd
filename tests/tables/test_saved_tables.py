"""A table gives the same result however it was saved, or a message that names the cause."""

import gzip
import io
import random
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from cosim import limits
from cosim.errors import InputError
from cosim.tables.files import read_contents
from cosim.text import decode

HEADER = ["time", "station", "position_km", "lanes", "flow_veh_h", "speed_km_h"]
START = datetime(2024, 3, 15, 11, 50)
ROWS = [
    [START + timedelta(minutes=5 * step), name, km, 3, 900 + 120 * step + 12 * place, 100.5 - 7 * step - place]
    for step in range(4)
    for place, (name, km) in enumerate([("Süd", 1.125), ("Mitte", 2.0)])
]
EXPECTED = [[42600 + 300 * (n // 2 + 1), row[1], 300, row[4], row[5]] for n, row in enumerate(ROWS)]


def text(separator=",", stamp="%Y-%m-%d %H:%M:%S", number=str, rows=ROWS, header=HEADER):
    def cell(value):
        if isinstance(value, datetime):
            return stamp(value) if callable(stamp) else value.strftime(stamp)
        return value if isinstance(value, str) else number(value)

    return "".join(separator.join(map(cell, row)) + "\n" for row in [header, *rows])


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def archive(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return file.getvalue()


SAVED = {
    "clean": text(),
    "bom": text().encode("utf-8-sig"),
    "utf-16 with tabs": text("\t").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-be"),
    "cp1252 and crlf": text().replace("\n", "\r\n").encode("cp1252"),
    "decomposed accent": text().replace("ü", "u\u0308", 1),
    "german numbers": text(";", "%d.%m.%Y %H:%M", lambda n: f"{n:,}".translate(str.maketrans(",.", ".,"))),
    "quoted thousands": text(number=lambda n: f'"{n:,}"'),
    "words for names": text(header=["TIME", " Station ", "Position (km)", "Lanes", "Flow [veh/h]", "Speed (km/h)"]),
    "units in a row": text(
        header=["time", "station", "position", "lanes", "flow", "speed"],
        rows=[["", "", "km", "-", "veh/h", "km/h"], *ROWS],
    ),
    "titles and empty rows": "sep=;\nStation report\n;;;\n# made 2024\n" + text(";").replace("\n", "\n\n;;;;;\n"),
    "shuffled": text(rows=random.Random(1).sample(ROWS, len(ROWS))),
    "a name in capitals": text().replace("Mitte", "MITTE", 1),
    "joined to itself": text() + text(),
    "day first": text(stamp="%d/%m/%y %H:%M"),
    "american": text(stamp="%m/%d/%Y %I:%M:%S %p"),
    "month names": text(";", "%a, %d %b %Y %H:%M"),
    "compact": text(stamp="%Y%m%d%H%M"),
    "offset": text(stamp=lambda t: f"{t + timedelta(minutes=330):%Y-%m-%dT%H:%M:%S}+05:30"),
    "serial days": text(stamp=lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.8f}"),
    "date apart": text(stamp="%Y-%m-%d,%H:%M", header=["date", *HEADER]),
    "time of day": text(stamp="%H:%M"),
    "seconds": text(stamp=lambda t: str(3600 * t.hour + 60 * t.minute)),
    "gzip": gzip.compress(text().encode()),
    "zip of two": archive(a=text(rows=ROWS[:4]), b=text(rows=ROWS[4:])),
    "xlsx": workbook([["Notes"]], [["A title"], [], [None, *HEADER], *([None, *row] for row in ROWS)]),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_readings(imported, form):
    result = imported(SAVED[form])
    assert result.table("loops").to_numpy().tolist() == EXPECTED
    assert [(s.position_m, s.lanes) for s in result.scenario().recorded.stations] == [(1125, 3), (2000, 3)]
    assert result.summary.malformed == []


@pytest.mark.parametrize(
    ("content", "option", "settled"),
    [
        (text(stamp="05/03/%Y %H:%M"), "--date-order", {"date_order": "dmy"}),
        (text().replace("speed_km_h", "speed"), "--unit speed=", {"units": {"speed": "km/h"}}),
        (text().replace("speed_km_h", "speed (knots)"), "--unit speed=", {"units": {"speed": "km/h"}}),
        (text().replace("position_km", "position"), "--unit position=", {"units": {"position": "km"}}),
        (text().replace("time", "zeit"), "--column time=", {"columns": {"time": "Zeit"}}),
        (text().replace("flow_veh_h", "count").replace(",3,", ",1,"), "--unit flow=", {"units": {"flow": "veh/h"}}),
        (text().replace("lanes", "flow_veh_h"), "--column flow=", {"columns": {"flow": "5"}}),
    ],
    ids=["date", "no unit", "odd unit", "position", "column", "impossible", "twins"],
)
def test_an_ambiguity_names_the_option_that_settles_it(imported, content, option, settled):
    with pytest.raises(InputError, match=option):
        imported(content)
    assert imported(content, **settled).table("loops").to_numpy().tolist() == EXPECTED


def test_a_mark_that_nothing_explains_is_asked_about(imported):
    content = "time;position_km;flow_veh_h\n0;1;1,200\n60;1;1,320\n"
    with pytest.raises(InputError, match=r"line 2.*'1,200'.*--decimal"):
        imported(content)
    assert imported(content, decimal="point").table("loops")["flow_veh_h"].tolist() == [1200, 1320]


def test_a_guessed_code_page_is_stated_and_can_be_overruled(imported):
    content = text().replace("Süd", "Řepy").encode("cp1250")
    assert "--encoding" in imported(content).summary.suspects[0]
    assert "Řepy" in set(imported(content, encoding="cp1250").table("loops")["station"])


@pytest.mark.parametrize(
    ("words", "page"), [("Zoë Façrörô", "cp1252"), ("Северный мост", "cp1251"), ("東京インター", "cp932")]
)
def test_code_pages_are_told_apart(words, page):
    assert decode(f"name,{words},1".encode(page), "file") == f"name,{words},1"


def test_one_stray_byte_leaves_the_rest_of_utf_8_alone():
    assert decode(("Süd " * 9).encode() + b"Zo\xeb", "file") == "Süd " * 9 + "Zoë"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2024-03-15 12:10:00,Süd,1.125,3,900", "5 fields"),
        ("2024-03-15 12:10:00,Süd,1.125,3,900,80,5", "7 fields"),
        ("2024-03-15 12:10:00,Süd,1.125,3,about 900,80", "'about 900' is not a number"),
        ("2024-03-15 12:10:00,Süd,1.125,3,900,800", "impossibly high"),
        ("2024-03-15 12:10:00,Süd,7,3,900,80", "not where this station lies"),
        ("2024-02-31 12:10:00,Süd,1.125,3,900,80", "is not a time"),
        ('2024-03-15 12:10:00,"Süd,1.125,3,900,80', "quote"),
        ("Total,,12.5,24,9000,700", "is not a time"),
    ],
)
def test_a_malformed_line_is_reported_by_number_and_costs_no_other(imported, line, cause):
    lines = text().splitlines()
    result = imported("\n".join([*lines[:3], "", line, *lines[3:]]))
    (message,) = result.summary.malformed
    assert "line 5:" in message and cause in message
    assert message in (result.folder / "import.txt").read_text(encoding="utf-8")
    assert result.table("loops").to_numpy().tolist() == EXPECTED


def test_lines_that_contradict_each_other_are_both_reported(imported):
    result = imported(text(rows=[*ROWS, [*ROWS[0][:4], 24, 50]]))
    assert [message.split(", ")[1].split(":")[0] for message in result.summary.malformed] == ["line 2", "line 10"]
    assert result.table("loops").to_numpy().tolist() == EXPECTED[1:]


def test_a_row_of_totals_does_not_turn_fractions_into_percentages(imported):
    result = imported("time,position_m,occupancy\n0,5,0.6\n30,5,0.7\n60,5,0.5\nTotal,15,1.8\n")
    assert result.table("loops")["occupancy"].tolist() == [0.6, 0.7, 0.5]


def across_a_change(first_utc, zone, stamp):
    moments = [(first_utc + timedelta(minutes=5 * step)).astimezone(ZoneInfo(zone)) for step in range(48)]
    return [[stamp(moment), "A", 1, 2, 600 + 12 * step, 90] for step, moment in enumerate(moments)]


@pytest.mark.parametrize(
    ("first_utc", "zone"),
    [
        (datetime(2022, 10, 29, 23, tzinfo=UTC), "Europe/Amsterdam"),
        (datetime(2022, 3, 27, 0, tzinfo=UTC), "Europe/Amsterdam"),
        (datetime(2019, 11, 3, 7, tzinfo=UTC), "America/Los_Angeles"),
    ],
    ids=["back", "forward", "back in America"],
)
@pytest.mark.parametrize("form", ["wall clock", "sorted", "newest first", "offsets", "stated"])
def test_a_clock_change_neither_loses_nor_doubles_an_hour(imported, first_utc, zone, form):
    rows = across_a_change(first_utc, zone, datetime.isoformat if form == "offsets" else lambda t: f"{t:%F %T}")
    rows = {"sorted": sorted(rows, key=lambda row: row[0]), "newest first": rows[::-1]}.get(form, rows)
    loops = imported(text(rows=rows), timezone=zone if form == "stated" else None).table("loops")
    assert set(loops["time_s"].diff().dropna()) == {300}
    assert loops["flow_veh_h"].tolist() == [600 + 12 * step for step in range(48)]


def test_a_repeated_hour_in_no_order_is_reported_and_left_out(imported):
    rows = across_a_change(datetime(2022, 10, 29, 23, tzinfo=UTC), "Europe/Amsterdam", lambda t: f"{t:%F %T}")
    result = imported(text(rows=random.Random(1).sample(rows, len(rows))))
    assert len(result.summary.malformed) == 24 and "clock change" in result.summary.malformed[0]
    loops = result.table("loops")
    assert ((loops["flow_veh_h"] - 600) / 12 * 300 == loops["time_s"] - loops["time_s"][0]).all()


def test_times_of_day_run_on_past_midnight(imported):
    result = imported("time,position_km,flow_veh_h\n23:50,1,60\n23:55,1,120\n00:00,1,180\n00:05,1,240\n")
    assert result.table("loops")["time_s"].tolist() == [86100, 86400, 86700, 87000]


def test_a_loggers_wandering_stamps_are_put_on_the_grid(imported):
    rows = [[str(30 * step + off), "A", 1, 2, 600, 90] for step, off in enumerate([0, 1, 0, -1, 2, 0, 1, 1])]
    assert imported(text(rows=rows)).table("loops")["time_s"].tolist() == list(range(30, 270, 30))


def with_entities(content):
    source = zipfile.ZipFile(io.BytesIO(content))
    parts = {name: source.read(name) for name in source.namelist()}
    parts["xl/worksheets/sheet2.xml"] = b'<!DOCTYPE w [<!ENTITY a "b">]>' + parts["xl/worksheets/sheet2.xml"]
    return archive(**parts)


REFUSED = {
    "gzip bomb": (lambda: gzip.compress(bytes(2**25), 9), "unpacks to more than"),
    "zip bomb": (lambda: archive(a=bytes(2**25)), "unpacks to more than"),
    "nested archive": (lambda: archive(a=archive(b=text())), "archive in an archive"),
    "cut gzip": (lambda: gzip.compress(text().encode())[:-20], "cannot be read"),
    "xml entities": (lambda: '<!DOCTYPE d [<!ENTITY a "b">]><detector>&a;</detector>', "entities"),
    "xlsx entities": (lambda: with_entities(workbook([HEADER, *ROWS])), "entities"),
    "old workbook": (lambda: b"\xd0\xcf\x11\xe0" + bytes(100), "save it as xlsx"),
    "web page": (lambda: "<html><body>Log in</body></html>", "is a web page"),
    "other XML": (lambda: "<miv><point/></miv>", "begins with <miv>"),
    "endless line": (lambda: "a," * 100_000, "line longer"),
    "empty": (lambda: "", "is empty"),
    "header only": (lambda: text(rows=[]), "no rows"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_file_that_cannot_serve_is_refused_and_nothing_is_written(imported, tmp_path, case):
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=cause):
        imported(content())
    assert not list(tmp_path.glob("out*"))


def test_a_huge_file_is_refused_unread(imported, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.ARCHIVE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        imported(tmp_path / "huge.csv")


def test_a_scenario_pasted_from_a_web_page_loads(imported):
    result = imported(text())
    expected, file = result.scenario(), result.folder / "scenario.toml"
    pasted = file.read_text(encoding="utf-8").replace("step_s = ", "step_s\xa0=\xa0").replace("ü", "u\u0308")
    file.write_text(f"```toml\n{pasted}```\n", encoding="utf-16")
    assert result.scenario() == expected


@pytest.mark.parametrize("damage", [lambda z: z[:-20], lambda z: z[:10] + b"\xff" * 9 + z[19:], lambda z: z + b"more"])
def test_a_damaged_gzip_file_is_named(tmp_path, damage):
    (file := tmp_path / "day.gz").write_bytes(damage(gzip.compress(text().encode())))
    with pytest.raises(InputError, match=r"day\.gz: cannot be read"):
        read_contents(file)
