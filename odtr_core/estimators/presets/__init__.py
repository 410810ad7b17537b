"""Libraries that go by a name: odtr's own, as TOML files, and those that plugins ship."""

import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import attrs

from odtr_core.components.grids import is_entry
from odtr_core.components.registry import LEARNER_KINDS, find, listings
from odtr_core.components.wildcards import matching
from odtr_core.errors import ODTRError, quoted, suggestion
from odtr_core.estimators.presets.entry_names import names_of

LIBRARIES = (
    *("library", "outcome_library", "propensity_library", "missingness_library"),
    *("hazard_library", "censoring_library"),
)
OF_A_STAGE = ("library", "metalearner", "risk", "outcome_library", "missingness_library")
_FOR_EACH = ("screen", "covariates")
_ENTRY_KEYS = ("name", "exclude", *_FOR_EACH, "settings")


@attrs.frozen(kw_only=True)
class Preset:
    """Inside any of its libraries, another preset's name stands for that one's same library.

    Attributes:
        folds_if_huge: the folds of a study with over 500,000 rows.
        fixed: it never changes, so a learner that is not installed is an error.
        fallback: entries added to a library when one of its learners is not installed.
        for_kinds: by kind of outcome, the settings that replace those above.
        insists_on_risk: its risk counts as given, and is not exchanged for one that suits better.
        settings: what a plugin's preset sets beside its libraries, metalearner and risk.
        exclude, for_each: from the entry that names it, the learners to leave out, and the keys
            that each of the others gets.
        within: the presets through which it was reached.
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
    folds_if_huge: int = 4
    repeats: int = 1
    fixed: bool = False
    fallback: dict[str, list[Any]] = attrs.field(factory=dict)
    for_kinds: dict[str, dict[str, Any]] = attrs.field(factory=dict)
    insists_on_risk: bool = False
    settings: dict[str, Any] = attrs.field(factory=dict)
    exclude: tuple[str, ...] = ()
    for_each: dict[str, Any] = attrs.field(factory=dict)
    within: tuple[str, ...] = ()

    def for_kind(self, kind: str) -> "Preset":
        return attrs.evolve(self, **self.for_kinds.get(kind, {}))

    def entries(self, library: str, kind: str, *, fallback: bool = False) -> Iterator[Any]:
        """Those that are not excluded. A preset among them comes as a `Preset`."""
        for entry in self.fallback.get(library, []) if fallback else getattr(self, library):
            inner = preset_named(entry, kind, (*self.within, self.name))
            if inner is not entry:  # Else it is the preset that a plugin's falls back on.
                if any(matching(pattern, names_of(entry)) for pattern in self.exclude):
                    continue
                if inner:
                    inner.check_exclude(library, kind)
            if inner:
                exclude, for_each = self.exclude + inner.exclude, self.for_each | inner.for_each
                entry = attrs.evolve(inner, exclude=exclude, for_each=for_each)
            yield entry

    def check_exclude(self, library: str, kind: str) -> None:
        """Named in `library`, it leaves learners out of the libraries that follow it as well."""
        if not self.exclude:
            return
        whole = attrs.evolve(self, exclude=())
        reached = LIBRARIES if library == "library" else [library]
        names = list(dict.fromkeys(n for each in reached for n in _names_in(whole, each, kind)))
        for pattern in self.exclude:
            if not matching(pattern, names):
                raise ODTRError(
                    f'The preset "{self.name}" has no "{pattern}" to exclude. '
                    + suggestion(pattern, names)
                )


def _names_in(preset: Preset, library: str, kind: str) -> Iterator[str]:
    for entry in (*preset.entries(library, kind), *preset.entries(library, kind, fallback=True)):
        if isinstance(entry, Preset):
            yield from (entry.name, *_names_in(entry, library, kind))
        else:
            yield from names_of(entry)


@cache
def presets() -> dict[str, Preset]:
    """odtr's own."""
    found = {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text("utf-8"))
        for file in files(__name__).iterdir()
        if file.name.endswith(".toml")
    }
    return {name: Preset(name=name, **found[name]) for name in sorted(found)}


def preset_names() -> list[str]:
    return [*presets(), *(listing.name for listing in listings() if listing.kind == "preset")]


def preset_named(entry: Any, kind: str = "measured", within: tuple[str, ...] = ()) -> Preset | None:
    """The preset that a name or a table stands for, for this kind of outcome; or None."""
    if isinstance(entry, Preset):
        return entry
    if isinstance(entry, Mapping) and "library" in entry and "name" not in entry:
        return _written_out(entry, kind, within)
    table = entry if is_entry(entry) else {"name": entry}
    if not isinstance(name := table["name"], str) or name not in preset_names():
        return None
    if name in within:
        raise ODTRError(
            f'The preset "{name}" includes itself ({" > ".join([*within, name])}). List learners '
            "in its place."
        )
    preset = presets()[name].for_kind(kind) if name in presets() else _shipped(name, kind, within)
    return _as_asked(attrs.evolve(preset, within=within), table)


def _as_asked(preset: Preset, table: Mapping[str, Any]) -> Preset:
    if unknown := [key for key in table if key not in _ENTRY_KEYS]:
        raise ODTRError(
            f'"{preset.name}" is a preset, so it takes no {quoted(unknown)}. '
            + suggestion(unknown[0], _ENTRY_KEYS[1:])
        )
    exclude, takes_settings = as_entries(table.get("exclude", [])), table.get("settings", True)
    if not all(isinstance(each, str) for each in exclude):
        raise ODTRError(f'exclude must list names, like ["svm"], not {table["exclude"]!r}.')
    if not isinstance(takes_settings, bool):
        raise ODTRError(f"A preset's settings must be true or false, not {takes_settings!r}.")
    return attrs.evolve(
        preset,
        exclude=tuple(exclude),
        for_each={key: table[key] for key in _FOR_EACH if key in table},
        settings=preset.settings if takes_settings else {},
    )


def _shipped(name: str, kind: str, within: tuple[str, ...]) -> Preset:
    from odtr_core.estimators.config.schema import KEYS  # That package imports this one.

    listing = find(name, ["preset", *LEARNER_KINDS])
    table = listing.factory()
    for key in table:
        if key not in KEYS["model"]:
            raise ODTRError(
                f'The preset "{name}" of the plugin "{listing.plugin}" has the key "{key}", which '
                f"[model] has not. {suggestion(key, KEYS['model'])}"
            )
    return _from_settings(name, table, kind, within)


def _written_out(table: Mapping[str, Any], kind: str, within: tuple[str, ...]) -> Preset:
    """How a resolved config holds a stage's preset, since [[stage]] has no key for the others."""
    if unknown := [key for key in table if key not in OF_A_STAGE]:
        raise ODTRError(
            f"A preset that is written out as a table takes no {quoted(unknown)}. "
            + suggestion(unknown[0], OF_A_STAGE)
        )
    return _from_settings("(written out)", table, kind, within)


def _from_settings(
    name: str, given: Mapping[str, Any], kind: str, within: tuple[str, ...]
) -> Preset:
    """What it leaves out is what a config with the same keys would get."""
    table = {key: value for key, value in given.items() if value is not None and not is_auto(value)}
    if _names_learners(table.get("propensity")):
        table["propensity_library"] = table.pop("propensity")
    table.setdefault("library", "default")
    if "outcome_library" in table:
        table.setdefault("hazard_library", table["outcome_library"])
    base = leading_preset(table["library"], kind, (*within, name))
    insists = "risk" in table or (base.insists_on_risk and "metalearner" not in table)
    inherited = dict(base.settings)
    if "propensity_library" in table:
        inherited.pop("propensity", None)
    pooling = {key: table.pop(key, getattr(base, key)) for key in ("metalearner", "risk")}
    libraries: dict[str, Any] = {key: as_entries(table.pop(key, base)) for key in LIBRARIES}
    return Preset(
        name=name,
        description="",
        folds=base.folds,
        folds_if_huge=base.folds_if_huge,
        repeats=base.repeats,
        fixed=True,
        insists_on_risk=insists,
        settings=inherited | table,
        **libraries,
        **pooling,
    )


def _names_learners(propensity: Any) -> bool:
    if isinstance(propensity, str):
        return propensity != "randomized"
    return (
        isinstance(propensity, list | tuple) or is_entry(propensity) or hasattr(propensity, "fit")
    )


def is_auto(setting: Any) -> bool:
    return isinstance(setting, str) and setting == "auto"


def as_entries(setting: Any) -> list[Any]:
    """A library setting as a list. A `(label, learner)` pair is written inside a list."""
    return list(setting) if isinstance(setting, list | tuple) else [setting]


def leading_preset(library: Any, kind: str = "measured", within: tuple[str, ...] = ()) -> Preset:
    """The preset that "auto" settings follow, for this kind of outcome.

    A list follows the first preset in it, else `fast` for its nuisances' libraries alone. In either
    case it chooses its metalearner and risk by what it holds.
    """
    entries = as_entries(library)
    named = next(filter(None, (preset_named(entry, kind, within) for entry in entries)), None)
    preset = named or attrs.evolve(presets()["fast"].for_kind(kind), folds=10, repeats=1)
    # To screen the candidates is no reason to screen confounders out of the other models.
    preset = attrs.evolve(preset, for_each={})
    if named and len(entries) == 1:
        return preset
    return attrs.evolve(preset, metalearner="auto", risk="auto", insists_on_risk=False)
