"""Which first-party distribution supplies which component, for when it is not installed."""

import tomllib
from collections.abc import Collection
from importlib.resources import files

from odtr_core.errors import ODTRError

_HINTS = tomllib.loads(files(__package__).joinpath("first_party.toml").read_text("utf-8"))
FIRST_PARTY: dict[str, list[str]] = _HINTS["plugins"]
EXTRAS: dict[str, str] = _HINTS["extras"]
PRESETS: list[str] = _HINTS["presets"]
SUPPLIER = {name: plugin for plugin, names in FIRST_PARTY.items() for name in names}


def install_command(names: Collection[str]) -> str:
    """The command, run in a clone of odtr, that installs these first-party components."""
    targets = {
        f"./plugins/{SUPPLIER[name]}" + (f"[{EXTRAS[name]}]" if name in EXTRAS else "")
        for name in names
    }
    everything = ".[all]" if EXTRAS.keys() & names else ".[standard]"
    target = targets.pop() if len(targets) == 1 else everything
    return f'pip install "{target}"'


class UnloadableError(ODTRError):
    """A component is installed, but cannot be imported. Presets may pass over it."""


class NotInstalledError(ODTRError):
    """A first-party component is missing. Presets that may pass over it catch this."""

    def __init__(self, component: str) -> None:
        super().__init__(component)
        self.component = component

    def __str__(self) -> str:
        return (
            f'"{self.component}" comes with odtr-{SUPPLIER[self.component]} and is not installed, '
            f"or is switched off. In a clone of odtr, run: {install_command([self.component])}"
        )
