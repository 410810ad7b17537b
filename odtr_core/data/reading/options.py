"""The settings that settle what a file leaves open."""

import attrs

from odtr_core.errors import ODTRError

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def option(name: str) -> str:
    """A setting as Python and the config spell it, then as the command line does."""
    return f"{name} (--{name.replace('_', '-')})"


def _separator(given: str | None) -> str | None:
    return None if given is None else _SEPARATORS.get(given.lower(), given)


@attrs.frozen(kw_only=True)
class FileOptions:
    """How a file is laid out. None leaves a setting to the file."""

    missing_values: tuple[str, ...] = ()
    encoding: str | None = None
    separator: str | None = attrs.field(default=None, converter=_separator)
    decimal: str | None = None
    header_line: int | None = None
    skip_lines: tuple[int, ...] = ()
    sheet: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n\0'):
            raise ODTRError(
                f'{option("separator")} is one character, "tab" or "space", not "{self.separator}".'
            )
        try:
            b"\xff".decode(self.encoding or "utf-8", "replace")  # Only codecs for files allow this.
        except (LookupError, ValueError):
            raise ODTRError(
                f'"{self.encoding}" is not a text encoding. Usual ones are utf-8, utf-16 and '
                "cp1252."
            ) from None
        if self.decimal not in (None, ".", ","):
            raise ODTRError(f'{option("decimal")} is "." or ",", not "{self.decimal}".')
        if self.header_line is not None and self.header_line < 1:
            raise ODTRError(f"{option('header_line')} counts from 1, but is {self.header_line}.")
