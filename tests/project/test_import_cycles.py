"""No modules import each other in a circle, and no packages do. Imports inside functions count too."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest
from support import ROOT


def check_no_cycle(imports):
    """Raises CycleError, which names the circle. An import also counts for the two packages in which its ends part."""
    order = TopologicalSorter()
    for importer, imported in imports:
        order.add(importer, imported)
        ours, theirs = importer.split("."), imported.split(".")
        depth = next((n for n, (a, b) in enumerate(zip(ours, theirs, strict=False), 1) if a != b), None)
        if depth is not None:
            order.add(".".join([*ours[:depth], "*"]), ".".join([*theirs[:depth], "*"]))
    order.prepare()


def test_there_is_no_import_cycle(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    graph = grimp.build_graph("cosim", "estimators", "benchmarks", cache_dir=None)
    imports = [(module, other) for module in graph.modules for other in graph.find_modules_directly_imported_by(module)]
    assert ("cosim.runner.run", "cosim.records") in imports
    # A script may import itself, so that its workers find its functions.
    check_no_cycle((module, other) for module, other in imports if module != other)


@pytest.mark.parametrize(
    "imports",
    [[("p", "p.a"), ("p.a", "p")], [("p.a.one", "p.b.one"), ("p.b.two", "p.a.two")]],
    ids=["modules", "packages"],
)
def test_a_cycle_is_found(imports):
    with pytest.raises(CycleError):
        check_no_cycle(imports)
