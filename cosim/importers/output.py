"""Writes an import's folder whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cosim.errors import InputError
from cosim.scenario.load import SCENARIO_FILE
from cosim.store.files import check_unused


@contextmanager
def whole_folder(out: Path) -> Iterator[Path]:
    """Yields a hidden folder to write into, whose files become `out` if the block ends well.

    After an error or Ctrl-C, all is as it was before. `out` must be new or empty.
    """
    check_unused(out)
    was_there = out.exists()
    new_parents = [parent for parent in out.absolute().parents if not parent.exists()]
    # A folder that exists may be a mount point or the working directory, so it is filled and not replaced.
    draft = (out if was_there else out.parent) / f".unfinished-import-{os.getpid()}-{os.urandom(3).hex()}"
    moved: list[Path] = []
    try:
        try:
            draft.mkdir(parents=True)
        except OSError as error:
            raise InputError(f"{out}: cannot be created: {error.strerror}") from None
        yield draft
        if was_there:
            for file in sorted(draft.iterdir(), key=lambda file: file.name == SCENARIO_FILE):
                moved.append(out / file.name)
                file.rename(moved[-1])
            draft.rmdir()
        else:
            draft.rename(out)
    except BaseException as error:
        shutil.rmtree(draft, ignore_errors=True)
        with suppress(OSError):
            for file in moved:
                file.unlink(missing_ok=True)
            for parent in new_parents:
                parent.rmdir()
        if isinstance(error, OSError) and error.filename:
            raise OSError(error.errno, error.strerror, str(error.filename).replace(str(draft), str(out))) from None
        raise
