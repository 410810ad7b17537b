"""Compare what a cluster's worker has installed with what the calling process has."""

import platform
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from importlib import import_module, metadata

from odtr_core.components.discovery import CORE, OFF_SWITCH
from odtr_core.components.registry import listings
from odtr_core.errors import ODTRError

_MODULES = {"numpy": "numpy", "scipy": "scipy", "pandas": "pandas", "scikit-learn": "sklearn"}


def plugin_versions() -> dict[str, str]:
    return {listing.plugin: listing.version for listing in listings() if listing.version}


def require_plugins(versions: Mapping[str, str], needed: Collection[str], worker: str) -> None:
    """Run on a worker. Without this, a preset would quietly pass over what the worker lacks."""
    found = plugin_versions()
    for plugin, version in versions.items():
        if found.get(plugin, None if plugin in needed else version) != version:
            has = f"has {plugin} {found[plugin]}" if plugin in found else f"lacks {plugin}"
            off = "" if plugin == CORE else f" If it is not needed, set {OFF_SWITCH}={plugin} here."
            raise ODTRError(
                f"The worker at {worker} {has}. Install {plugin} {version} on every worker, and "
                f"restart them.{off}"
            )


def libraries_behind(suppliers: Collection[str]) -> set[str]:
    """The distributions that supply learners, and all that the plugins among them depend on."""
    names = set(suppliers) - {""}
    for plugin in names & plugin_versions().keys() - {CORE}:
        with suppress(metadata.PackageNotFoundError):
            names |= {re.split(r"[^\w.-]", line)[0] for line in metadata.requires(plugin) or ()}
    return names


def library_versions(names: Collection[str]) -> dict[str, str]:
    """Of Python, of the libraries that every fit uses, and of those `names` that are installed."""
    found = {"python": platform.python_version()}
    for name in sorted(names):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found | {name: import_module(module).__version__ for name, module in _MODULES.items()}
