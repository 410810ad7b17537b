"""Fill in the template of a small working distribution."""

import os
import re
from importlib.resources import files
from pathlib import Path
from string import Template

from odtr_core import __version__
from odtr_core.components.catalogue import FIRST_PARTY, SUPPLIER
from odtr_core.components.registry import listings
from odtr_core.errors import ODTRError

_TEMPLATES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "odtr_$name/__init__.py": "package.py",
    "odtr_$name/plugin.py": "plugin.py",
    "odtr_$name/learner.py": "learner.py",
    "tests/test_$name.py": "test.py",
}
# Presets share the library's names, and "ensemble" is a row of the table of risks.
_RESERVED = {"core", "auto", "default", "fast", "interpretable", "randomized", "ensemble"}


def new_plugin(name: str, directory: str | os.PathLike[str] = ".") -> Path:
    """Write the distribution `odtr-NAME` into a new folder of `directory`, and return that folder.

    It supplies one blip learner, called `name` with underscores for hyphens, and a test of it.
    """
    component = _component_name(name)
    words = {
        "name": component,
        "distribution": "odtr-" + component.replace("_", "-"),
        "version": __version__,
    }
    folder = Path(directory) / words["distribution"]
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise ODTRError(f'"{folder}" already exists. Move it, or choose another name.')
        for target, source in _TEMPLATES.items():
            text = (files(__package__) / "template" / f"{source}.txt").read_text(encoding="utf-8")
            path = folder / Template(target).substitute(words)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(Template(text).substitute(words), encoding="utf-8")
    except OSError as error:
        raise ODTRError(
            f'"{folder}" could not be written: {error.strerror}. Choose another folder.'
        ) from error
    return folder


def _component_name(name: str) -> str:
    component = name.lower().replace("-", "_").removeprefix("odtr_")
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", component):
        raise ODTRError(
            f'"{name}" cannot name a plugin. Start with a letter, and use letters, digits and '
            'single hyphens or underscores, like "my-learner".'
        )
    if component in {*_RESERVED, *FIRST_PARTY, *SUPPLIER}:
        raise ODTRError(f'odtr itself uses the name "{component}". Choose another.')
    for listing in listings():
        if listing.name == component and listing.kind != "screener":
            raise ODTRError(f'"{listing.plugin}" already supplies "{component}". Choose another.')
    return component
