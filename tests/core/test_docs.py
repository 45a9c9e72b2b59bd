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


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_setting_is_on_a_methods_page(name):
    pages = [page.read_text() for page in PAGES if page.parent.name == "methods"]
    words = set(re.findall(r"\w+", " ".join(text for text in pages if f"`{name}`" in text)))
    assert words
    settings = getattr(built_in(name), "Settings", None)
    assert {entry.name for entry in (fields(settings) if settings else ())} <= words
