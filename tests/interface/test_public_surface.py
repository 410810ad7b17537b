"""What programs may rely on. Run this file to pin additions and rewrite docs/python.md."""

import inspect
import json
import re
import tempfile
import textwrap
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
SECTIONS = {
    "Learning a rule": "ODTRSuperLearner Survival SequentialODTR Stage load",
    "Valuing and reporting": "evaluate validate diagnose write_report render_report",
    "Results": "Evaluation Decision Validation SequentialEvaluation Diagnostics Simulation",
    "Data, simulation and errors": "read_table simulate Scenario connect ODTRError ODTRWarning",
}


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
    analyse(None, flags | quick | {"maximize": True}, folder / "out")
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


def summary(thing):
    first = inspect.cleandoc(thing.__doc__).partition("\n\n")[0]
    return " ".join(first.split()).replace("<", r"\<")


def call(name, thing):
    found = parameters(name, thing)
    return f"{name}{inspect.Signature(found)}" if found is not None else name


def attributes(thing):
    """The names in the `Attributes:` section of its docstring."""
    text = inspect.cleandoc(thing.__doc__).partition("Attributes:\n")[2]
    return [
        name for line in re.findall(r"^ {4}(\w[\w, ]*):", text, re.M) for name in line.split(", ")
    ]


def listed(names):
    return ", ".join(f"`{name}`" for name in names) + "."


def entry(name, *, is_result):
    """Its signature and summary, and the names of what it has. `help` gives the rest."""
    thing = getattr(odtr_core, name)
    signature = "" if is_result or call(name, thing) == name else call(name, thing)
    lines = textwrap.fill(signature, 100, subsequent_indent="    ")
    paragraphs = [f"**`{name}`**: {summary(thing)}"]
    paragraphs += [f"```\n{lines}\n```"] if signature else []
    has = [each for each in attributes(thing) if is_result or each.endswith("_")]
    if name == "ODTRSuperLearner":  # Other classes' methods of the same names do the like.
        methods = members(thing).items()
        paragraphs += ["\n".join(f"- `{call(*each)}`: {summary(each[1])}" for each in methods)]
    else:
        has += [f"{key}()" if callable(value) else key for key, value in members(thing).items()]
    paragraphs += [f"It has {listed(dict.fromkeys(has))}"] if has else []
    return "\n\n".join(paragraphs)


def page():
    parts = []
    for heading, names in SECTIONS.items():
        parts += [f"## {heading}"]
        parts += [entry(name, is_result=heading == "Results") for name in names.split()]
    shown = " ".join(SECTIONS.values()).split()
    rest = [name for name in odtr_core.__all__ if name not in shown]
    rest += [f"testing.{name}" for name in odtr_core.testing.__all__]
    parts += [
        "## Figures",
        "Each function of `odtr_core.plots` takes a result or its diagnostics, and returns a "
        f"matplotlib `Figure`: {listed(odtr_core.plots.__all__)}",
        "## For plugins",
        f"These serve in [writing a plugin](writing-a-plugin.md): {listed(rest)}",
    ]
    return (
        PAGE.read_text("utf-8").partition(GENERATED)[0]
        + GENERATED
        + "\n"
        + "\n\n".join(parts)
        + "\n"
    )


def test_the_public_surface_is_the_pinned_one(tmp_path):
    pinned, now = set(PINNED.read_text("utf-8").splitlines()), surface(tmp_path)
    # A required argument may gain a default.
    as_required = {re.sub(r"^(python [\w.]+\(\w+)=.*\)", r"\1)", line) for line in now}
    assert sorted(pinned - now - as_required) == [], "Released programs rely on these."
    assert sorted(now - pinned) == [], f"If these are to be kept for good, run: {COMMAND}"


def test_the_reference_is_up_to_date():
    assert PAGE.read_text("utf-8") == page(), f"Run: {COMMAND}"


def test_help_explains_every_public_name():
    assert [name for name, thing, _ in public_things() if not thing.__doc__] == []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = surface(Path(scratch)) | set(PINNED.read_text("utf-8").splitlines())
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
    PAGE.write_text(page(), "utf-8")
