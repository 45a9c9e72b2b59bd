"""The errors that reach a user as a message rather than a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class CosimError(Exception):
    """Something outside the user's input went wrong, such as SUMO dying. Exit status 1."""


class InputError(CosimError):
    """A file or an option is wrong; the message says which, and why. Exit status 2."""


class InputWarning(UserWarning):
    """Something in the input had to be guessed; the message says what, and how to settle it."""


class WindowClosed(KeyboardInterrupt):
    """The user closed sumo-gui, which ends a run as Ctrl-C does."""


@contextmanager
def concerning(file: object) -> Iterator[None]:
    """Names `file` in an operating system's error: one from a write, as on a full disk, names none by itself."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(file)) from None


def describe(error: BaseException) -> str:
    """Words an error for the user, with the file that it concerns."""
    if isinstance(error, OSError) and error.filename is not None and error.strerror:
        files = f"{error.filename} to {error.filename2}" if error.filename2 else error.filename
        return f"{files}: {error.strerror}"
    return str(error)


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the likely typo, or else the choices."""
    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    if close := get_close_matches(wrong.lower(), by_lower_case, n=1):
        return f"; did you mean {by_lower_case[close[0]]!r}?"
    if not names:
        return "; there are none"
    return "; choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")


def refuse_newer_format(stated: object, known: int, origin: object) -> None:
    """Raises InputError for a file whose format is newer than this version reads."""
    if isinstance(stated, int) and stated > known:
        raise InputError(f"{origin}: is of format {stated}, and this cosim reads up to format {known}; upgrade cosim")


def printable(text: str) -> str:
    """Returns text from a user's file, with the characters that would steer a terminal spelled out."""
    return "".join(each if each.isprintable() or each in "\n\t\xa0" else repr(each)[1:-1] for each in text)
