"""The question that a folder's results answer. Each part is a digest, as a row may be named."""

import json
from pathlib import Path
from typing import Any, TypeAlias

from odtr_core.data.conditions import parse_conditions
from odtr_core.data.labels import as_list
from odtr_core.data.reading.words import folded, spelled
from odtr_core.estimators.config.schema import Config, updated
from odtr_core.estimators.config.writing import path_from
from odtr_core.reporting.outputs.ownership import checksum

Question: TypeAlias = dict[str, str]

# Naming one of these says no more than leaving the setting out.
_USUAL_EVENTS = {"1", "true", "yes", "y"}
_USUAL_CENSORING = {"0", "false", "no", "n"}


def question_of(config: Config, folder: Path, rule: Path | None = None) -> Question:
    """`rule` is the file that a validation judges."""
    data, model = config.data, config.model
    path = Path(path_from(folder, data.path or ""))
    conditions = parse_conditions(data.where or [])
    is_timed = data.time is not None
    parts = {
        "command": "fit" if rule is None else "validate",
        "data file": path.name,
        "data's folder or sheet": [path.parent.as_posix(), data.sheet],
        "rows": sorted((folded(c.column), c.operator, sorted(c.values)) for c in conditions),
        "arm": _words([stage.treatment for stage in config.stages] or data.treatment),
        "outcome": [_words(data.outcome), _words(data.time)],
        "event": _words(model.event, _USUAL_EVENTS),
        "censoring": _words(data.censored, _USUAL_CENSORING),
        "horizon or target": is_timed and [float(model.horizon or 0), model.target or "rmst"],
        "direction": bool(data.good_event) if is_timed else model.maximize,
        "rule": rule and path_from(folder, str(rule)),
    }
    return {name: checksum(json.dumps(part))[:12] for name, part in parts.items()}


def question_in(results: dict[str, Any], folder: Path) -> Question:
    """Results that do not record their question still show most parts of it."""
    if "question" in results:
        return dict(results["question"])
    data, is_validation = results["data"], "validation" in results
    settings = {} if is_validation else results.get("settings", {})
    given = settings | data | {key: results.get(key) for key in ("maximize", "event")}
    config = updated(Config(), given | {"path": data["file"]})
    question = question_of(config, folder, Path() if is_validation else None)
    shown = ["command", "data file", "rows", "outcome", "event", "horizon or target"]
    shown += ["arm"] * ("treatment" in data) + ["direction"] * (not data.get("time"))
    return {name: question[name] for name in shown}


def _words(setting: Any, usual: set[str] | None = None) -> list[str]:
    words = {folded(spelled(each)) for each in as_list(setting) if each is not None}
    return [] if usual and words <= usual else sorted(words)
