"""What a command says when it is told to stop."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from odtr_core.cli.messages import tell

_BY_A_SIGNAL = 128  # The status of a process that a signal ends is this plus its number.

_kept: list[str] = []


def kept(sentence: str) -> None:
    """Note what would outlast a stop from here on."""
    _kept.append(sentence)


@contextmanager
def saying_what_was_kept() -> Iterator[None]:
    _kept.clear()
    try:
        yield
    except (KeyboardInterrupt, SystemExit) as ending:
        status = getattr(ending, "code", _BY_A_SIGNAL)
        if isinstance(status, int) and status >= _BY_A_SIGNAL:
            nothing = "No results were written, and any earlier ones are as they were."
            with suppress(OSError):  # The terminal may be what has gone.
                tell(f"\nStopped. {' '.join(_kept) or nothing}")
        raise
