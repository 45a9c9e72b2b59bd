"""--truth: a measured field, averaged over the run's cells. The expected values are worked out by hand."""

import gzip

import numpy as np
import pytest

import cosim
from cosim.errors import InputError
from cosim.scenario import load_scenario
from cosim.studies.packed import PackedScenario
from cosim.studies.traffic import simulate


def loops(stamp=str, km=(0.25, 0.75, 1.25)):
    """Three segments of 500 m from 0 m, and four steps of 60 s."""
    return "time,station,position_km,lanes,flow_veh_h,speed_km_h\n" + "".join(
        f"{stamp(t)},{name},{at},2,1800,80\n" for t in range(0, 240, 60) for name, at in zip("ABC", km, strict=True)
    )


def speed(t, x):
    """Linear, so its mean over a cell is its value at the middle."""
    return 60 + t / 10 + x / 100


def field(header="time_s,position_m,speed_km_h", row=None, times=range(0, 240, 20), places=range(50, 1500, 100)):
    row = row or (lambda t, x: f"{t},{x},{speed(t + 10, x)}")
    return "\n".join([header, *(row(t, x) for t in times for x in places)]) + "\n"


EXPECTED = speed(np.arange(30, 240, 60)[:, None], np.array([250, 750, 1250]))


@pytest.fixture
def scored(imported, tmp_path):
    def run(content, readings=None, **options):
        (tmp_path / "field.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return imported(readings or loops(), truth=[tmp_path / "field.csv"], **options)

    return run


def truth(result, name="speed_km_h", **overrides):
    return np.array([getattr(step.truth, name) for step in result.source(**overrides).steps()])


def clock(t):
    return f"2024-07-08 06:{t // 60:02}:{t % 60:02}"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (field(), {}),
        (gzip.compress(field().replace(",", ";").replace(".", ",").encode("utf-16")), {}),
        (field(row=lambda t, x: f"{t + 10},{x},{speed(t + 10, x)}"), {}),
        (field(row=lambda t, x: f"{t + 20},{x},{speed(t + 10, x)}"), {"columns": {"truth-end": "time_s"}}),
        (field("t,x (km),Speed (mph)", lambda t, x: f"{t},{x / 1000},{speed(t + 10, x) / 1.609344}"), {}),
        (
            field(
                "t_start,t_end,x_start_m,x_end_m,v_kmh",
                lambda t, x: f"{t},{t + 20},{x - 50},{x + 50},{speed(t + 10, x)}",
            ),
            {},
        ),
        (
            field("Zeit,Ort,Tempo"),
            {
                "columns": {"truth-time": "Zeit", "truth-position": "Ort", "truth-speed": "Tempo"},
                "units": {"truth-position": "m", "truth-speed": "km/h"},
            },
        ),
        (
            field(
                "time_s,position_m,lane1_speed_kmh,lane2_speed_kmh",
                lambda t, x: f"{t},{x},{speed(t, x)},{speed(t + 20, x)}",
            ),
            {},
        ),
        (
            field(
                "time_s,position_m,lane,speed_kmh",
                lambda t, x: f"{t},{x},1,{speed(t, x)}\n{t},{x},2,{speed(t + 20, x)}",
            ),
            {},
        ),
        (
            field("time_s,position_m,way,speed_kmh", lambda t, x: f"{t},{x},E,5\n{t},{x},W,{speed(t + 10, x)}"),
            {"only": {"truth-way": "W"}},
        ),
    ],
    ids=["plain", "saved", "middles", "ends", "units", "edges", "named", "lane columns", "lane rows", "only"],
)
def test_a_finer_field_is_averaged_over_each_cell(scored, content, options):
    assert truth(scored(content, **options)) == pytest.approx(EXPECTED, abs=0.002)


def test_dates_and_falling_positions(scored):
    content = field("time,position_m,speed_km_h", lambda t, x: f"{clock(t)},{1500 - x},{speed(t + 10, x)}")
    assert truth(scored(content, loops(clock), direction="falling")) == pytest.approx(EXPECTED)


def test_a_coarser_field_holds_for_each_cell_that_it_covers(scored):
    content = "time_s,position_m,speed_km_h\n0,375,100\n0,1125,60\n120,375,40\n120,1125,20\n"
    assert truth(scored(content)).tolist() == [[100, 80, 60]] * 2 + [[40, 30, 20]] * 2


def test_a_cell_needs_half_its_area_measured_and_held_out_stations_fill_the_rest(scored):
    part = field(times=range(60, 140, 20), places=range(50, 700, 100))
    expected = np.full((4, 3), np.nan)
    expected[1, 0] = EXPECTED[1, 0]
    result = scored(part)
    np.testing.assert_allclose(truth(result), expected)
    assert result.source().clock.scored.tolist() == [True, False, False]
    expected[[0, 2, 3], 0] = 80
    np.testing.assert_allclose(truth(result, recorded__hold_out="A"), expected)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("lane,speed_km_h,density_veh_km,flow_veh_h", ["1,100,10,1000", "2,20,30,600"]),
        ("speed_km_h,density_veh_km,flow_veh_h", ["40,40,1600"]),
        ("speed_km_h,Density (veh/mi/lane),Flow (veh/h/lane)", ["40,32.18688,800"]),
    ],
)
def test_density_is_per_lane_flow_is_over_all_and_speed_is_the_one_over_the_other(scored, header, values):
    result = scored(field(f"time_s,position_m,{header}", lambda t, x: "\n".join(f"{t},{x},{v}" for v in values)))
    for name, value in (("speed_km_h", 40), ("density_veh_km_lane", 20), ("flow_veh_h", 1600)):
        assert truth(result, name) == pytest.approx(np.full((4, 3), value))


def test_speed_is_weighted_by_the_vehicles_in_each_part_of_a_cell(scored):
    def row(t, x):
        return f"{t},{x},{'100,10' if t % 60 else '20,30'}"

    result = scored(field("time_s,position_m,speed_km_h,density_veh_km_lane", row, range(0, 240, 30)))
    assert truth(result) == pytest.approx(np.full((4, 3), (100 * 10 + 20 * 30) / 40))


def test_the_run_is_scored_on_it_and_no_estimator_sees_it(scored, imported, tmp_path):
    with_truth = scored(field()).folder
    runs = [
        cosim.run(folder, out=tmp_path / f"run{number}", estimators=["interp"], report=False)
        for number, folder in enumerate((with_truth, imported(loops()).folder))
    ]
    assert runs[0].estimates.equals(runs[1].estimates) and runs[0].corridor == runs[1].corridor
    error = np.sqrt(np.mean((EXPECTED - 80) ** 2))
    assert runs[0].scores["speed_rmse"][0] == pytest.approx(error, abs=1e-3)
    packed = PackedScenario(load_scenario(with_truth, {"estimators": ["interp"]}))
    (with_truth / "truth.csv").unlink()
    with packed.unpacked() as scenario:
        assert simulate([scenario]).evaluate(scenario).scores[0]["speed_rmse"] == pytest.approx(error, abs=1e-3)


@pytest.mark.parametrize(
    ("content", "advice", "options"),
    [
        (field("time_s,position_m,speed"), "--unit truth-speed=", {"units": {"truth-speed": "km/h"}}),
        (field("time_s,position,speed_km_h"), "--unit truth-position=", {"units": {"truth-position": "m"}}),
        (field("time_s,position_km,speed_km_h"), "--unit truth-position=", {"units": {"truth-position": "m"}}),
        (field("time_s,position_m,Tempo (km/h)"), "--column truth-speed=", None),
        (
            field("time_s,position_m,speed_km_h,density", lambda t, x: f"{t},{x},{speed(t + 10, x)},9"),
            "--column truth-density=none",
            {"columns": {"truth-density": "none"}},
        ),
        (
            field(row=lambda t, x: f"{t},{x},{speed(t, x)}\n{t},{x},{speed(t + 20, x)}"),
            "truth-lane=rows",
            {"columns": {"truth-lane": "rows"}},
        ),
        (field(times=range(9000, 9240, 20)), "do not meet", None),
        (field(row=lambda t, x: f"{t},{x + t / 7},50"), "--probes", None),
    ],
    ids=range(8),
)
def test_a_refusal_gives_advice_that_works(scored, content, advice, options):
    with pytest.raises(InputError, match=advice):
        scored(content)
    if options:
        assert truth(scored(content, **options)) == pytest.approx(EXPECTED)


def test_an_option_for_the_truth_is_used_or_refused(scored, imported):
    with pytest.raises(InputError, match="no use without --truth"):
        imported(loops(), units={"truth-speed": "mph"})
    with pytest.raises(InputError, match="has no column 'k'"):
        scored(field(), columns={"truth-density": "k"})
    with pytest.raises(InputError, match="truth-flow has no use"):
        scored(field(), units={"truth-flow": "veh/h"})


def test_a_speed_in_the_wrong_unit_is_named(scored):
    assert not scored(field()).summary.suspects
    assert "times the loops'" in scored(field("time_s,position_m,speed_mph")).summary.suspects[0]
