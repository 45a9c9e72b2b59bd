"""Reads and writes SUMO's XML files. It reads gzipped ones too, and refuses those that could exhaust memory."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, indent
from xml.etree.ElementTree import ElementTree as Tree

from defusedxml import DefusedXmlException, ElementTree

from cosim import limits
from cosim.errors import InputError, concerning


@contextmanager
def open_xml(path: Path) -> Iterator[BufferedIOBase]:
    """Opens a file, gzipped or not. A fault of reading or parsing in the block becomes an InputError that names it."""
    try:
        with path.open("rb") as raw:
            yield gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which cosim does not expand") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path}: is not valid XML: {error}") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def check_xml(path: Path) -> None:
    """Checks a file that another parser will read: its size when unpacked, and its prologue."""
    with open_xml(path) as file:
        next(ElementTree.iterparse(file, events=("start",)))
        size = 0
        while chunk := file.read(2**24):
            if (size := size + len(chunk)) > limits.DATA_FILE_BYTES:
                raise InputError(f"{path}: is larger than the limit of {limits.DATA_FILE_BYTES:,} bytes")


def read_xml(path: Path) -> Element:
    """Reads a whole file, and returns its root."""
    check_xml(path)
    with open_xml(path) as file:
        root = ElementTree.parse(file).getroot()
    if root.tag != local_name(root.tag):
        for element in root.iter():
            element.tag = local_name(element.tag)
    return root


def local_name(tag: str) -> str:
    """Returns a tag without its namespace, which SUMO ignores."""
    return tag.rpartition("}")[2]


def write_xml(root: Element, path: Path) -> None:
    """Writes a tree as an indented file."""
    indent(root, "    ")
    with concerning(path):
        Tree(root).write(path, encoding="UTF-8", xml_declaration=True)


def plain_name(name: str) -> str:
    """Returns a name that is safe as a SUMO id and in its lists of files."""
    return re.sub(r"[^A-Za-z0-9._-]", "_", name)
