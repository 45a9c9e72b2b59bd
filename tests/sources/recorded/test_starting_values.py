"""Starting values come from the past alone, so that they tell an online estimator nothing of the future."""

import re

import numpy as np
import pytest

from cosim.errors import InputError

HEADER = "time,station,position_km,lanes,flow_veh_h,speed_km_h\n"


def day(later_km_h, earlier_km_h=90):
    """An hour whose speed changes after 30 minutes."""
    rng = np.random.default_rng(1)
    return HEADER + "".join(
        f"{60 * minute},{name},{km},2,{3000 + 60 * rng.integers(5)},{earlier_km_h if minute < 30 else later_km_h}\n"
        for minute in range(60)
        for km, name in enumerate("ABC")
    )


def probes(later_km_h):
    rows = (f"v{t // 60},{t},{(t % 60) * later_km_h / 3.6:.1f},{later_km_h}\n" for t in range(1860, 3600, 5))
    return "vehicle,time_s,position_m,speed_km_h\n" + "".join(rows)


@pytest.mark.parametrize(
    ("begin", "overrides", "free_speed_km_h"),
    [
        (None, {}, 105),
        ("0:30", {}, 90),
        ("0:50", {"begin_s": 1800}, 90),
        ("0:50", {"begin_s": 0}, 105),
        (None, {"begin_s": 1800, "recorded__hold_out": "B"}, 90),
    ],
)
def test_what_comes_after_the_beginning_has_no_say(imported, begin, overrides, free_speed_km_h):
    slow, fast = (imported(day(v), probes=[probes(v)], begin=begin).source(**overrides).corridor for v in (30, 130))
    assert slow == fast and slow.free_speed_km_h == free_speed_km_h


def test_a_few_slow_vehicles_at_night_say_nothing_of_capacity(imported):
    night = "".join(f"{60 * minute},A,1,2,120,{40 if minute % 10 == 0 else 110}\n" for minute in range(60))
    assert imported(HEADER + night, begin="0:55").source().corridor.capacity_veh_h_lane == 2000


def test_an_older_import_keeps_its_values_with_a_note_until_they_are_fitted_again(imported):
    result = imported(day(130), begin="0:30")
    text = re.sub(r"fitted_until_s.*\n", "", (result.folder / "scenario.toml").read_text())
    (result.folder / "scenario.toml").write_text(re.sub(r"free_speed_km_h = \d+", "free_speed_km_h = 130", text))
    source = result.source()
    assert source.corridor.free_speed_km_h == 130
    assert "future included" in source.notes[0]
    assert result.source(recorded__hold_out="B").corridor.free_speed_km_h == 90


def test_recorded_lanes_can_be_hidden_but_get_no_errors(imported):
    with_lanes = probes(90).replace("\n", ",1\n").replace("speed_km_h,1", "speed_km_h,lane")
    result = imported(day(90), probes=[with_lanes])

    def lanes(**overrides):
        return {lane for step in result.source(**overrides).steps() for lane in step.observations.probes.lane}

    assert min(lanes()) >= 0 and lanes(probes__lane_error="hidden") == {-1}
    with pytest.raises(InputError, match=r"probes\.lane_error: acts on simulated sensors"):
        lanes(probes__lane_error=0.1)


def test_recorded_occupancy_is_not_switched_off_in_silence(imported):
    with pytest.raises(InputError, match=r"loops\.has_occupancy: acts on simulated sensors"):
        imported(day(90)).source(loops__has_occupancy=False)
