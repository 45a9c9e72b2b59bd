"""The report in a real Chromium, with what it draws checked against the run's own tables."""

import json
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from invented_archive import imported
from report_runs import Breaks, Steady, model_road, recorded_road
from support import cosim as command

import cosim
from cosim.report.page import Page, axes

HOSTILE = "</script><img src=x onerror=alert(1)> <a href='x'>a</a> %{y} &amp; \"q\""
OVER_TIME = ["maps", "drive-time", "series"]
OF_ESTIMATORS = ["error-over-time", "error-by-segment", "fundamental-diagram", "parameters", "trajectories"]


def by_segment(table, column):
    return table.pivot(index="segment", columns="time_s", values=column).to_numpy()


def assert_drawn(drawn, expected):
    np.testing.assert_allclose(np.array(drawn, float), expected, atol=0.011)


@pytest.mark.slow
def test_the_controls_show_the_runs_numbers(open_report, sumo_road, tmp_path):
    estimators = ["interp", "ekf", "micro-pf", Steady]
    run = cosim.run(sumo_road, out=tmp_path / "run", estimators=estimators, overrides={"probes.share": 0.2})
    report = open_report(run.path / "report.html")
    assert report.figures() == [*OVER_TIME, "figure-1", *OF_ESTIMATORS]
    best = run.scores[run.scores.estimator != "micro-pf"].sort_values("speed_rmse").estimator.iloc[0]
    assert report.text("#verdict").startswith(f"{best} did best on speed")
    for figure in (*OVER_TIME, *OF_ESTIMATORS):
        titles = [axis["title"]["text"] for key, axis in report.layout(figure).items() if key[1:5] == "axis"]
        assert len(titles) >= 2 and all(title.endswith(")") for title in titles), titles

    report.choose("quantity", label="Density")
    scales = report.layout("maps")["coloraxis"]
    report.choose("estimator", label="ekf")
    ekf = run.estimates[run.estimates.estimator == "ekf"]
    truth, estimate = (by_segment(table, "density_veh_km_lane") for table in (run.truth, ekf))
    maps = report.traces("maps")
    for trace, expected in zip(maps, (truth, estimate, estimate - truth), strict=True):
        assert_drawn(trace["z"], expected)
    assert maps[0]["coloraxis"] == maps[1]["coloraxis"] and report.layout("maps")["coloraxis"] == scales

    area = report.page.locator("#maps .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    second_segment_last_step = {"x": 0.97 * box["width"], "y": 0.7 * box["height"]}
    area.hover(position=second_segment_last_step, force=True)
    shown, unit, _ = report.text("#maps .hovertext").partition(" veh/km/lane")
    assert unit and abs(float(shown) - truth[1, -1]) < 0.06
    for position, row in ((second_segment_last_step, 1), (second_segment_last_step | {"y": 0.1 * box["height"]}, 4)):
        area.click(position=position, force=True)
        report.page.wait_for_selector(f"#segment option:nth-child({row + 1}):checked", state="attached")
        report.page.wait_for_timeout(400)  # or the next click is a double click
    report.choose("segment", index=2)
    band, true_line, line = report.traces("series")
    assert_drawn(true_line["y"], truth[2])
    assert_drawn(line["y"], estimate[2])
    upper = estimate[2] + 1.645 * by_segment(ekf, "density_sd")[2]
    np.testing.assert_allclose(band["y"][: len(upper)], upper, atol=0.03)

    errors = next(trace["y"] for trace in report.traces("error-by-segment") if trace["name"] == "ekf")
    score = run.scores.set_index("estimator").density_rmse["ekf"]
    assert np.sqrt(np.mean(np.square(errors[:4]))) == pytest.approx(score, abs=0.002)
    report.choose("parameter", label="clock (s)")
    assert report.traces("parameters")[0]["y"] == list(range(10, 201, 10))
    report.choose("pair", index=0)
    assert {t["name"] for t in report.traces("trajectories")} == {
        "True vehicles",
        "The two probes",
        "Inferred by micro-pf",
    }

    for kind in ("svg", "png"):
        report.save("maps", kind).save_as(tmp_path / f"maps.{kind}")
    assert "Estimate of ekf" in "".join(ElementTree.parse(tmp_path / "maps.svg").getroot().itertext())
    assert (tmp_path / "maps.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_names_stay_text(open_report, tmp_path):
    class Hostile(Steady):
        name = "<b>x</b> %{x} </script>"

        def step(self, observations):
            suspects = (cosim.Suspect(HOSTILE, 10.0, HOSTILE),)
            return replace(super().step(observations), parameters={HOSTILE: 1.0}, suspects=suspects)

    road = model_road(tmp_path / "road", name=HOSTILE, station=HOSTILE, ramp=HOSTILE)
    run = cosim.run(road, out=tmp_path / "run", estimators=[Hostile, Breaks])
    report = open_report(run.path / "report.html")
    assert report.text("h1") == HOSTILE
    assert f"Station {HOSTILE} is suspect" in report.text("ul.warnings")
    assert "Breaks failed at 310 s: RuntimeError: out of <b>ideas</b>" in report.text("ul.warnings")
    assert HOSTILE in report.text("#figure-1")
    for figure in ("maps", "series", "error-over-time", "parameters"):
        assert Hostile.name in report.text(f"#{figure}")
    report.page.locator("#series .nsewdrag").hover(force=True)
    assert Hostile.name in report.text("#series .hoverlayer .legend")
    assert report.page.locator("main img, main b, main .main-svg a").count() == 0


@pytest.mark.slow
@pytest.mark.parametrize("hold_out", [(), ("s1",)])
def test_recorded_data_is_shown_against_its_stations(open_report, tmp_path, hold_out):
    run = cosim.run(recorded_road(tmp_path / "road", hold_out), out=tmp_path / "run", estimators=["interp", Steady])
    report = open_report(run.path / "report.html")
    maps = report.traces("maps")
    assert [row[-1] for row in maps[0]["z"]] == pytest.approx([100, 90, 80])
    assert report.layout("maps")["xaxis"]["title"]["text"] == "Local time, Mon 3 Feb 2020 (h:mm)"
    assert len(maps) == (3 if hold_out else 2)
    assert ("error-over-time" in report.figures()) == bool(hold_out)
    assert ("Held-out station" if hold_out else "Input station") in report.text("#series")
    assert ("no truth" in report.text("#verdict")) != bool(hold_out)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["no estimators", "all fail at once", "one step", "no steps", "no truth"])
def test_a_run_with_little_in_it_opens(open_report, tmp_path, case):
    class Stillborn(Steady):
        def step(self, observations):
            raise RuntimeError

    estimators = {"no estimators": [], "all fail at once": [Stillborn]}.get(case, ["interp"])
    with cosim.start(model_road(tmp_path / "road"), out=tmp_path / "run", estimators=estimators) as session:
        for _ in session:
            if case == "one step":
                break
    if case == "no steps":
        (session.path / "steps.csv").write_text("time_s\n")
    if case == "no truth":
        (session.path / "truth.csv").unlink()
    report = open_report(session.results.write_report())
    assert ("maps" in report.figures()) == (case != "no steps")
    if case != "no steps":
        for quantity in ("Density", "Flow"):
            report.choose("quantity", label=quantity)
        assert any(np.isfinite(np.array(trace["z"], float)).any() for trace in report.traces("maps"))


@pytest.mark.slow
def test_a_long_road_over_a_long_time_stays_small(open_report, tmp_path):
    road = model_road(tmp_path / "road", segments=140, duration_s=12_000)
    copies = [type(f"Steady{number}", (Steady,), {}) for number in range(3)]
    run = cosim.run(road, out=tmp_path / "run", estimators=copies, overrides={"probes.share": 0})
    assert (run.path / "report.html").stat().st_size < 10e6
    report = open_report(run.path / "report.html")
    assert "mean over 30 s" in report.text()
    assert_drawn(report.traces("maps")[0]["z"], by_segment(run.truth, "speed_km_h").reshape(140, -1, 3).mean(axis=2))
    shutil.rmtree(run.path)


@pytest.mark.slow
def test_the_shared_page_draws_any_figure(open_report, tmp_path):
    page = Page(HOSTILE)
    page.table([HOSTILE, "error"], [[HOSTILE, 1.23456], ["none", float("nan")]])
    lines = [{"x": np.arange(3), "y": np.array([1, np.nan, 2]), "name": HOSTILE}, {"y": [0, 1]}]
    page.figure({"data": lines, "layout": axes(HOSTILE, "two\nlines")})
    report = open_report(page.write(tmp_path / "page.html"))
    assert report.page.locator("td").all_text_contents() == [HOSTILE, "1.23", "none", "–"]
    assert report.text(".xtitle") == report.text(".legendtext") == HOSTILE
    assert report.traces("figure-1")[0]["y"] == [1, None, 2]


class Warns(Steady):
    def step(self, observations):
        alarms = (cosim.Alarm(2000, 0.9, 300),) if 300 <= observations.time_s < 500 else ()
        return replace(super().step(observations), alarms=alarms)


@pytest.mark.slow
def test_forecasts_travel_times_and_alarms_are_drawn_as_stored(open_report, tmp_path):
    overrides = {"forecast_s": [60, 300]}
    run = cosim.run(model_road(tmp_path / "road"), out=tmp_path / "run", estimators=["ekf", Warns], overrides=overrides)
    report = open_report(run.path / "report.html")
    report.choose("estimator", label="ekf")
    report.choose("horizon", label="5 min")
    came, foretold = (trace for trace in report.traces("forecast-maps") if trace.get("type") == "heatmap")
    assert_drawn(came["z"], by_segment(run.truth, "speed_km_h"))
    forecasts = run.table("forecasts").query("estimator == 'ekf' and horizon_s == 300 and time_s <= 600")
    assert_drawn(np.array(foretold["z"])[:, 5:], by_segment(forecasts, "speed_km_h"))

    band, line, trips = report.traces("travel-time")
    stored = run.table("travel_times").query("estimator == 'ekf'")
    assert_drawn(line["y"], stored.travel_time_s / 60)
    assert_drawn(band["base"], (stored.travel_time_s - 1.645 * stored.travel_time_sd) / 60)
    assert_drawn([minutes for minutes in trips["y"] if minutes], run.table("true_travel_times").travel_time_s / 60)
    by_horizon = next(
        trace
        for figure in report.figures()
        for trace in report.traces(figure)
        if trace.get("name") == "ekf, persistence"
    )
    assert_drawn(by_horizon["y"], run.table("forecast_scores").query("estimator == 'ekf'").held_speed_rmse)

    report.choose("estimator", label="Warns")
    marks = {trace.get("name"): trace for trace in report.traces("maps")}
    assert marks["Alarm"]["y"][:2] == [2, 2] and marks["Incident"]["y"][:2] == [2.25, 2.25]


@pytest.mark.slow
def test_a_comparison_shows_its_verdicts_and_draws_its_ratios(open_report, tmp_path):
    imported(tmp_path, days=3, hours=(6, 10))
    (tmp_path / "named.toml").write_text(f'extends = "road"\nname = {json.dumps(HOSTILE)}\n')
    command("compare", "named.toml", "--estimators", "asm,fusion", "--workers", 1, "--out", "out", cwd=tmp_path)
    report, summary = open_report(tmp_path / "out/report.html"), pd.read_csv(tmp_path / "out/summary.csv")
    assert f"{HOSTILE}: where a station has failed" in report.text()
    assert report.page.locator(".verdict").count() == 2
    for figure, test in zip(report.figures(), ("hidden", "failed"), strict=True):
        rivals = summary[(summary.test == test) & (summary.estimator != "interp")].sort_values(
            "speed_ratio", ascending=False
        )
        assert_drawn(report.traces(figure)[0]["x"], rivals.speed_ratio)
        assert report.layout(figure)["yaxis"]["ticktext"] == list(rivals.estimator)
