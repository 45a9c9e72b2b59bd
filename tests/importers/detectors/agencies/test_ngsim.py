"""NGSIM's trajectories in the forms in which they are handed out. The rows are invented."""

import re

import pytest
from import_cases import case

from cosim.errors import InputError

HEADER = (
    "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,Global_X,Global_Y,v_length,v_Width,v_Class,v_Vel,"
    "v_Acc,Lane_ID,Preceding,Following,Space_Headway,Time_Headway"
)


def trajectory(number, lane, frames=100, first_ft=0.125):
    """At 50 ft/s, which is 54.864 km/h."""
    return [
        f"{number},{frame},{frames},{1118846980000 + 100 * frame},18.250,{first_ft + 5 * frame:.3f},6451137.641,"
        f"1873344.962,14.5,4.9,2,50.00,0.00,{lane},0,0,0.00,0.00"
        for frame in range(frames)
    ]


# Five through lanes, a short auxiliary lane, and a ramp.
ROWS = [*trajectory(1, 1), *trajectory(2, 5), *trajectory(3, 6, frames=30), *trajectory(4, 7, frames=20)]
FORMS = {
    "csv": "\n".join([HEADER, *ROWS]),
    "original text": "".join("".join(f"{cell:>14}" for cell in row.split(",")) + "\r\n" for row in ROWS),
    "shuffled and repeated": "\n".join([HEADER.lower(), *sorted(ROWS, key=lambda row: row[::-1]), *ROWS[:50]]),
    "times in seconds": "\n".join([HEADER, *(re.sub(r"(\d{10})(\d{3})", r"\1.\2", row) for row in ROWS)]),
    "times rounded by a spreadsheet": "\n".join(
        [HEADER, *(row.replace(row.split(",")[3], "1.11885E+12") for row in ROWS)]
    ),
}


def test_three_vehicles_need_no_options(imported):
    result = imported(probes=case("ngsim-columns"))
    probes = result.table("probes")
    assert result.says("2023-11-14 22:13:25 UTC")
    assert (len(probes), probes["vehicle"].nunique(), set(probes["speed_km_h"])) == (45, 3, {54.864})
    first = probes[probes["vehicle"] == "1"]
    assert (first["position_m"].tolist()[:2], first["time_s"].diff().iloc[1]) == ([12.19, 42.67], 2)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_mainline_with_lanes_from_the_right(imported, form):
    result = imported(FORMS[form])
    probes = result.table("probes")
    assert probes.groupby("vehicle")["lane"].agg(["size", "max"]).to_numpy().tolist() == [[100, 4], [100, 0], [30, -1]]
    assert (probes["position_m"].max(), set(probes["speed_km_h"])) == (150.91, {54.864})
    assert probes["time_s"].max() - probes["time_s"].min() == pytest.approx(9.9)
    assert result.scenario().road.lanes == 5 and result.says("20 reports") and not result.summary.suspects


def test_vehicles_of_one_number_are_kept_apart(imported):
    content = "\n".join([HEADER, *trajectory(1, 1), *trajectory(1, 2, frames=90, first_ft=80)])
    assert imported(content).table("probes").groupby("vehicle").size().to_dict() == {"1-100": 100, "1-90": 90}


@pytest.mark.parametrize("others", [1, 30], ids=["small file", "large file"])
def test_one_of_several_sites_is_chosen(imported, others):
    elsewhere = [f"{row},i-80" for number in range(others) for row in trajectory(number, 6, frames=99)]
    content = "\n".join([f"{HEADER},Location", *elsewhere, *(f"{row},us-101" for row in ROWS)])
    with pytest.raises(InputError, match="--only Location=VALUE"):
        imported(probes=[content])
    result = imported(probes=[content], only={"Location": "us-101"})
    assert (len(result.table("probes")), result.scenario().road.lanes) == (230, 5)
