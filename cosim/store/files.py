"""Writing that loses nothing: a folder is never reused, and a file is replaced whole or not at all."""

import os
import re
from itertools import count
from pathlib import Path

from cosim.errors import InputError, concerning


def replace_file(path: Path, content: str | bytes) -> None:
    """Writes a file whole or not at all, through a draft beside it."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with concerning(path):
            draft.write_bytes(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def check_unused(folder: Path) -> None:
    """Raises InputError unless the folder is missing or empty."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder}: exists already, and cosim never overwrites; choose another --out")
    except OSError as error:
        raise InputError(f"{folder}: cannot be used: {error.strerror}") from None


def create_folder(folder: Path) -> None:
    """Creates an output folder, or takes an empty one."""
    check_unused(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be created: {error.strerror}") from None


def reserve_folder(parent: Path, name: str) -> Path:
    """Creates a new folder called `name`, numbered if that is taken."""
    name = re.sub(r"[^\w.-]", "_", name).lstrip(".")[:60]
    for number in count(1):
        folder = parent / (name if number == 1 else f"{name}-{number}")
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            if not os.path.lexists(folder):
                raise InputError(f"{folder}: cannot be created: {error.strerror}; choose a folder with --out") from None
        else:
            break
    return folder
