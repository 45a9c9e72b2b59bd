"""A refusal's advice works when it is followed, and an option is never ignored."""

import re
import shlex

import pytest
from typer.testing import CliRunner

from cosim.cli.commands.import_ import app
from cosim.errors import InputError

HEADER = "time,station,position_km,flow_veh_h"
LIST = "station,position_km\nA,1\nB,2\n"
EXPECTED = [[25200 + 300 * (step + 1), 300, 600 * km + 12 * step] for step in range(3) for km in (1, 2)]


def rows(header=HEADER, form="{t},{name},{km},{q}", stations=(("A", 1), ("B", 2)), steps=range(3)):
    cells = [
        {"t": f"2024-03-05 07:{5 * step:02}", "name": name, "km": km, "q": 600 * km + 12 * step}
        for step in steps
        for name, km in stations
    ]
    return "\n".join(
        [
            header,
            *(
                form.format(**each, half=each["q"] // 2, more=each["q"] // 2 + 6, less=each["q"] // 2 - 6)
                for each in cells
            ),
        ]
    )


TWO_ROWS = "{t},{name},{km},{more},1\n{t},{name},{km},{less},2"
# The files, and what following the message adds to the command, one message after another.
ADVICE = {
    "time": ([rows(HEADER.replace("time", "Zeit"))], ["--column time=Zeit"]),
    "station": ([rows("time,MQ,vph", "{t},{name},{q}"), LIST], ["--column station=MQ"]),
    "position": ([rows(HEADER.replace("position_km", "Lage"))], ["--column position=Lage", "--unit position=km"]),
    "position in a list": (
        [rows("time,station,vph", "{t},{name},{q}"), LIST.replace("position_km", "Lage")],
        ["--column position=Lage", "--unit position=km"],
    ),
    "flow": ([rows(HEADER.replace("flow_veh_h", "Kfz"))], ["--column flow=Kfz", "--unit flow=veh/h"]),
    "flow for each lane": ([rows(HEADER + "_lane", "{t},{name},{km},{half}")], ["--lanes 2"]),
    "lanes": ([rows(HEADER + ",lanes", "{t},{name},{km},{q},99")], ["--column lanes=none"]),
    "lane": ([rows(HEADER + ",Spur", TWO_ROWS)], ["--column lane=Spur"]),
    "rows": ([rows(HEADER + ",Spur", TWO_ROWS)], ["--column lane=rows"]),
    "classes": (
        [rows(HEADER + ",lanes,class", "{t},{name},{km},{q},2,all\n{t},{name},{km},12,2,hgv")],
        ["--only class=all"],
    ),
    "detectors abreast": (
        [rows(HEADER + ",Spur", TWO_ROWS.replace("{name},{km},{l", "{name}x,{km},{l"))],
        ["--column station=none --column lane=Spur"],
    ),
    "a list's detectors": (
        [
            rows("time,id,vph", "{t},{name}1,{more}\n{t},{name}2,{less}"),
            "nr,station,km\nA1,A,1\nA2,A,1\nB1,B,2\nB2,B,2",
        ],
        ["--column detector=nr"],
    ),
    "several positions": ([rows(form="{t},X,{km},{q}")], ["--column station=none"]),
    "directions": ([rows(HEADER + ",dir", "{t},{name},{km},{q},N\n{t},{name}s,{km},60,S")], ["--only dir=N"]),
    "directions in the lanes' names": (
        [rows(HEADER + ",lane", "{t},{name},{km},{more},NB1\n{t},{name},{km},{less},NB2\n{t},{name},{km},60,SB1")],
        ["--only direction=N"],
    ),
    "a unit that one file lacks": (
        [
            rows(HEADER.replace("position_km", "position"), stations=[("A", 1)]),
            rows("time,station,position_m,vph", "{t},{name},2000,{q}", [("B", 2)]),
        ],
        ["--unit position=km"],
    ),
    "a list with its own heading": (
        [rows("time,station,vph", "{t},{name},{q}").replace("station", "MQ"), LIST.replace("station", "Nr")],
        ["--column station=MQ", "--column station=MQ,Nr"],
    ),
    "letters for validity": (
        [rows(HEADER + ",valid", "{t},{name},{km},{q},G\n{t},{name}x,{km}.5,60,X")],
        ["--column observed=none --only valid=G"],
    ),
    "day first": ([rows().replace("2024-03-05", "05/03/2024")], ["--date-order dmy"]),
    "year first": ([rows().replace("2024-03-05", "24-03-05")], ["--date-order ymd"]),
    "a list by another column": (
        [rows("time,station,code,vph", "{t},x{km},{name},{q}"), LIST],
        ["--column station=code"],
    ),
    "decimal": ([rows("time;km;vph", "{t};{km},000;{q}").replace("km;", "position_m;")], ["--decimal point"]),
    "stations as columns": (["time,A,B\n07:00,600,1200\n07:05,612,1212\n07:10,624,1224", LIST], ["--unit flow=veh/h"]),
    "no header": (
        [rows("", "{t},{km},{q}").lstrip()],
        ["--column position=2", "--unit position=km", "--column flow=3", "--unit flow=veh/h"],
    ),
    "local and UTC": (
        [rows(steps=[0, 1]), rows(form="{t}+01:00,{name},{km},{q}", steps=[2]).replace("07:10+01:00", "06:10Z")],
        ["--timezone Europe/Paris"],
    ),
}


def run(folder, contents, options):
    paths = [folder / f"file{number}.csv" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_text(content)
    arguments = ["detectors", *map(str, paths), "--out", str(folder / "road"), *shlex.split(options)]
    CliRunner().invoke(app, arguments, catch_exceptions=False)
    lines = (folder / "road" / "loops.csv").read_text().splitlines()[1:]
    return [[float(cell) for place, cell in enumerate(line.split(",")) if place != 1] for line in lines]


@pytest.mark.parametrize("case", ADVICE)
def test_following_the_advice_gives_the_right_readings(tmp_path, case):
    contents, steps = ADVICE[case]
    for done, step in enumerate(steps):
        with pytest.raises(InputError) as refusal:
            run(tmp_path, contents, " ".join(steps[:done]))
        for option in re.findall(r"--only|--column \w+=|--unit \w+=|--[\w-]+", step):
            assert option in str(refusal.value)
    # A step that begins with the one before it replaces that.
    final = [step for step, later in zip(steps, [*steps[1:], ""], strict=True) if not later.startswith(step)]
    assert run(tmp_path, contents, " ".join(final)) == EXPECTED


def test_the_advice_for_times_that_need_more(tmp_path):
    one_time, hours = rows(steps=[0]), "date,time,km,vph\n2024-03-05,7,1,600\n2024-03-05,8,1,700"
    days = "Tag,time,km,vph\n" + "\n".join(f"{day},07:0{m},1,{600 + day}" for day in (1, 2) for m in (0, 5))
    for number, (content, advice, option, last) in enumerate(
        [
            (one_time, "--interval", "--interval 300", [25500, 300, 1200]),
            (hours, "--unit time=", "--unit time=h", [32400, 3600, 700]),
            (days, "--column date=", "--column date=Tag", [2 * 86400 + 25800, 300, 602]),
            (rows(HEADER.replace("time", "bis")), "--column end=", "--column end=bis", [25800, 300, 1224]),
        ]
    ):
        (folder := tmp_path / str(number)).mkdir()
        with pytest.raises(InputError, match=advice):
            run(folder, [content], "")
        assert run(folder, [content], option)[-1] == last


def test_the_advice_to_add_a_list(imported):
    singles = [(f"{name}.csv", rows("time,vph", "{t},{q}", [(name, km)])) for name, km in (("A", 1), ("B", 2))]
    for contents in (singles, [rows("time,station,vph", "{t},{name},{q}")]):
        with pytest.raises(InputError, match="a table with the columns station and position_km"):
            imported(*contents)
        assert imported(*contents, LIST).table("loops").drop(columns="station").to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize("advice", ["observed", "imputed"])
def test_a_column_of_unknown_codes_is_named_with_the_options_that_read_it(imported, advice):
    good, bad = (1, 0) if advice == "observed" else (0, 4)
    content = rows(HEADER + ",status", "{t},{name},{km},{q}," + str(good)).replace(f"612,{good}", f"612,{bad}")
    assert imported(content).says("'status' may flag", f"--column {advice}=NAME")
    assert len(imported(content, columns={advice: "status"}).table("loops")) == 5


@pytest.mark.parametrize(
    "options",
    [
        "--column date=note",
        "--column end=note",
        "--column flow=nothing",
        "--column probe-time=time",
        "--unit speed=mph",
        "--unit time=h",
        "--unit probe-speed=mph",
        "--unit flow=count --unit flow=veh/h",
        "--only carriageway=A",
        "--only station=C",
        "--only station=A --only station=B",
        "--date-order dmy",
        "--decimal comma",
        "--min-observed 50",
        "--lanes 4",
    ],
)
def test_an_option_without_effect_is_refused(tmp_path, options):
    content = rows(HEADER + ",lanes,note", "{t},{name},{km}.5,{q},2,x")
    with pytest.raises(InputError, match=options.split()[0]):
        run(tmp_path, [content], options)
    assert run(tmp_path, [content], "") == EXPECTED


def test_an_option_that_the_dates_contradict_is_refused(imported):
    with pytest.raises(InputError, match="give --date-order dmy"):
        imported(rows().replace("2024-03-05", "12/03/2024", 4).replace("2024-03-05", "13/03/2024"), date_order="mdy")
    with pytest.raises(InputError, match=r"--timezone.*no dates"):
        imported(rows().replace("2024-03-05 ", ""), timezone="Europe/Paris")
