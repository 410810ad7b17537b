"""docs/components.md is written from the code. Run this file to write it again."""

import inspect
import json
import re
from pathlib import Path

from odtr_core.components.catalogue import FIRST_PARTY
from odtr_core.components.registry import build, factory_of, listings

PAGE = Path(__file__).parents[2] / "docs" / "components.md"
COMMAND = "python tests/components/test_components_page.py"
PLUGINS = [f"odtr-{name}" for name in ["core", *FIRST_PARTY]]
GENERATED = f"<!-- What follows is written from the code by: {COMMAND} -->\n"

SECTIONS = {
    "regression": "Regressions",
    "blip_learner": "Blip learners",
    "rule_learner": "Rule learners",
    "metalearner": "Metalearners",
    "risk": "Risks and value estimators",
    "screener": "Screeners",
}
DECLARATIONS = {
    ("takes_weights", False): "Takes no weights.",
    ("two_arms_only", True): "Two arms only.",
    ("stores_rows", True): "A saved rule holds patients' rows.",
    ("needs_blip", True): "Needs blips.",
    ("gives_blip", False): "Gives no blip.",
}


def meanings(factory):
    """What the `Args:` sections of a class and its bases say of each parameter."""
    found = {}
    for base in reversed(inspect.getmro(factory)):
        text = inspect.cleandoc(base.__doc__ or "").partition("Args:\n")[2].partition("\n\n")[0]
        for names, meaning in re.findall(r"^ {4}(\w[\w, ]*): (.*(?:\n {8}.*)*)", text, re.M):
            found |= dict.fromkeys(names.split(", "), " ".join(meaning.split()))
    return found


def parameters(listing):
    """The name, default and meaning of each parameter that a user would set."""
    factory = factory_of(listing)
    return [
        (name, parameter.default, meanings(factory).get(name, ""))
        for name, parameter in inspect.signature(factory).parameters.items()
        if name not in {"random_state", "arm_columns"}  # The engine sets these.
    ]


def summary_row(listing):
    component = build(listing, {})
    notes = [
        note
        for (name, value), note in DECLARATIONS.items()
        if getattr(component, name, "") == value
    ]
    notes += ["Also an `estimator`."] if hasattr(component, "estimate") else []
    plugin = listing.plugin.removeprefix("odtr-")
    name = f"`{listing.name}`"
    shown = name if plugin == "core" else f"[{name}](../plugins/{plugin}/README.md)"
    return f"| {shown} | {' '.join([listing.description, *notes])} |"


def parameter_rows(listing):
    for name, default, meaning in parameters(listing):
        shown = "None" if default is None else f"`{json.dumps(default)}`"
        escaped = (meaning[:1].upper() + meaning[1:]).replace("|", r"\|")
        yield f"| `{listing.name}` | `{name}` | {shown} | {escaped} |"


def first_party():
    found = [listing for listing in listings() if listing.plugin in PLUGINS]
    return sorted(found, key=lambda listing: PLUGINS.index(listing.plugin))


def page():
    lines = []
    for kind, heading in SECTIONS.items():
        lines += [f"## {heading}", "", "| Name | What it is |", "|---|---|"]
        lines += [summary_row(listing) for listing in first_party() if listing.kind == kind]
        lines += [""]
    lines += ["## Parameters of the core's components", ""]
    lines += ["| Name | Parameter | Default | Meaning |", "|---|---|---|---|"]
    for listing in first_party():
        lines += parameter_rows(listing) if listing.plugin == "odtr-core" else []
    return PAGE.read_text("utf-8").partition(GENERATED)[0] + "\n".join([GENERATED, *lines, ""])


def test_the_page_is_up_to_date():
    assert PAGE.read_text("utf-8") == page(), f"Run: {COMMAND}"


def test_every_parameter_is_explained_in_its_docstring():
    unexplained = [
        f"{listing.name}.{name}"
        for listing in first_party()
        for name, _, meaning in parameters(listing)
        if not meaning
    ]
    assert unexplained == []


def test_every_parameter_of_a_plugin_is_in_its_readme():
    absent = [
        f"{listing.name}.{name}"
        for listing in first_party()
        if (plugin := listing.plugin.removeprefix("odtr-")) != "core"
        for name, _, _ in parameters(listing)
        if f"`{name}`"
        not in (PAGE.parents[1] / "plugins" / plugin / "README.md").read_text("utf-8")
    ]
    assert absent == []


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
