"""What programs may rely on. Run this file to pin additions and rewrite docs/python.md."""

import inspect
import json
import re
import tempfile
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import odtr_core
import odtr_core.plots
import odtr_core.testing
from odtr_core.cli.analysis import analyse
from odtr_core.cli.app import app
from odtr_core.components.catalogue import SUPPLIER
from odtr_core.components.discovery import CORE, HOOKS
from odtr_core.components.registry import factory_of, listings
from odtr_core.estimators.config.schema import TABLE_OF
from odtr_core.estimators.presets import presets

PINNED = Path(__file__).with_name("public_surface.txt")
PAGE = Path(__file__).parents[2] / "docs" / "python.md"
COMMAND = "python tests/interface/test_public_surface.py"
GENERATED = f"<!-- What follows is written from the code by: {COMMAND} -->\n"
MODULES = [odtr_core, odtr_core.plots, odtr_core.testing]
# Only odtr makes these, so their constructors are its own business.
RECEIVED = {"Diagnostics", "Evaluation", "Regression", "Simulation", "ODTRError", "ODTRWarning"}


def members(thing):
    """The documented methods and properties of a class, not counting other libraries'."""
    if not inspect.isclass(thing):
        return {}
    return {
        name: getattr(thing, name)
        for name, member in vars(thing).items()
        if not name.startswith("_")
        and isinstance(member, type(members) | classmethod | property | cached_property)
        and getattr(thing, name).__doc__
    }


def parameters(name, thing):
    if name in RECEIVED or name == "hookimpl" or not callable(thing):
        return None
    found = inspect.signature(thing).parameters.values()
    return [each.replace(annotation=each.empty) for each in found if each.name != "self"]


def public_things():
    for module in MODULES:
        for name in module.__all__:
            thing = getattr(module, name)
            yield f"{module.__name__}.{name}", thing, parameters(name, thing)
            for member, value in members(thing).items():
                yield f"{module.__name__}.{name}.{member}", value, parameters(member, value)


def result_keys(folder):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"w": rng.normal(size=120), "a": np.arange(120) % 2})
    data.assign(y=data["w"] * data["a"] + rng.normal(size=120)).to_csv(folder / "d.csv")
    flags = {"path": str(folder / "d.csv"), "treatment": "a", "outcome": "y", "covariates": ["w"]}
    quick = {"library": "ridge", "outcome_library": "ridge", "folds": "4", "progress": False}
    analyse(None, flags | quick, folder / "out")
    results = json.loads((folder / "out" / "results.json").read_text("utf-8"))
    yield from results
    yield from (f"{key}.{inner}" for key in ("rows", "diagnostics") for inner in results[key])
    for table in ("estimates", "contrasts", "effects"):
        yield from (f"{table}.*.{column}" for column in next(iter(results[table].values())))


def surface(folder):
    """One line for each fact, so that an addition changes no line."""
    lines = {f"hook {hook}" for hook in HOOKS.values()} | {f"preset {name}" for name in presets()}
    for name, _, found in public_things():
        lines.add(f"python {name}")
        for position, each in enumerate(found or []):
            place = position if each.kind is each.POSITIONAL_OR_KEYWORD else "keyword"
            lines.add(f"python {name}({each}) {place}")
    for listing in listings():
        if listing.plugin == CORE or listing.name in SUPPLIER:
            names = ["", *inspect.signature(factory_of(listing)).parameters]
            lines |= {f"component {listing.name} {name}".strip() for name in names}
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        lines |= {f"command {name} {flag}" for flag in flags}
    lines |= {f"config {table}.{key}" for key, table in TABLE_OF.items()}
    return lines | {f"results.json {key}" for key in result_keys(folder)}


def as_markdown(docstring):
    """Sections such as `Args:` become lists."""
    text = re.sub(r"\n {8}", " ", inspect.cleandoc(docstring))
    text = re.sub(r"^Args:\n", "", text, flags=re.M).replace("Attributes:\n", "Attributes:\n\n")
    return re.sub(r"^ {4}([\w*, ]+):", r"- `\1`:", text, flags=re.M)


def page():
    sections = []
    for name, thing, found in public_things():
        short = name.removeprefix("odtr_core.")
        level = "###" if short[0].isupper() and "." in short else "##"
        call = "" if not found else f"```\n{short}{wrapped(inspect.Signature(found))}\n```\n\n"
        text = "Marks a function as a hook." if short == "hookimpl" else thing.__doc__
        sections.append(f"{level} `{short}`\n\n{call}{as_markdown(text)}\n")
    return PAGE.read_text("utf-8").partition(GENERATED)[0] + "\n".join([GENERATED, *sections])


def wrapped(signature):
    return re.sub(r"(.{60,80}), ", r"\1,\n    ", str(signature))


def test_the_public_surface_is_the_pinned_one(tmp_path):
    pinned, now = set(PINNED.read_text("utf-8").splitlines()), surface(tmp_path)
    # A required argument may gain a default.
    as_required = {re.sub(r"^(python [\w.]+\(\w+)=.*\)", r"\1)", line) for line in now}
    assert sorted(pinned - now - as_required) == [], "Released programs rely on these."
    assert sorted(now - pinned) == [], f"If these are to be kept for good, run: {COMMAND}"


def test_the_reference_is_up_to_date():
    assert PAGE.read_text("utf-8") == page(), f"Run: {COMMAND}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = surface(Path(scratch)) | set(PINNED.read_text("utf-8").splitlines())
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
    PAGE.write_text(page(), "utf-8")
