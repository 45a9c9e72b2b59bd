"""Tells whether stored results came from the code that is running now. The version number cannot, between releases."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from cosim.runner.plugins import ENTRY_POINT_GROUP

_ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = "cosim", "estimators"
# These only show results. The bundled scenarios are inputs, which a study compares itself.
_WITHOUT_EFFECT = "cosim/cli/", "cosim/report/", "cosim/networks/"
_DIGITS = 16


@cache
def code_fingerprint() -> str:
    """Hashes the source and data files of cosim and its estimators, alike in a checkout and an installed copy."""
    files = {
        file.relative_to(_ROOT).as_posix(): file for package in _PACKAGES for file in _files_under(_ROOT / package)
    }
    return _hashed((name, file) for name, file in sorted(files.items()) if not name.startswith(_WITHOUT_EFFECT))


def users_fingerprint(plugin_files: Iterable[Path], estimators: Iterable[str]) -> str:
    """Hashes what plugins import from beside them, and the installed packages that offer these estimators."""
    entries = (entry for name in estimators for entry in metadata.entry_points(group=ENTRY_POINT_GROUP, name=name))
    found = [file for entry in entries for file in _installed_files(entry.module.partition(".")[0])]
    for plugin in map(Path.resolve, plugin_files):
        reached = [plugin]
        for file in reached:  # it grows meanwhile
            reached += sorted(_imported_from(plugin.parent, file).difference(reached))
        found += reached[1:]
    return _hashed((file.name, file) for file in found)


def _imported_from(folder: Path, file: Path) -> set[Path]:
    """The sources of each module or package in `folder` that an import statement of `file` names."""
    names = set()
    with suppress(SyntaxError, ValueError):  # a file that nothing runs may be broken
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module.partition(".")[0])
    if folder == _ROOT:
        names -= set(_PACKAGES)
    return {source for name in names for source in (*folder.glob(f"{name}.py"), *(folder / name).rglob("*.py"))}


def _installed_files(package: str) -> list[Path]:
    if (spec := find_spec(package)) is None:
        return []
    if spec.submodule_search_locations is None:
        return [Path(spec.origin)] if spec.has_location and spec.origin else []
    return sorted(file for folder in spec.submodule_search_locations for file in Path(folder).rglob("*.py"))


def _files_under(folder: Path) -> Iterator[Path]:
    """Without caches, and what editors leave."""
    for entry in folder.iterdir():
        if not entry.name.startswith((".", "#", "__pycache__")) and not entry.name.endswith("~"):
            yield from _files_under(entry) if entry.is_dir() else [entry]


def _hashed(named_files: Iterable[tuple[str, Path]]) -> str:
    digest = hashlib.sha256()
    for name, file in named_files:
        content = file.read_bytes().replace(b"\r\n", b"\n")  # as git may check a file out
        digest.update(name.encode() + hashlib.sha256(content).digest())
    return digest.hexdigest()[:_DIGITS]
