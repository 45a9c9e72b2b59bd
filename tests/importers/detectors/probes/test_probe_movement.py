"""How probes move is checked against their speeds, links and coordinates."""

import pytest
from import_cases import case, text_of

from cosim.errors import InputError

TRACKS = text_of("frames-as-time", "01_tracks.csv")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"units": {"probe-time": "25fps"}},
        {
            "columns": {"probe-time": "frame", "probe-speed": "xVelocity"},
            "units": {"probe-speed": "m/s", "probe-position": "m"},
        },
    ],
)
def test_highds_frames(imported, options):
    result = imported(probes=case("frames-as-time"), **options)
    assert [result.report("1", 2.0), result.report("1", 2.2)] == [[5, 111.6], [11.2, 111.6]]


def ticking(heading, per_s, speed=",speed_km_h"):
    rows = [f"{v},{round(t * per_s)},{25 * t}{',90' * bool(speed)}" for v in "ab" for t in range(20)]
    return "\n".join([f"vehicle,{heading},position_m{speed}", *rows])


@pytest.mark.parametrize(("heading", "rate"), [("frame", 30), ("Frame ID", 10), ("frame_no", 50)])
def test_a_frame_rate_is_found_from_the_speeds_or_asked_for(imported, heading, rate):
    assert imported(probes=[ticking(heading, rate)]).report("a", 4) == [100, 90]
    with pytest.raises(InputError, match="--unit probe-time=25fps"):
        imported(probes=[ticking(heading, rate, speed="")])
    assert imported(probes=[ticking(heading, rate, speed="")], units={"probe-time": f"{rate}fps"}).report("a", 4) == [
        100,
        90,
    ]


@pytest.mark.parametrize(("per_s", "unit"), [(10, "0.1s"), (25, "25 Hz"), (1000, "ms")])
def test_times_in_another_unit_are_a_suspect_whose_advice_works(imported, per_s, unit):
    result = imported(probes=[ticking("time", per_s)])
    assert result.says(f"the positions give {1 / per_s:.2g} times the speed", "--unit probe-time=UNIT")
    settled = imported(probes=[ticking("time", per_s)], units={"probe-time": unit}, lanes=2)
    assert settled.report("a", 4) == [100, 90] and settled.summary.suspects == []


def test_positions_in_another_unit_are_a_suspect(imported):
    rows = [f"a,{t},{0.025 * t:.3f},90" for t in range(20)]
    assert imported(probes=["\n".join(["vehicle,time,position_m,speed_km_h", *rows])]).says(
        "give 0.001 times the speed"
    )


def test_a_position_on_a_link_is_refused(imported):
    rows = [f"{v},{t},{25 * t // 500},{25 * t % 500},90" for v in "ab" for t in range(0, 60, 2)]
    content = "\n".join(["vehicle,time,link,pos_m,speed_km_h", *rows])
    with pytest.raises(InputError, match="--only link=VALUE"):
        imported(probes=[content])
    assert imported(probes=[content], only={"link": "1"}).report("a", 22) == [50, 90]
    assert imported(probes=[content.replace("link", "lap")]).says("starts afresh", "unless the road is a ring")


def test_an_odometer_is_doubted(imported):
    rows = [
        f"{v},{t},{25 * t},{52 + (start_m + 25 * t) / 111_200:.6f},4"
        for v, start_m in (("a", 0), ("b", 900))
        for t in range(20)
    ]
    assert imported(probes=["\n".join(["vehicle,time,distance_m,lat,lon", *rows])]).says("not the position on the road")
