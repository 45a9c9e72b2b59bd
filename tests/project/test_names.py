"""Public functions and classes say what they do, and two classes share a name only if they share a role."""

import ast
from collections import Counter

from support import ROOT

# Each traffic model has its own.
SHARED_ROLES = {"Parameters", "Boundary"}


def public_definitions():
    for package in ("cosim", "estimators"):
        for file in sorted((ROOT / package).rglob("*.py")):
            for node in ast.parse(file.read_text(encoding="utf-8")).body:
                if isinstance(node, ast.ClassDef | ast.FunctionDef) and not node.name.startswith("_"):
                    yield file.relative_to(ROOT), node


def test_every_public_function_and_class_has_a_docstring():
    bare = [f"{file}: {node.name}" for file, node in public_definitions() if not ast.get_docstring(node)]
    assert [name for name in bare if not name.endswith(": main")] == []  # its module's docstring describes a `main`


def test_classes_have_names_of_their_own():
    counts = Counter(node.name for _, node in public_definitions() if isinstance(node, ast.ClassDef))
    assert {name for name, count in counts.items() if count > 1} == SHARED_ROLES
