"""The default run's report: its size, and the time to write and to open it."""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.commands import cosim_seconds
from cosim.report import write_report
from cosim.report.page import Page
from cosim.store import RunFolder

_REPEATS = 3


def measure() -> dict[str, float]:
    """Measures the report's size, and the time to write and to open it."""
    with tempfile.TemporaryDirectory() as folder:
        run_s = cosim_seconds("run", "freeway14", "--out", Path(folder, "run"), "--no-report")
        started = time.perf_counter()
        report = write_report(RunFolder(Path(folder, "run")))
        figures = {"writing the report / the run": (time.perf_counter() - started) / run_s}
        figures["the report's size, MB"] = report.stat().st_size / 1e6
        if program := shutil.which("chromium"):
            bare = Page("One point")
            bare.figure({"data": [{"y": [1]}]})
            report_s, bare_s = opening_seconds(program, report, bare.write(Path(folder, "bare.html")))
            figures |= {"opening it / opening a page with one point": report_s / bare_s, "opening it, s": report_s}
    return figures


def opening_seconds(chromium: str, *files: Path) -> list[float]:
    """Times the opening of each page until its last figure is drawn, in a new browser context each time."""
    from playwright.sync_api import sync_playwright

    seconds: dict[Path, list[float]] = {file: [] for file in files}
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        for file in files * _REPEATS:
            page = browser.new_page()
            page.set_default_timeout(300_000)
            started = time.perf_counter()
            page.goto(file.as_uri())
            page.wait_for_selector("body[aria-busy=false]")
            seconds[file].append(time.perf_counter() - started)
            page.close()
    return [statistics.median(each) for each in seconds.values()]
