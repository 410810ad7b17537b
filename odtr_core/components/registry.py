"""Find a component by its name, and build it."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any

from odtr_core.components.catalogue import (
    EXTRAS,
    PRESETS,
    SUPPLIER,
    NotInstalledError,
    UnloadableError,
)
from odtr_core.components.deferred import Deferred
from odtr_core.components.discovery import LEARNER_KINDS as LEARNER_KINDS
from odtr_core.components.discovery import OFF_SWITCH, Listing, discover, listings_of, off_switch
from odtr_core.errors import ODTRError, quoted, suggestion

_discovered = cache(discover)
_registered: dict[tuple[str, ...], Listing] = {}


def register(plugin: object, name: str | None = None) -> None:
    """Add a plugin without packaging it: a module, a class, an object, or one hook function.

    Registering it again, as when a notebook cell is rerun, replaces the components that it
    supplies again.
    """
    name = name or _name_of(plugin)
    try:
        found = listings_of(plugin, name, None)
    except Exception as error:
        raise ODTRError(f'Plugin "{name}" could not be registered: {error}') from error
    if clash := next(filter(None, (listing.clash for listing in found)), None):
        raise ODTRError(f'Plugin "{name}" could not be registered: {clash}')
    for listing in found:
        _registered[name, listing.kind, listing.name, _name_of(listing.factory)] = listing


def unregister(plugin: object) -> None:
    """Remove a plugin that `register` added, given the plugin or its name."""
    name = plugin if isinstance(plugin, str) else _name_of(plugin)
    keys = [key for key in _registered if key[0] == name]
    if not keys:
        known = {key[0] for key in _registered}
        raise ODTRError(f'No plugin "{name}" is registered. {suggestion(name, known)}')
    for key in keys:
        del _registered[key]


def registrations() -> dict[tuple[str, ...], Listing]:
    """What `register` has added in this process, to be sent to a worker."""
    return dict(_registered)


def adopt(given: Mapping[tuple[str, ...], Listing]) -> None:
    """In a worker, replace what is registered with the main process's `registrations()`."""
    for key in _registered.keys() - given.keys():
        _registered.pop(key, None)
    _registered.update(given)


def _name_of(thing: object) -> str:
    return getattr(thing, "__name__", type(thing).__name__)


def listings() -> list[Listing]:
    installed = _discovered(off_switch())[0]
    # A script that has been packaged may still call `register`, and is then found twice.
    known = {(each.hook, each.name) for each in installed}
    return [*installed, *(e for e in _registered.values() if (e.hook, e.name) not in known)]


def plugin_problems() -> list[str]:
    """One message for each installed plugin that could not be loaded."""
    return list(_discovered(off_switch())[1])


def find(name: str, kinds: Collection[str], also: Collection[str] = ()) -> Listing:
    """The one component of these kinds called `name`. `also` are further names to suggest."""
    named = [listing for listing in listings() if listing.name == name]
    matches = [listing for listing in named if listing.kind in kinds]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ODTRError(
            f'The name "{name}" is claimed by the plugins {quoted(m.plugin for m in matches)}. '
            f"Rename one component, or switch a plugin off with {OFF_SWITCH} or unregister()."
        )
    several = "learner" if set(kinds) <= set(LEARNER_KINDS) else "component"
    wanted = several if len(kinds) > 1 else next(iter(kinds)).replace("_", " ")
    choices = [listing.name for listing in listings() if listing.kind in kinds]
    if named:
        raise ODTRError(
            f'"{name}" is a {named[0].kind.replace("_", " ")}, but a {wanted} is needed here. '
            f"The choices are {quoted(choices, 30)}."
        )
    if name in PRESETS:
        raise ODTRError(f'"{name}" is a preset, but one {wanted} is needed here. Name one.')
    if name in SUPPLIER:
        for problem in plugin_problems():
            if f'"odtr-{SUPPLIER[name]}"' in problem:
                raise UnloadableError(f'"{name}" is not available. {problem}')
        raise NotInstalledError(name)
    raise ODTRError(
        " ".join(
            [
                f'There is no {wanted} called "{name}".',
                suggestion(name, [*choices, *also]),
                "If a plugin supplies it, install that plugin.",
                *plugin_problems(),
            ]
        )
    )


def build(listing: Listing, parameters: Mapping[str, Any]) -> Any:
    """A new component, with any mistake in its parameters reported before it is fitted."""
    try:
        factory = factory_of(listing)
        _check_names(factory, parameters)
        component = factory(**parameters)
        check_settings(component)
    except (NotInstalledError, UnloadableError):
        raise
    except (ImportError, OSError) as error:  # OSError: a shared library is missing.
        if listing.name in EXTRAS and isinstance(error, ImportError):
            raise NotInstalledError(listing.name) from error
        raise UnloadableError(
            f'"{listing.name}" could not be imported: {error}. Reinstall "{listing.plugin}".'
        ) from error
    except Exception as error:
        raise ODTRError(f'"{listing.name}" could not be set up: {error}') from error
    return component


def check_settings(component: object) -> None:
    """Let the component check its own parameters, if it can."""
    from odtr_core.components.protocols import Declarations  # Listing plugins does without numpy.

    if check := Declarations.of(component).check_settings:
        check()


def factory_of(listing: Listing) -> Callable[..., Any]:
    """The class or function itself, imported if it was deferred."""
    return listing.factory.resolve() if isinstance(listing.factory, Deferred) else listing.factory


def _check_names(factory: Any, parameters: Mapping[str, Any]) -> None:
    accepted = inspect.signature(factory).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        return
    for key in parameters:
        if key not in accepted:
            raise ODTRError(f'it has no parameter "{key}". {suggestion(key, accepted)}')
