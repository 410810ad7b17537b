"""Ask plugins what they supply, so that a broken one cannot stop the others."""

import copy
import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from importlib.metadata import EntryPoint, entry_points
from types import SimpleNamespace
from typing import Any

import attrs
import pluggy

from odtr_core.components import hookspecs
from odtr_core.components.catalogue import PRESETS
from odtr_core.errors import ODTRError, suggestion

HOOKS = {
    "regression": "odtr_regressions",
    "blip_learner": "odtr_blip_learners",
    "rule_learner": "odtr_rule_learners",
    "metalearner": "odtr_metalearners",
    "risk": "odtr_risk_estimators",
    "screener": "odtr_screeners",
    "preset": "odtr_presets",
}
LEARNER_KINDS = ("regression", "blip_learner", "rule_learner")
# A library setting that is one of these words names no learner and no plugin's preset.
_SETTINGS = ("auto", "randomized")
OFF_SWITCH = "ODTR_DISABLE_PLUGINS"
CORE = "odtr-core"


@attrs.frozen
class Listing:
    """One component on offer. `plugin` is its distribution, or the name it was registered by.

    `hook` is the full name of the function that supplied it.
    """

    kind: str
    name: str
    factory: Callable[..., Any]
    plugin: str
    version: str | None
    hook: str = ""

    @property
    def description(self) -> str:
        documented = self.factory.func if isinstance(self.factory, partial) else self.factory
        return (documented.__doc__ or "").strip().partition("\n")[0]

    @property
    def clash(self) -> str | None:
        """Why a library could never reach it by its name, or None if it can."""
        if self.kind not in (*LEARNER_KINDS, "preset") or self.name not in (*PRESETS, *_SETTINGS):
            return None
        owner = "one of odtr's presets" if self.name in PRESETS else "a setting of odtr's own"
        return f'its {self.kind.replace("_", " ")} "{self.name}" is named like {owner}. Rename it.'


class _PresetFactory:
    """Gives a preset's settings, so that a preset is listed and found as a component is."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = copy.deepcopy(dict(settings))
        self.__doc__ = str(self.settings.pop("description", ""))

    def __call__(self) -> dict[str, Any]:
        return dict(self.settings)


def listings_of(plugin: object, name: str, version: str | None) -> list[Listing]:
    """Everything that a module, a class, an object or one hook function supplies.

    It gets a manager of its own, to isolate its faults.
    """
    if inspect.isfunction(plugin):
        plugin = SimpleNamespace(**{plugin.__name__: plugin})
    elif inspect.isclass(plugin):
        plugin = plugin()
    manager = pluggy.PluginManager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    manager.register(plugin, name)
    implemented = [caller.name for caller in manager.get_hookcallers(plugin) or []]
    unmarked = [
        attribute
        for attribute in dir(plugin)
        if attribute.startswith("odtr_")
        and inspect.isroutine(getattr(plugin, attribute))
        and manager.parse_hookimpl_opts(plugin, attribute) is None
    ]
    for hook in [*implemented, *unmarked]:
        if hook not in HOOKS.values():
            raise ODTRError(f'"{hook}" is not a hook. {suggestion(hook, HOOKS.values())}')
    if unmarked:
        raise ODTRError(f'"{unmarked[0]}" lacks the @hookimpl decorator. Add it.')
    if not implemented:
        raise ODTRError("it implements no hook. Mark a function with @odtr_core.hookimpl.")
    return [
        Listing(kind, component, factory, name, version, _full_name(getattr(manager.hook, hook)))
        for kind, hook in HOOKS.items()
        if hook in implemented
        # pluggy leaves out a result of None, as from a forgotten `return`.
        for factories in getattr(manager.hook, hook)() or [None]
        for component, factory in _checked(factories, hook).items()
    ]


def _full_name(hook: pluggy.HookCaller) -> str:
    function = hook.get_hookimpls()[0].function
    return f"{function.__module__}:{function.__qualname__}"


def _checked(factories: Any, hook: str) -> hookspecs.Factories[Any]:
    if hook == HOOKS["preset"]:
        factories = _preset_factories(factories)
    if not isinstance(factories, Mapping) or not all(
        isinstance(name, str) and callable(factory) for name, factory in factories.items()
    ):
        raise ODTRError(f'"{hook}" must return a mapping from name to class, not {factories!r}.')
    for name in factories:
        if "." in name:
            raise ODTRError(f'the name "{name}" would be read as an import path. Remove the dot.')
    return factories


def _preset_factories(presets: Any) -> hookspecs.Factories[Any]:
    if not isinstance(presets, Mapping) or not all(
        isinstance(name, str) and isinstance(table, Mapping) for name, table in presets.items()
    ):
        raise ODTRError(
            f'"{HOOKS["preset"]}" must return a mapping from name to settings, like '
            f'{{"our-plan": {{"library": ["mean", "glm"]}}}}, not {presets!r}.'
        )
    return {name: _PresetFactory(table) for name, table in presets.items()}


def _switched_on(switch: str) -> Iterator[tuple[EntryPoint, str, str | None]]:
    off = {word.strip().lower().replace("_", "-") for word in switch.split(",")}
    if off & {"all", "*", "1", "true"}:
        return
    for point in sorted(entry_points(group=hookspecs.PROJECT), key=lambda point: point.name):
        name, version = (point.dist.name, point.dist.version) if point.dist else (point.name, None)
        if not off & {word.lower().replace("_", "-") for word in (name, point.name)}:
            yield point, name, version


def off_switch() -> str:
    return os.environ.get(OFF_SWITCH, "")


def discover(switch: str) -> tuple[list[Listing], list[str]]:
    """The components of the core and of every installed plugin, and what went wrong."""
    from odtr_core import __version__

    builtin = EntryPoint(CORE, "odtr_core.components.builtin.plugin", hookspecs.PROJECT)
    listings, problems = [], []
    for point, name, version in [(builtin, CORE, __version__), *_switched_on(switch)]:
        try:
            listings += listings_of(point.load(), name, version)
        except (Exception, SystemExit) as error:
            cause = error if isinstance(error, ODTRError) else f"{type(error).__name__}: {error}."
            problems.append(
                f'Plugin "{name}" could not be loaded: {cause} '
                f"Mend or uninstall it, or set {OFF_SWITCH}={name}."
            )
    problems += [
        f'Plugin "{each.plugin}" was loaded only in part: {each.clash}'
        for each in listings
        if each.clash
    ]
    return [each for each in listings if not each.clash], problems
