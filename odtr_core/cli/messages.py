"""What a command prints: data on standard output, progress and warnings on standard error."""

import errno
import io
import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from odtr_core.errors import ODTRWarning

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey if a data file held them."""
    return _CONTROL.sub("\ufffd", text)


def prepare_streams() -> None:
    """What is redirected is UTF-8 with plain newlines, as odtr's own files are on every system."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if not stream.isatty():
            stream.reconfigure(encoding="utf-8", newline="\n")
        # A label that the terminal cannot show must not end a finished run.
        stream.reconfigure(errors="backslashreplace")


def print_data(text: str) -> None:
    try:
        print(printable(text), end="", flush=True)
    except OSError as error:
        if error.errno == errno.EINVAL:  # Windows' word for a reader that left, as `more` may.
            raise BrokenPipeError(errno.EPIPE, "Broken pipe") from None
        raise


def quoted_for_shell(word: str) -> str:
    """In double quotes if it needs any, since cmd.exe knows no others."""
    if re.fullmatch(r"[\w./:-]+", word):
        return word
    expands = sys.platform != "win32" and re.search(r'[$`"\\!]', word)
    return shlex.quote(word) if expands else f'"{word}"'


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


@contextmanager
def shown_warnings() -> Iterator[None]:
    """Show each of odtr's warnings once, as a plain sentence without a line of source."""
    shown: set[str] = set()
    with warnings.catch_warnings():
        show_others = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if not issubclass(category, ODTRWarning):
                show_others(message, category, *where)
            elif str(message) not in shown:
                shown.add(str(message))
                tell(f"Warning: {message}")

        warnings.simplefilter("always", ODTRWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def kept_warnings(kept: list[str]) -> Iterator[None]:
    """Add odtr's warnings to `kept`, as well as showing them."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if isinstance(message, ODTRWarning) and message.message not in kept:
                kept.append(message.message)
            show(message, category, *where)

        warnings.showwarning = keep  # type: ignore[assignment]
        yield
