"""The invented files in cases/, each in the form of a real export, against values that were worked out by hand."""

import gzip

import numpy as np
import pytest
from import_cases import case

from cosim.errors import InputError

SIXTY_MPH = 96.561


def test_a_date_and_an_hour_in_two_columns(imported):
    columns = {"station": "mq_name", "date": "tag", "time": "stunde", "flow": "q_kfz_mq_hr", "speed": "v_kfz_mq_hr"}
    units = {"flow": "veh/h", "speed": "km/h", "time": "h"}
    result = imported(*case("date-and-hour-columns"), columns=columns, units=units)
    assert (result.reading("Q1", 79200)[0], result.reading("Q1", 90000)[0]) == (1224, 1015)
    assert result.says("2024-03-14 21:00 to 2024-03-15 03:00", "none at all stations at once")


def test_site_reports_that_begin_on_different_days(imported):
    options = {"columns": {"station": "Network Link Id"}, "units": {"flow": "count", "speed": "km/h"}}
    result = imported(*case("date-column-ignored"), **options)
    assert [result.reading(link, 87300) for link in ("77000", "77001")] == [[1280, 104.5], [1284, 104.5]]


def test_site_reports_need_no_option_and_no_list(imported):
    result = imported(*case("date-column-ignored", "site-a.csv", "site-b.csv"))
    assert result.reading("M99/4016A", 87300) == [1284, 104.5]
    assert result.places() == [("M99/4010A", 401000, None), ("M99/4016A", 401600, None)]


@pytest.mark.parametrize("options", [{}, {"units": {"speed": "mph"}}, {"columns": {"station": "detectorid"}}])
def test_a_detector_list_joins_lanes(imported, options):
    result = imported(*case("detector-list-gives-lanes"), only={"highwayid": "1"}, **options)
    assert result.places() == [("501", 8368.59, 2), ("502", 9656.06, 2)]
    assert result.reading("501", 25220) == result.reading("502", 25220) == [1800, SIXTY_MPH, 0.08]
    assert result.says("in no list are left out: 79")


def test_sumo_loops_for_each_vehicle_type_share_their_lane(imported):
    result = imported(*case("e1-loops-by-vehicle-type"))
    assert [lanes for *_, lanes in result.places()] == [2, 2]
    assert [result.reading(name, 60) for name, *_ in result.places()] == [[2640, 90, 0.08, 90]] * 2
    assert not result.says("dead lane")


def test_a_column_that_says_what_was_observed(imported):
    result = imported(*case("imputed-flag-ignored"))
    assert len(times := result.table("loops").query("station == 'B'")["time_s"]) == 5 and 54900 not in set(times)
    assert result.says("B (at 1.6): 17% of its readings are imputed")


def test_dead_stations_that_are_most_of_the_road(imported):
    result = imported(*case("most-stations-dead"))
    assert set(result.table("loops")["station"]) == {"A", "E"}
    assert (result.reading("A", 25500)[0], result.reading("E", 25500)[0]) == (3000, 3004)
    assert [suspect[0] for suspect in result.summary.suspects if "dead station" in suspect] == list("BCD")


def test_ndw_flags(imported):
    result, site = imported(*case("ndw-quality-flags")), "0991hrr0105ra"
    assert result.reading(site, 54120) == pytest.approx([2520, np.nan], nan_ok=True)
    assert result.reading(site, 54180) == [2640, 98] and result.reading(site, 54240) is None
    assert result.says("2 speed values are marked as not measured (gebruikte_minuten_snelheid)", "2 flow values")


def test_a_file_for_each_station(imported):
    result = imported(*case("one-file-per-station"))
    assert [result.reading(name, 25500) for name in ("S1", "S2")] == [[2400, SIXTY_MPH], [2424, SIXTY_MPH]]
    assert [lanes for *_, lanes in result.places()] == [2, 2]


@pytest.mark.parametrize("packed", [False, True])
def test_pems_five_minutes(imported, packed):
    meta, day = case("pems-5min-headerless")
    result = imported(("day.gz", gzip.compress(day.read_bytes())) if packed else day, meta, only={"Dir": "S"})
    assert result.places() == [("900101", 0, 3), ("900102", 965.61, 4), ("900103", 2092.15, 3)]
    assert result.reading("900101", 25500) == [3600, SIXTY_MPH, 0.08] and result.reading("900102", 25500)[0] == 4848
    assert result.reading("900103", 26100) is None and result.says("2024-03-05 07:00", "1 on and 0 off")


def test_pems_saved_with_the_day_first(imported):
    result = imported(*case("pems-day-first"))
    assert len(result.table("loops")) == 12 and result.says("2024-03-12 23:30 to 2024-03-13 00:30")


def test_pems_raw(imported):
    result = imported(*case("pems-raw-headerless"))
    assert result.places() == [("900101", 0, 3), ("900102", 965.61, 4), ("900103", 2092.15, 3)]
    assert result.table("loops").groupby("station").size().tolist() == [6, 6, 6]
    assert result.reading("900101", 25230) == [3600, SIXTY_MPH, 0.07]
    assert result.reading("900102", 25230) == [4800, SIXTY_MPH, 0.07]


@pytest.mark.parametrize("options", [{}, {"units": {"flow": "count", "speed": "mph"}, "date_order": "mdy"}])
def test_pems_southbound(imported, options):
    result = imported(*case("pems-southbound"), **options)
    assert result.places() == [("900101", 0, 3), ("900102", 965.61, 4), ("900103", 2092.15, 3)]


def test_npmrds_segments(imported):
    result = imported(*case("segment-speeds"))
    names, positions_m, lanes = zip(*result.places(), strict=True)
    assert names == ("999+00001", "999+00002", "999+00003") and lanes == (3, 3, 3)
    assert np.diff(positions_m) == pytest.approx([804.7, 804.7], abs=0.05)
    assert result.reading("999+00001", 54300) == [94.951]


def test_a_list_whose_rows_lack_their_last_fields(imported):
    result = imported(*case("short-rows-station-list"))
    assert result.places() == [("900201", 18185.59, 3), ("900202", 19473.06, 3)]
    assert result.reading("900201", 300) == [3000, 95]


@pytest.mark.parametrize(
    ("name", "span"),
    [
        ("readings.csv", "2022-06-21 15:00 to 2022-06-21 15:30"),
        ("midnight.csv", "2022-06-21 23:45 to 2022-06-22 00:15"),
    ],
)
def test_a_short_year_may_come_first(imported, name, span):
    with pytest.raises(InputError, match="--date-order ymd"):
        imported(*case("two-digit-year", name))
    assert imported(*case("two-digit-year", name), date_order="ymd").says(span)


@pytest.mark.parametrize(
    "columns", [{}, {"end": "Time Period Ending"}, {"time": "Time Period Ending", "speed": "Avg mph"}]
)
def test_webtris_stamps_are_the_last_minute(imported, columns):
    result = imported(*case("webtris-period-ending"), columns=columns)
    assert result.reading("M99/4010A", 26100) == [3200, SIXTY_MPH]
    assert result.says("2024-03-14 07:00 to 2024-03-14 08:30") and result.places()[0] == ("M99/4010A", 1000, 3)


def test_stations_as_columns(imported):
    result = imported(*case("wide-stations-as-columns"), units={"speed": "mph"})
    assert [result.reading(name, 54300) for name in ("701", "702", "703")] == [[99.779], [93.342], [88.514]]
    assert result.reading("702", 54900) is None


@pytest.mark.parametrize("timezone", [None, "Europe/Amsterdam"])
def test_a_zones_abbreviation(imported, timezone):
    result = imported(*case("zone-abbreviation"), timezone=timezone, begin="2022-06-21 15:05 CEST")
    assert result.reading("A", 54300) == [3000, 100] and result.scenario().begin_s == 54300
    assert result.says("3 stations, interval 300 s, 2022-06-21 15:00 CEST to 2022-06-21 15:30 CEST")
