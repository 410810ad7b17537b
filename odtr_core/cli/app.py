"""The list of commands, and how a run ends."""

import copy
import errno
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Annotated, Any

import typer

from odtr_core import __version__
from odtr_core.cli.demo import demo
from odtr_core.cli.fit import fit
from odtr_core.cli.grouped_help import GroupedHelp
from odtr_core.cli.messages import prepare_streams, shown_warnings, tell
from odtr_core.cli.new_plugin import new_plugin
from odtr_core.cli.plugins import plugins
from odtr_core.cli.predict import predict
from odtr_core.cli.simulate import simulate
from odtr_core.cli.stopping import saying_what_was_kept
from odtr_core.cli.validate import validate
from odtr_core.errors import ODTRError, quoted

_ENDINGS = ("SIGTERM", "SIGHUP", "SIGBREAK")  # The last is Ctrl-Break on Windows.
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EFBIG)

# Without rich markup, messages quote users' text as it is, and help is quick.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


class _Command(GroupedHelp):
    """Refuses what the parser would pass over: a flag's earlier value, and stray words."""

    allow_extra_args = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        single = [each for each in self.params if each.param_type_name == "option"]
        single = [each for each in single if not each.multiple]
        # A copy in which every flag may repeat collects all the values that were given.
        lenient = copy.copy(self)
        lenient.params = [copy.copy(each) for each in self.params]
        for each in lenient.params:
            each.multiple = True
        given = lenient.make_parser(ctx).parse_args(list(args))[0]
        for each in single:
            if len(values := dict.fromkeys(given.get(each.name or "", ()))) > 1:
                if each.secondary_opts:
                    raise ODTRError(f"Give {each.opts[0]} or {each.secondary_opts[0]}, not both.")
                raise ODTRError(
                    f"{each.opts[0]} is given more than once, as {quoted(values)}. Give it once, "
                    "and if it takes a list, put commas between the items."
                )
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        if ctx.args:  # These mostly come from a list with spaces, or from a bare wildcard.
            raise ODTRError(
                f"No flag takes {quoted(ctx.args, 3)}. Join a list with commas and no spaces, and "
                "put double quotes round a value that holds a space or a *."
            )
        with saying_what_was_kept():
            return super().invoke(ctx)


_COMMANDS: list[Callable[..., None]] = [demo, fit, predict, validate, simulate, plugins, new_plugin]
for command in _COMMANDS:
    app.command(cls=_Command)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"odtr {__version__}")
        raise typer.Exit


@app.callback()
def _odtr(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Learn who should get which treatment, and what that rule is worth."""


@contextmanager
def _clean_termination() -> Iterator[None]:
    """Unwind on these signals as on Ctrl-C, so that workers stop and temporary files go."""

    def leave(number: int, _: Any) -> None:
        if not isinstance(sys.exception(), SystemExit):  # A repeat must not cut the cleanup short.
            sys.exit(128 + number)

    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in signal.Signals:
                # A signal that is ignored, as under nohup, stays so.
                if number.name in _ENDINGS and signal.getsignal(number) == signal.SIG_DFL:
                    restore.callback(signal.signal, number, signal.signal(number, leave))
        yield


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 0, or with 2 after a mistake that the user can mend."""
    prepare_streams()
    try:
        with _clean_termination(), shown_warnings():
            # On Windows, wildcards meant for columns would otherwise be matched against files.
            app(arguments, prog_name="odtr", windows_expand_args=False)
    except ODTRError as error:
        tell(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        tell("Error: Memory ran out. Use fewer --jobs or --folds, or --library fast.")
        sys.exit(2)
    except OSError as error:  # Libraries keep caches and scratch files of their own.
        if error.errno not in _DISK_ERRORS and "temporary directory" not in str(error):
            raise
        tell(f"Error: A file could not be used ({error}). Free some space, or set TMPDIR.")
        sys.exit(2)
