"""Libraries that ship under a name, as TOML files."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

import attrs


@attrs.frozen(kw_only=True)
class Preset:
    """Inside any of its libraries, another preset's name stands for that one's same library.

    Attributes:
        fixed: it never changes, so a learner that is not installed is an error.
        fallback: entries added to a library when one of its learners is not installed.
        for_kinds: by kind of outcome, the settings that replace those above.
    """

    name: str
    description: str
    library: list[Any]
    outcome_library: list[Any]
    propensity_library: list[Any]
    missingness_library: list[Any]
    hazard_library: list[Any] = attrs.Factory(lambda self: self.outcome_library, takes_self=True)
    censoring_library: list[Any] = attrs.Factory(
        lambda self: self.missingness_library, takes_self=True
    )
    metalearner: Any = "auto"
    risk: Any = "auto"
    folds: int = 10
    fixed: bool = False
    fallback: dict[str, list[Any]] = attrs.field(factory=dict)
    for_kinds: dict[str, dict[str, Any]] = attrs.field(factory=dict)

    def for_kind(self, kind: str) -> "Preset":
        return attrs.evolve(self, **self.for_kinds.get(kind, {}))


@cache
def presets() -> dict[str, Preset]:
    found = {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text("utf-8"))
        for file in files(__name__).iterdir()
        if file.name.endswith(".toml")
    }
    return {name: Preset(name=name, **found[name]) for name in sorted(found)}


def preset_named(entry: Any) -> Preset | None:
    return presets().get(entry) if isinstance(entry, str) else None


def as_entries(setting: Any) -> list[Any]:
    """A library setting as a list. A `(label, learner)` pair is written inside a list."""
    return list(setting) if isinstance(setting, list | tuple) else [setting]


def leading_preset(library: Any, kind: str = "measured") -> Preset:
    """The preset that "auto" settings follow, for this kind of outcome.

    A list follows the first preset in it, else `fast`, and in either case chooses its metalearner
    and risk by what it holds.
    """
    entries = as_entries(library)
    named = next(filter(None, map(preset_named, entries)), None)
    if named and len(entries) == 1:
        return named.for_kind(kind)
    preset = named or attrs.evolve(presets()["fast"], folds=10)
    return attrs.evolve(preset.for_kind(kind), metalearner="auto", risk="auto")
