"""Unpacks a user's file, by its content rather than its name, and refuses one that could exhaust memory."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cosim import limits
from cosim.errors import InputError

_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Below this size the packing ratio does not matter.
_HARMLESS_BYTES = 2**24


class Content(NamedTuple):
    name: str  # for messages
    data: bytes
    is_workbook: bool = False


def read_contents(path: Path) -> list[Content]:
    """The file's content, or that of each file in a zip archive."""
    with _reading(str(path)):
        if path.stat().st_size > limits.TABLE_BYTES:
            raise _too_large(str(path))
        with path.open("rb") as file:
            data = file.read(limits.TABLE_BYTES + 1)
        if len(data) > limits.TABLE_BYTES:
            raise _too_large(str(path))
        return _unpacked(str(path), data, _allowance(len(data)), in_archive=False)


def _allowance(packed_bytes: int) -> int:
    return min(limits.TABLE_BYTES, max(_HARMLESS_BYTES, limits.PACKING_RATIO * packed_bytes))


def _unpacked(name: str, data: bytes, allowance: int, in_archive: bool) -> list[Content]:
    if data.startswith(_GZIP):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(allowance + 1)
        if len(data) > allowance:
            raise _too_large(name, allowance)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name}: is an old or password-protected workbook; save it as xlsx or CSV")
    if not data.startswith(_ZIP):
        return [Content(name, data)]

    archive = zipfile.ZipFile(io.BytesIO(data))
    # zipfile stops at the size that a member declares, so a false one does no harm.
    if sum(member.file_size for member in archive.infolist()) > allowance:
        raise _too_large(name, allowance)
    if "[Content_Types].xml" in archive.namelist():
        return [Content(name, data, is_workbook=True)]
    if "mimetype" in archive.namelist():
        raise InputError(f"{name}: is an OpenDocument file; save it as xlsx or CSV")
    members = [m for m in archive.infolist() if m.file_size and not m.filename.startswith(("__MACOSX", "."))]
    if in_archive or not members:
        raise InputError(f"{name}: is an archive {'in an archive; unpack it first' if members else 'of no files'}")
    share = allowance // len(members)
    return [part for m in members for part in _unpacked(f"{name}/{m.filename}", archive.read(m), share, True)]


def _too_large(name: str, allowance: int = limits.TABLE_BYTES) -> InputError:
    if allowance < limits.TABLE_BYTES:
        return InputError(f"{name}: unpacks to more than {allowance:,} bytes, the limit for a file of its size")
    return InputError(f"{name}: is larger than the limit of {limits.TABLE_BYTES:,} bytes; split it")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{name}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
