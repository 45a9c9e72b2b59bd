"""An archive's report in a real Chromium: with a mouse, a keyboard, a phone and a printer."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from invented_archive import imported
from report_runs import Steady, Watchful, model_road, queue_road

import cosim
from cosim.report import digest

pytestmark = pytest.mark.slow
OVER_TIME = ("maps", "drive-time", "series", "error-over-time", "parameters")
FIRST_MORNING = ["2020-02-03 06:00:00.000", "2020-02-03 10:00:00.000"]
SLOW_PRESS_MS = 200  # two such presses and the pause between them outlast the 500 ms that plotly allows


def with_a_blockage(time_s, station, flow, speed):
    """Next to nothing passes the queue's head, which the California algorithm notices. Station e is dead."""
    is_starved = station == "d" and 25200 < time_s <= 28800
    return None if station == "e" else (300, speed) if is_starved else (flow, speed / 2 if speed < 50 else speed)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    road = queue_road(folder / "Ring Süd", hold_out=["b"], reading=with_a_blockage)
    overrides = {"forecast_s": [900], "recorded.time_zone": "Europe/Berlin"}
    return cosim.run(road, out=folder / "run", estimators=[Watchful, "interp", "dekf"], overrides=overrides)


@pytest.fixture
def report(run, open_report):
    report = open_report(run.path / "report.html")
    report.choose("estimator", label="Watchful")
    return report


def periods(report):
    return [report.layout(figure)["xaxis"]["range"] for figure in OVER_TIME]


def tooltip(report, figure, x, y, panel=0):
    report.page.mouse.move(*report.point_at(figure, x, y, panel))
    report.page.wait_for_selector(f"#{figure} .hoverlayer text")
    return report.text(f"#{figure} .hoverlayer")


def test_recorded_data_leads_with_the_traffic_and_opens_on_blend(open_report, tmp_path):
    run = cosim.run(queue_road(tmp_path / "road"), out=tmp_path / "run", estimators=["interp", "blend"])
    report = open_report(run.path / "report.html")
    delay_veh_h = run.table("performance").query("source == 'blend'").delay_veh_h.sum()
    assert report.page.locator("main .verdict").first.text_content().startswith(f"Traffic lost {delay_veh_h:.0f} ")
    assert report.chosen("estimator") == "blend" and "Computing" not in report.text()
    typical = report.traces("figure-1")[0]
    assert typical["x"][0].endswith("06:00:00") and typical["y"] == pytest.approx(np.arange(50.5, 45, -1))
    assert typical["z"][1][18] == pytest.approx((20 + 100) / 2, abs=5)


def test_a_day_can_be_chosen_and_is_shown_on_its_own_clock(report):
    assert report.chosen("day") == "Mon 3 Feb 2020" and periods(report) == [FIRST_MORNING] * 5
    assert "10.0 km/hat km 48.00, Mon 3 Feb, 07:32" in tooltip(report, "maps", 0.385, 0.5)
    report.choose("day", label="Tue 4 Feb 2020")
    assert "100.0 km/hat km 48.00, Tue 4 Feb, 07:32" in tooltip(report, "maps", 0.385, 0.5)
    report.choose("day", label="All days")
    assert periods(report)[0] == [FIRST_MORNING[0], "2020-02-04 10:00:00.000"]
    assert not re.search(r"\d{5,} s\b|e\+0", report.text())


def test_the_two_errors_of_time_have_names_of_their_own(open_report, report, tmp_path):
    assert "“Summed time” adds up the times through those 1.0 km" in report.text()
    assert "1.0 of the road's 5.0 km" in report.text()
    run = cosim.run(
        model_road(tmp_path / "road"), out=tmp_path / "run", estimators=["ekf"], overrides={"forecast_s": [60]}
    )
    text = open_report(run.path / "report.html").text().lower()
    assert "summed time error" in text and "errors of the forecast travel time" in text
    assert "travel time error" not in text


def drag_across(report, figure):
    report.page.mouse.move(*report.point_at(figure, 0.25, 0.5))
    report.page.mouse.down()
    report.page.mouse.move(*report.point_at(figure, 0.5, 0.5), steps=3)
    report.page.mouse.up()


def double_click(report, figure, press_ms=0):
    report.page.mouse.dblclick(*report.point_at(figure, 0.5, 0.7), delay=press_ms)
    report.page.wait_for_timeout(1000)  # a single click would have acted by now
    report.settle()


def test_the_figures_share_their_zoom_and_a_double_click_only_undoes_it(report):
    report.choose("segment", index=1)
    for figure in ("series", "maps"):
        drag_across(report, figure)
        report.page.wait_for_selector("#from option:checked:text('07:00')", state="attached")
        report.settle()
        assert report.chosen("to") == "08:00" and periods(report) == [periods(report)[0]] * 5 != [FIRST_MORNING] * 5

        double_click(report, "maps")
        assert periods(report) == [FIRST_MORNING] * 5 and report.chosen("segment").startswith("2 ")


@pytest.mark.parametrize("figure", ["series", "figure-1"])
def test_a_slow_double_click_undoes_a_zoom_too(report, figure):
    whole = report.layout(figure)["xaxis"]["range"]
    drag_across(report, figure)
    report.wait_until(f"document.getElementById('{figure}').layout.xaxis.range[0] != {whole[0]!r}")
    report.page.wait_for_timeout(600)  # or plotly counts the drag as a first click
    double_click(report, figure, SLOW_PRESS_MS)
    assert report.layout(figure)["xaxis"]["range"] == whole


def test_a_click_on_an_alarm_chooses_its_segment(report):
    report.choose("segment", index=1)
    place = {"x": 70 / 240, "y": 3400 / 5000, "panel": 1}
    assert "Alarm, probability 0.90at km 47.10, Mon 3 Feb, 07:10" in tooltip(report, "maps", **place)
    report.page.mouse.click(*report.point_at("maps", **place))
    report.wait_until("document.getElementById('segment').selectedIndex != 1")
    assert report.chosen("segment") == "4 (km 47.5 to 46.5)"


def test_flow_has_a_band_and_tooltips_give_its_limits(report):
    report.choose("quantity", label="Flow")
    assert max(filter(None, report.traces("series")[0]["y"])) == pytest.approx(3764.5, abs=0.1)
    for figure, panel in (("series", 0), ("maps", 1)):
        assert "90% band 3436 to 3764" in tooltip(report, figure, 0.8, 0.3, panel)


def test_the_page_explains_itself_and_places_every_alarm(report, open_report, tmp_path):
    assert "dekf Dual extended Kalman filter" in report.text("#glossary")
    assert "means over all lanes" in report.text("figure:has(#maps)")
    row = report.page.locator("tr", has_text="km 47.5").filter(has_text="California")
    assert row.locator("td").all_text_contents()[2:] == ["2020-02-03 07:10", "2020-02-03 08:05"]
    assert next(each for each in report.traces("maps") if each.get("name") == "California alarm")["y"][0] == 47.5

    quiet = cosim.run(model_road(tmp_path / "road", duration_s=150), out=tmp_path / "run", estimators=[Watchful])
    assert "There was no alarm." in open_report(quiet.path / "report.html").text()


def test_a_dead_station_is_in_the_sketch_the_picture_and_the_table(report):
    drawn = {trace.get("name"): trace for figure in report.figures() for trace in report.traces(figure)}
    assert drawn["No measured reading"]["x"] == [46] and drawn["dead"]["y"] == [4, 4]
    cells = report.page.locator("tr", has_text="dead").locator("td").all_text_contents()
    assert cells == ["e", "km 46.0", "input", "0", "dead", "2", "2020-02-03 06:00", "2020-02-04 10:00"]


def test_a_phone_scrolls_over_wide_plots_with_clear_labels(run, open_report):
    report = open_report(run.path / "report.html", phone=True)
    page = report.page
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    for figure in report.figures():
        assert page.locator(f"#{figure} .nsewdrag").first.bounding_box()["width"] > 240, figure
        labels = page.locator(f"#{figure} text").evaluate_all(
            "all => all.filter(text => text.textContent).map(text => [text.textContent, text.getBoundingClientRect()])"
        )
        for (one, a), (other, b) in combinations(labels, 2):
            shared = [
                min(a[high], b[high]) - max(a[low], b[low]) for low, high in (("left", "right"), ("top", "bottom"))
            ]
            assert min(shared) < 3, (figure, one, other)

    x, y = report.point_at("maps", 0.5, 0.2)
    before, session = page.evaluate("scrollY"), page.context.new_cdp_session(page)
    for kind, up in (("touchStart", 0), *(("touchMove", up) for up in range(20, 140, 20))):
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x + up / 4, "y": y - up}]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    report.wait_until(f"scrollY > {before + 50}")
    assert periods(report) == [FIRST_MORNING] * 5


def test_the_keyboard_chooses_a_period_and_reads_values(report):
    page = report.page
    page.focus("#from")
    for _ in range(90 // 5):
        page.keyboard.press("ArrowDown")
    report.settle()
    assert periods(report) == [["2020-02-03 07:30:00.000", FIRST_MORNING[1]]] * 5

    def read(figure, *keys):
        page.focus(f"#{figure}")
        for key in keys:
            page.keyboard.press(key)
        page.evaluate("new Promise(done => setTimeout(done, 200))")  # after the page's own timers, however slow
        return report.text(f"figure:has(#{figure}) .reading")

    page.focus("#segment")
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.id") == "maps"
    assert read("maps", "ArrowRight", "ArrowRight", "ArrowUp") == "10.0 km/h; at km 49.00, Mon 3 Feb, 07:37"
    assert read("maps", "PageDown").startswith("90.0 km/h; 90% band 73.6 to 106.4")
    assert re.search("Mon 3 Feb, 07:35.*Watchful : 90.0 km/h", read("series", "ArrowRight", "ArrowRight"))
    assert read("figure-3", "ArrowRight", "ArrowRight") == "Tue 4 Feb 2020; 0 vehicle-hours of delay"


def test_saved_figures_are_named_for_what_they_show(report):
    assert report.save("maps", "svg").suggested_filename == "ring-süd-maps-speed-watchful-2020-02-03-0600-to-1000.svg"
    names = [report.save(figure, "svg").suggested_filename for figure in report.figures()]
    assert len(set(names)) == len(names) and all(name.startswith("ring-süd-") for name in names)


def test_the_figures_fit_the_paper(report):
    measure = "printed = [...document.querySelectorAll('.plot .main-svg')].map(svg => svg.clientWidth)"
    report.page.evaluate(f"() => addEventListener('beforeprint', () => {{ {measure} }})")
    assert report.page.pdf(format="A4").startswith(b"%PDF")
    assert 300 < max(report.page.evaluate("printed")) <= (210 - 2 * 12) / 25.4 * 96
    assert report.layout("maps")["width"] > 1000


def test_the_axes_follow_a_clock_change(open_report, tmp_path):
    road = imported(tmp_path, days=2, hours=(0, 24), zone="Europe/Amsterdam", first_day="2025-10-25")
    report = open_report(cosim.run(road, out=tmp_path / "run", estimators=["interp"]).path / "report.html")
    edges = report.traces("maps")[0]["x"]
    assert edges == sorted(edges) and edges[-1].startswith("2025-10-26 23:00")


def test_a_month_of_a_long_road_stays_small(tmp_path):
    (road := tmp_path / "road").mkdir()
    times_s, stations = np.mgrid[300 : 31 * 86400 + 1 : 300, :30].reshape(2, -1)
    speeds = np.random.default_rng(0).uniform(20, 120, len(times_s)).round()
    loops = {"time_s": times_s, "station": stations, "interval_s": 300, "flow_veh_h": 3000, "speed_km_h": speeds}
    pd.DataFrame(loops).to_csv(road / "loops.csv", index=False)
    listed = ", ".join(f'{{ name = "{n}", position_m = {500 * n} }}' for n in range(30))
    recorded = f'[recorded]\nloops = "loops.csv"\ntime_zero = "2024-01-01"\nstations = [{listed}]'
    (road / "scenario.toml").write_text(f"step_s = 300\n[road]\nlanes = 2\n{recorded}")
    run = cosim.run(road, out=tmp_path / "run", estimators=[Watchful, Steady], overrides={"recorded.hold_out": ["3"]})
    assert (run.path / "report.html").stat().st_size < 9.3e6  # forecasts would take up to 0.7 MB more


def test_an_archive_keeps_one_estimator_in_detail(open_report, tmp_path, monkeypatch):
    monkeypatch.setattr(digest, "_ARCHIVE_VALUES", 9_000)
    road = queue_road(tmp_path / "road", hold_out=["c"])
    copies = [type(f"Steady{number}", (Steady,), {}) for number in range(3)]
    report = open_report(cosim.run(road, out=tmp_path / "run", estimators=["interp", *copies]).path / "report.html")
    assert len(report.traces("maps")[1]["z"][0]) == 2 * 48 + 1
    report.choose("estimator", label="Steady0")
    assert "Each value of Steady0 is a mean over 15 min" in report.text()
    assert report.traces("maps")[2]["z"][2][:16] == pytest.approx([-10] * 4 + [70] * 4 + [-10] * 8)
