import os
import shutil
import subprocess

import pytest
from small_roads import write_short_road

PHONE = {"viewport": {"width": 390, "height": 800}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="session")
def sumo_road(tmp_path_factory):
    return write_short_road(tmp_path_factory.mktemp("road"))


@pytest.fixture(scope="session")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the playwright package")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH: apt-get install chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


class OpenReport:
    def __init__(self, page):
        self.page = page

    def settle(self):
        self.page.wait_for_selector("body[aria-busy=false]")

    def choose(self, control, **option):
        self.page.select_option(f"#{control}", **option)
        self.settle()

    def traces(self, figure):
        return self.page.evaluate("id => document.getElementById(id).data", figure)

    def layout(self, figure):
        return self.page.evaluate("id => document.getElementById(id).layout", figure)

    def wait_until(self, condition):
        """Playwright's own way needs `eval`, which the page forbids."""
        for _ in range(300):
            if self.page.evaluate(condition):
                return
            self.page.wait_for_timeout(100)
        pytest.fail(f"never true: {condition}")

    def chosen(self, control):
        return self.text(f"#{control} option:checked")

    def point_at(self, figure, x, y, panel=0):
        """The place on the screen that lies so far across a plot from its left and from its bottom."""
        area = self.page.locator(f"#{figure} .nsewdrag").nth(panel)
        area.evaluate("area => area.scrollIntoView({block: 'center'})")
        box = area.bounding_box()
        return box["x"] + x * box["width"], box["y"] + (1 - y) * box["height"]

    def save(self, figure, kind):
        with self.page.expect_download() as download:
            self.page.click(f"figure:has(#{figure}) [data-save={kind}]")
        self.page.wait_for_timeout(150)  # Chromium silently drops the eleventh download within a second
        return download.value

    def figures(self):
        return self.page.eval_on_selector_all(".plot", "plots => plots.filter(p => p.offsetParent).map(p => p.id)")

    def text(self, selector="main"):
        return self.page.text_content(selector)


@pytest.fixture
def open_report(browser):
    """Opens files with the network off. The test fails if a page logs an error, opens a dialog or asks for a URL."""
    contexts, problems = [], []

    def opened(path, phone=False):
        device = PHONE if phone else {"viewport": {"width": 1280, "height": 900}}
        # Far from every road's own zone, which the page must show all the same.
        contexts.append(browser.new_context(offline=True, timezone_id="Pacific/Chatham", **device))
        contexts[-1].set_default_timeout(180_000)
        page = contexts[-1].new_page()
        page.on("console", lambda message: message.type in ("error", "warning") and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith((path.as_uri(), "data:", "blob:")) or problems.append(r.url))
        page.goto(path.as_uri())
        report = OpenReport(page)
        report.settle()
        return report

    yield opened
    for context in contexts:
        context.close()
    assert problems == []


@pytest.fixture
def screen(tmp_path):
    """The environment of a program on an Xvfb of this test's own."""
    for program, package in (("Xvfb", "xvfb libgl1-mesa-dri"), ("xdotool", "xdotool")):
        if shutil.which(program) is None:
            pytest.skip(f"needs {program}: apt-get install {package}")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x720x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            # sumo-gui keeps its window's layout in the home folder.
            yield os.environ | {"DISPLAY": f":{int(server.stdout.readline())}", "HOME": str(tmp_path)}
        finally:
            server.terminate()
