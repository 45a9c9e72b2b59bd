"""What a twin makes of a recorded day before anything is fitted."""

import numpy as np
import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.importers.detectors import DetectorOptions, import_detectors
from cosim.scenario import load_scenario
from cosim.twin.recorded_day import read_day
from cosim.twin.survey import survey_road
from cosim.twin.trust import without_faults

PERIODS = 36


def readings(flows_veh_h):
    """Free traffic with a peak, at stations 600 m apart."""
    rng, peak = np.random.default_rng(0), 0.8 + 0.4 * np.sin(np.linspace(0, np.pi, PERIODS))
    rows = [
        (
            21600 + 300 * period,
            f"s{place}",
            0.6 * place,
            3,
            round(rng.normal(flow * peak[period], 60)),
            rng.normal(100, 2),
        )
        for period in range(PERIODS)
        for place, flow in enumerate(flows_veh_h)
    ]
    return pd.DataFrame(rows, columns=["time", "station", "position_km", "lanes", "flow_veh_h", "speed_km_h"])


def surveyed(table, folder):
    table.to_csv(folder / "loops.csv", index=False)
    import_detectors([folder / "loops.csv"], folder / "road", DetectorOptions(direction="rising"))
    day, doubts = without_faults(read_day(load_scenario(folder / "road")))
    survey = survey_road(day)
    return survey, dict(doubts + survey.doubts)


def ramps_of(survey):
    flows_veh_h = survey.ramp_veh_h[3:].mean(axis=0)
    return [
        (r.kind, gap, flow) for r, gap, flow in zip(survey.site.ramps, survey.site.ramp_gaps, flows_veh_h, strict=True)
    ]


def test_a_lasting_step_in_the_counts_is_a_ramp_and_a_lone_one_is_a_miscount(tmp_path):
    survey, doubts = surveyed(readings([4000, 4000, 5200, 4000, 3400, 3400, 4300, 4300]), tmp_path)
    mean_peak = 0.8 + 0.8 / np.pi
    assert ramps_of(survey) == [
        ("off", 3, pytest.approx(600 * mean_peak, rel=0.1)),
        ("on", 5, pytest.approx(900 * mean_peak, rel=0.1)),
    ]
    assert list(doubts) == ["s2"] and survey.site.stations[2].count_factor == pytest.approx(1.3, abs=0.02)


def test_a_counted_ramp_keeps_its_counts_and_goes_to_the_side_of_its_station_that_adds_up(tmp_path):
    mainline = readings([4000, 4000, 4700, 4700]).assign(kind="mainline")
    ramp = readings([700]).assign(station="Main St <&>", position_km=1.2, lanes=1, kind="on")
    survey, doubts = surveyed(pd.concat([mainline, ramp]), tmp_path)
    assert ramps_of(survey) == [("on", 1, pytest.approx(ramp.flow_veh_h.mean(), rel=0.01))]
    assert survey.is_counted.all() and survey.site.ramps[0].listed_as == "Main St <&>" and not doubts


@pytest.mark.parametrize(
    ("periods", "flow_veh_h", "is_fault"),
    [(12, 2400, True), (12, 4000, False), (2, 2400, False), (PERIODS, 2400, False)],
    ids=["a failing speed", "a short queue", "a few slow vehicles", "a slow zone"],
)
def test_a_queues_speed_in_thin_traffic_between_free_stations_is_distrusted(tmp_path, periods, flow_veh_h, is_fault):
    table = readings([flow_veh_h] * 4)
    table.loc[table.index[table["station"] == "s1"][:periods], "speed_km_h"] *= 0.48
    survey, doubts = surveyed(table, tmp_path)
    assert np.isnan(survey.trusted.speed_km_h[:, 1]).all() == is_fault == ("s1" in doubts)
    assert np.isfinite(survey.trusted.flow_veh_h[-PERIODS:]).all()


def test_a_low_count_is_a_fault_in_free_traffic_and_a_jam_in_slow(tmp_path):
    table = readings([4000] * 4)
    table.loc[4 * 10 + 1, "flow_veh_h"] = 900
    table.loc[4 * 20 + 2, ["flow_veh_h", "speed_km_h"]] = 900, 6
    survey, doubts = surveyed(table, tmp_path)
    assert list(doubts) == ["s1"] and np.nanmin(survey.trusted.speed_km_h) == pytest.approx(6)


def test_an_inferred_exit_keeps_away_from_the_on_ramp_before_it(tmp_path):
    mainline = readings([4000, 4000, 3500, 3500]).assign(kind="mainline")
    ramp = readings([500]).assign(station="entry", position_km=0.7, lanes=1, kind="on")
    entry, exit_ = surveyed(pd.concat([mainline, ramp]), tmp_path)[0].site.ramps
    assert (entry.kind, exit_.kind) == ("on", "off") and exit_.position_m - entry.position_m > 400


def test_dead_stations_and_gaps_make_no_ramp_and_missing_lanes_follow_from_the_flow(tmp_path):
    table = readings([6000] * 6).drop(columns="lanes")
    table = table[(table.station != "s1") | (table.time < 23000)]
    table.loc[(table.station == "s3") & table.time.between(25000, 27000), "flow_veh_h"] //= 3
    survey, doubts = surveyed(table[~table.time.between(28000, 29000)], tmp_path)
    assert not survey.site.ramps and {station.lanes for station in survey.site.stations} == {4}
    assert "too few readings" in doubts["s1"] and "far less" in doubts["s3"]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table: table.drop(columns="flow_veh_h"), "needs counts at two stations"),
        (lambda table: table.drop(columns="speed_km_h"), "needs speeds at two stations"),
        (lambda table: table[table.station == "s0"], "needs two stations"),
        (lambda table: table[table.time < 22500], "half an hour"),
        (lambda table: table.assign(time=12 * table.time), "15 minutes or less"),
        (lambda table: pd.concat([table, table.assign(time=table.time + 3 * 86400)]), "one day at most"),
    ],
)
def test_data_that_can_make_no_twin_is_refused_with_the_cause(spoil, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        surveyed(spoil(readings([4000] * 3)), tmp_path)


@pytest.mark.parametrize(("first_km_h", "warmup_periods"), [(100.0, 3), (30.0, 9)])
def test_a_period_that_begins_with_a_queue_gets_the_time_to_build_it(first_km_h, warmup_periods, tmp_path):
    table = readings([4000] * 4)
    table.loc[:1, "speed_km_h"] = first_km_h
    assert surveyed(table, tmp_path)[0].trusted.period_count == PERIODS + warmup_periods
