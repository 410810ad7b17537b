"""Show on standard error how far a list of jobs has come."""

import sys
import time
from collections.abc import Iterator
from typing import TypeVar

_Result = TypeVar("_Result")
_SECONDS_BETWEEN_LINES = 30


def tracked(results: Iterator[_Result], total: int, description: str) -> Iterator[_Result]:
    if sys.stderr is None:  # As in a Windows program that has no console.
        return results
    show = _with_bar if sys.stderr.isatty() else _with_lines
    return show(results, total, description)


def _with_bar(results: Iterator[_Result], total: int, description: str) -> Iterator[_Result]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        for result in results:
            bar.advance(task)
            yield result


def _with_lines(results: Iterator[_Result], total: int, description: str) -> Iterator[_Result]:
    """For a log or a notebook: a line now and then, and one at the end."""
    start = last = time.monotonic()
    for done, result in enumerate(results, 1):
        now = time.monotonic()
        if done == total or now - last >= _SECONDS_BETWEEN_LINES:
            last = now
            line = f"{description}: {done:,} of {total:,} in {now - start:,.0f} s"
            print(line, file=sys.stderr, flush=True)
        yield result
