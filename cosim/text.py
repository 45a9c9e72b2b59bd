"""Reads a user's text file, however it was saved."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

from cosim.errors import InputError, InputWarning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A letter typed into a UTF-8 file by an editor that took it for cp1252.
codecs.register_error("stray", lambda fault: (fault.object[fault.start : fault.end].decode("cp1252"), fault.end))  # type: ignore[union-attr]


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with "\\n" for every kind of line end."""
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes:,} bytes")
    encoding = find_encoding(content)
    if is_guess(encoding):
        guess = f"{path}: is not Unicode, and was read as {encoding}; if names look wrong, save it as UTF-8"
        warnings.warn(guess, InputWarning, stacklevel=1)  # one place, so Python shows it once for each file
    return decode(content, str(path), encoding)


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """Decodes a file's bytes into normalised text with plain line ends."""
    encoding = encoding or find_encoding(content)
    try:
        text = content.decode(encoding, "stray" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name}: is not readable text (byte {error.start} is not {encoding}); save it as UTF-8"
        ) from None
    return unicodedata.normalize("NFC", text).lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def find_encoding(content: bytes) -> str:
    """Finds a file's encoding from its byte order mark or its content."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(content)
    return "utf-8"


def is_guess(found_encoding: str) -> bool:
    """Tells whether an encoding was guessed. Unicode shows itself; a code page does not."""
    return not found_encoding.startswith("utf")


def _code_page(content: bytes) -> str:
    """A few accents in a table are too little to tell code pages apart, so the commonest one wins where it fits."""
    from charset_normalizer import from_bytes

    mixed = content.decode("utf-8", "replace")
    if len(mixed) - len(mixed.encode("ascii", "ignore")) > 4 * mixed.count("\ufffd"):
        return "utf-8"  # but for a few stray bytes
    # Accents stand among plain letters; other scripts make whole words of high bytes, or use bytes that cp1252 lacks.
    words = list(dict.fromkeys(re.findall(rb"(?:[\x80-\xff][\x40-\xff]?)+", content[: 2**20])))[:500]
    sample = b" ".join(words)
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}|[\x81\x83\x8f\x90]", sample)))
    pages = ["cp1251", "cp932", "cp949", "gbk", "cp950", "cp1253", "cp1255", "cp1256"]
    if in_runs > 0.3 * sum(byte > 127 for byte in sample) and (guess := from_bytes(sample, cp_isolation=pages).best()):
        return guess.encoding
    return "cp1250" if re.search(rb"[\x8d\x8f\x9d]", content) else "cp1252"
