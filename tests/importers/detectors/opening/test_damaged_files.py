"""Whatever a file holds, an import gives a scenario that plays, or an InputError."""

import os
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.tables.cells import CellReader
from cosim.tables.delimited import read_delimited
from cosim.tables.numbers import read_numbers
from cosim.tables.times import day_number, split_stamp

PLACES = "station,position_km\nA,1\nB,1.5\n"
GRID = [(step, name, km) for step in range(4) for name, km in (("A", 1), ("B", 1.5))]
SAMPLES = {
    "plain": "time,station,position_km,lanes,flow_veh_h,speed_km_h\n"
    + "".join(f"2024-03-15 07:0{step}:00,{name},{km},2,{900 + step},9{step}.5\n" for step, name, km in GRID),
    "ndw": "start_meetperiode;eind_meetperiode;gem_intensiteit;gem_snelheid;naam_meetlocatie_mst\n"
    + "".join(
        f"2023-01-17 08:0{s}:00;2023-01-17 08:0{s + 1}:00;600;99;0201hrr00{km * 10:.0f}ra\n" * 2 for s, _, km in GRID
    ),
    "pems": "Time,Postmile (Abs),VDS,AggFlow,# Lane Points,% Observed\n"
    + "".join(f"10:{5 * step:02},{km},{name},400,4,100\n" for step, name, km in GRID),
    "wide": "id,unixtime,flow1,flow2,occ1,occ2\n"
    + "".join(f"{name},{1700000010 + 30 * step},9,1{step},0.1,0.2\n" for step, name, _ in GRID),
    "probes": "vehicle,time,pos,speed_mph\n" + "".join(f"{n},{9 * s},{1000 * km + 200 * s},50\n" for s, n, km in GRID),
    "e1": "<detector>\n"
    + "".join(
        f'<interval begin="{60 * step}" end="{60 * step + 60}" id="km{km}_0" flow="600" occupancy="4" speed="30"/>\n'
        for step, _, km in GRID
    )
    + "</detector>\n",
    "fcd": "<fcd-export>\n"
    + "".join(
        f'<timestep time="{9 * s}"><vehicle id="{n}" x="{200 * s}" y="0" speed="22"/></timestep>\n' for s, n, _ in GRID
    )
    + "</fcd-export>\n",
}
PIECES = ["", "0", "-1", "1e9", "1e999", "99999999999", "0.0001", "nan", "x", '"', ",", ";", "\n", "\0", "²", "٣", " "]
PIECES += [
    "25:61",
    "1900-01-01",
    "2199-12-31 23:59",
    "07:00Z",
    "31/12/99",
    "time",
    "lane",
    "1,234",
    "=1",
    "'",
    "<",
    ".",
]


def damaged(text, rng):
    """Changes to cells, to whole columns and to lines."""
    separator = '"' if text.startswith("<") else ";" if ";" in text else ","
    rows = [line.split(separator) for line in text.splitlines()]
    for _ in range(rng.randint(1, 3)):
        row, piece, kind = rng.choice(rows), rng.choice(PIECES), rng.randrange(6)
        place = rng.randrange(len(row)) | (separator == '"')
        if kind < 2:
            row[place : place + 1] = [piece + "".join(row[place : place + 1]) * kind]
        elif kind < 4:
            for each in rows[1 :: kind - 1]:
                each[place : place + 1] = [piece]
        elif kind == 4:
            rows.insert(rng.randrange(len(rows)), list(row))
        else:
            del rows[rng.randrange(len(rows)) + 1 :]
    return "\n".join(map(separator.join, rows))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rounds", [6, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_gives_a_scenario_or_a_message(imported, kind, rounds):
    others = [PLACES] if kind == "wide" else []
    assert next(imported(SAMPLES[kind], *others).source().steps())
    rng = random.Random(f"{kind}{rounds}{os.environ.get('COSIM_FUZZ_SEED', '')}")
    for _ in range(rounds):
        content = damaged(SAMPLES[kind], rng)
        try:
            source = imported(content, *others).source()
        except InputError as error:
            assert len(str(error)) > 20
            continue
        except Exception as error:
            error.add_note(content)
            raise
        for step, _ in zip(source.steps(), range(50), strict=False):
            values = [(r.flow_veh_h, r.speed_km_h, r.occupancy) for r in step.observations.loops]
            assert not np.any(np.isinf(values) | (np.array(values) < 0)), content


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 10**9), min_size=1, max_size=5), st.sampled_from([".", ","]), st.sampled_from("_ '\0"))
def test_numbers_read_back_with_either_mark_and_any_grouping(hundredths, mark, group):
    group = {"_": ",."[mark == ","], "\0": ""}.get(group, group)
    cells = [f"{n / 100:_.2f}".replace(".", mark).replace("_", group) for n in hundredths]
    table = read_delimited("file", "a;b\n" + "".join(f"x;{cell}\n" for cell in cells), lambda cells: 2 * ("a" in cells))
    assert read_numbers(CellReader(table), table.columns[1]).tolist() == [n / 100 for n in hundredths]


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    st.datetimes(np.datetime64("1971-01-01T00:00").item(), np.datetime64("2068-01-01T00:00").item()),
    st.sampled_from(
        ["%Y-%m-%dT%H:%M:%S", "%d.%m.%y %H.%M.%S", "%B %d, %Y %I:%M:%S %p", "%d-%b-%Y %X", "%Y%m%d_%H%M%S"]
    ),
)
def test_dates_read_back_in_every_spelling(moment, form):
    stamp = split_stamp(moment.strftime(form))
    assert 86400 * day_number(stamp.day, "dmy") + stamp.second == np.datetime64(moment, "s").astype(int)
