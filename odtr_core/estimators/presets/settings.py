"""Apply what a plugin's preset sets beside its libraries, such as the folds or a cost."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

from odtr_core.components.entries import as_table
from odtr_core.errors import ODTRError, quoted
from odtr_core.estimators.presets import as_entries, leading_preset, preset_named


def preset_settings(
    arguments: Mapping[str, Any], unset: Collection[str], note: Callable[[str], None]
) -> dict[str, Any]:
    """The arguments to replace: those among `unset` that the leading preset has, and `library`.

    The new `library` takes no settings from its presets, so that none is applied twice.
    """
    library = arguments.get("library")
    named = [preset_named(entry) for entry in as_entries(library)]
    if not any(preset and preset.settings for preset in named):
        return {}
    leading = leading_preset(library)
    taken = {key: value for key, value in leading.settings.items() if key in unset}
    for preset in filter(None, named):
        if preset.name != leading.name:
            note_unused(preset.name, preset.settings, {**arguments, **taken}, note)
    marked = [
        as_table(entry) | {"settings": False} if preset and preset.settings else entry
        for entry, preset in zip(as_entries(library), named, strict=True)
    ]
    return taken | {"library": marked}


def note_unused(
    name: str, settings: Mapping[str, Any], used: Mapping[str, Any], note: Callable[[str], None]
) -> None:
    if unused := [key for key, value in settings.items() if not _same(used.get(key), value)]:
        note(
            f'The preset "{name}" also sets {quoted(unused)}, which is not used: only the first '
            "preset in the library of the whole analysis brings its settings. Set it yourself."
        )


def with_preset(
    model: Any, note: Callable[[str], None], given: Collection[str] = ()
) -> dict[str, Any]:
    """An estimator's arguments, with its preset's in place of those that are at their default.

    `given` are those that count as given, whatever their value.
    """
    arguments: dict[str, Any] = model.get_params(deep=False)
    preset = leading_preset(arguments["library"])
    check_available(preset.name, preset.settings, arguments)
    defaults = _defaults(type(model))
    unset = [key for key in defaults if key not in given and _same(arguments[key], defaults[key])]
    taken = preset_settings(arguments, unset, note)
    # Python cannot tell a given target from the default, and it changes what is asked.
    if "target" in taken and not _same(taken["target"], defaults["target"]):
        note(
            f'The preset "{preset.name}" sets target={taken["target"]!r}, which replaces '
            f'{defaults["target"]!r}. To prevent that, use {{"name": "{preset.name}", "settings": '
            "False}."
        )
    return arguments | taken


def check_available(name: str, settings: Collection[str], available: Collection[str]) -> None:
    if foreign := [key for key in settings if key not in available]:
        raise ODTRError(
            f'The preset "{name}" sets {quoted(foreign)}, which an analysis of several stages '
            f'does not take as a whole. For its libraries alone, use {{ name = "{name}", '
            "settings = false }."
        )


def _defaults(estimator: type) -> dict[str, Any]:
    parameters = inspect.signature(estimator).parameters.values()
    return {each.name: each.default for each in parameters if each.default is not each.empty}


def _same(left: Any, right: Any) -> bool:
    """False for arrays and objects, which `==` cannot always compare."""
    plain = isinstance(left, str | int | float | list | dict | None)
    return plain and isinstance(right, str | int | float | list | dict | None) and left == right
