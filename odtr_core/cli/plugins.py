"""`odtr plugins`."""

import json
from typing import Annotated

import typer

from odtr_core.errors import warn

_FIELDS = ("kind", "name", "plugin", "version", "description")
_HEADINGS = {
    "regression": "Regressions (for the blip, the outcome and the propensity)",
    "blip_learner": "Blip learners",
    "rule_learner": "Rule learners",
    "metalearner": "Metalearners",
    "risk": "Risks and value estimators",
    "screener": "Screeners",
    "preset": "Presets from plugins",
}


def plugins(
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list instead.")] = False,
) -> None:
    """List the learners, metalearners, risks, screeners and presets that are installed."""
    from odtr_core.components.catalogue import SUPPLIER, install_command
    from odtr_core.components.registry import listings, plugin_problems

    found = sorted(listings(), key=lambda entry: (list(_HEADINGS).index(entry.kind), entry.name))
    for problem in plugin_problems():
        warn(problem)
    if as_json:
        print(json.dumps([{key: getattr(e, key) for key in _FIELDS} for e in found], indent=2))
        return
    name_width = max(len(entry.name) for entry in found)
    plugin_width = max(len(entry.plugin) for entry in found)
    blocks = []
    for kind, heading in _HEADINGS.items():
        lines = [
            f"  {entry.name:{name_width}}  {entry.plugin:{plugin_width}}  {entry.description}"
            for entry in found
            if entry.kind == kind
        ]
        blocks += ["\n".join([heading, *lines])] if lines else []
    if absent := sorted(SUPPLIER.keys() - {entry.name for entry in found}):
        blocks.append(
            f"Not installed, or switched off: {', '.join(absent)}.\n"
            f"In a clone of odtr, run: {install_command(absent)}"
        )
    print("\n\n".join(blocks))
