"""What goes to standard error: progress and warnings."""

import re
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
            if issubclass(category, ODTRWarning) and str(message) not in kept:
                kept.append(str(message))
            show(message, category, *where)

        warnings.showwarning = keep  # type: ignore[assignment]
        yield
