"""The docs' links lead somewhere, and every setting is explained."""

import re
from dataclasses import fields

import pytest
from support import ROOT

from estimators.registry import BUILT_IN, built_in

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)$", page.read_text())
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text())
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


METHOD_PAGES = {
    **dict.fromkeys(("interp", "asm"), "baselines"),
    **dict.fromkeys(("ekf", "ukf", "iukf", "pukf", "piukf"), "metanet-kalman"),
    **dict.fromkeys(("pf", "ctm-ukf"), "compositional"),
    "dekf": "fastlane",
}


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_setting_is_named_as_code_on_its_methods_page(name):
    text = (ROOT / "docs" / "methods" / f"{METHOD_PAGES.get(name, name)}.md").read_text()
    # Alone, or as in `name = true` and `settings.ESTIMATOR.name`.
    named = set(re.findall(rf"`(?:settings\.{name}\.)?(\w+)(?: ?=[^`]*)?`", text))
    assert [entry.name for entry in fields(built_in(name).Settings) if entry.name not in named] == []
