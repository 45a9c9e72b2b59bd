"""Unpacks a user's file, by its content rather than its name, and refuses one that could exhaust memory."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

from isal import igzip, isal_zlib

from cosim import limits
from cosim.errors import InputError
from cosim.tables.formats import refuse_other_archives, refuse_other_formats

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

HEAD_BYTES = 2**18
_BLOCK_BYTES = 2**21
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_NO_DATA = re.compile(
    r"(^|/)(__MACOSX/|\.\w|(read_?me|licen[cs]e)[^/]*$)|\.(pdf|docx?|html?|md|png|jpe?g)$", re.IGNORECASE
)
_UNPACKING_ERRORS: tuple[Any, ...] = zlib.error, isal_zlib.error, lzma.LZMAError, zipfile.BadZipFile
# Below this size the packing ratio does not matter.
_HARMLESS_BYTES = 2**24


class Content:
    """An unpacked file. Only its head is read at once, since a district's day does not fit into memory."""

    def __init__(self, name: str, opener: Opener, allowance: int) -> None:
        self.name = name  # for messages
        self.is_workbook = False
        self.is_member = False  # of a zip archive
        self._open, self._allowance = opener, allowance
        with _reading(name), opener() as file:
            self.head = file.read(HEAD_BYTES)
        self.is_short = len(self.head) < HEAD_BYTES  # the head is all of it

    def blocks(self, most_bytes: int = limits.ARCHIVE_BYTES) -> Iterator[bytes]:
        """Yields the file's bytes in blocks, up to a limit."""
        size = 0
        with _reading(self.name), self._open() as file:
            while block := file.read(_BLOCK_BYTES):
                if (size := size + len(block)) > min(self._allowance, most_bytes):
                    raise _too_large(self.name, self._allowance, most_bytes)
                yield block

    @cached_property
    def data(self) -> bytes:
        """Gives all of the file's bytes."""
        return self.head if self.is_short else b"".join(self.blocks(limits.TABLE_BYTES))


def read_contents(path: Path) -> list[Content]:
    """Reads the file's content, or that of each file in a zip archive."""
    with _reading(str(path)):
        size = path.stat().st_size
        opener: Opener = partial(_opened, path)
        if not path.is_file():  # a pipe can be read once only
            with opener() as file:
                data = file.read(limits.TABLE_BYTES + 1)
            if (size := len(data)) > limits.TABLE_BYTES:
                raise _too_large(str(path), size, limits.TABLE_BYTES)
            opener = partial(io.BytesIO, data)
        if size > limits.ARCHIVE_BYTES:
            raise _too_large(str(path), size, limits.ARCHIVE_BYTES)
        return _unpacked(str(path), opener, max(_HARMLESS_BYTES, limits.PACKING_RATIO * size), in_archive=False)


def _unpacked(name: str, opener: Opener, allowance: int, in_archive: bool) -> list[Content]:
    content = Content(name, opener, allowance)
    if content.head.startswith(_GZIP):
        opener = partial(_gunzipped, opener)
        content = Content(name, opener, allowance)
    if not content.head.startswith(_ZIP):
        refuse_other_formats(name, content.head)
        if not content.is_short and len(set(content.head)) == 1:  # no table: see whether it is a packing bomb
            for _ in content.blocks():
                pass
        return [content]

    with opener() as file:
        listing = zipfile.ZipFile(file).infolist()
    names = [member.filename for member in listing]
    refuse_other_archives(name, names)
    content.is_workbook = "[Content_Types].xml" in names
    # zipfile stops at the size that a member declares, so a false one does no harm.
    most_bytes = limits.TABLE_BYTES if content.is_workbook else limits.ARCHIVE_BYTES
    if sum(member.file_size for member in listing) > min(allowance, most_bytes):
        raise _too_large(name, allowance, most_bytes)
    if content.is_workbook:
        return [content]
    members = [m for m in listing if m.file_size and not _NO_DATA.search(m.filename)]
    if in_archive or not members:
        raise InputError(f"{name}: is an archive {'in an archive; unpack it first' if members else 'of no files'}")
    contents = []
    for member in members:
        share = max(allowance // len(members), member.file_size, limits.PACKING_RATIO * member.compress_size)
        contents += _unpacked(f"{name}/{member.filename}", partial(_member, opener, member), share, in_archive=True)
    for content in contents:
        content.is_member = True
    return contents


def _opened(path: Path) -> IO[bytes]:
    return path.open("rb")


@contextmanager
def _gunzipped(opener: Opener) -> Iterator[IO[bytes]]:
    # ISA-L unpacks three times as fast as zlib, and that is most of the work on a district's files.
    with opener() as packed, igzip.GzipFile(fileobj=packed) as file:
        yield file  # type: ignore[misc]


@contextmanager
def _member(opener: Opener, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with opener() as packed, zipfile.ZipFile(packed) as archive, archive.open(member) as file:
        yield file


def _too_large(name: str, allowance: int, most_bytes: int) -> InputError:
    if allowance < most_bytes:
        return InputError(f"{name}: unpacks to more than {allowance:,} bytes, the limit for a file of its size")
    return InputError(f"{name}: is larger than the limit of {most_bytes:,} bytes; split it")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, ValueError, RuntimeError, *_UNPACKING_ERRORS) as error:
        raise InputError(f"{name}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
