"""The files of `odtr fit`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import attrs

from odtr_core.errors import ODTRError, warn
from odtr_core.estimators.config.columns import StudyColumns
from odtr_core.estimators.config.new_people import remembered
from odtr_core.estimators.config.schema import Config, updated
from odtr_core.estimators.config.stages import StagedColumns
from odtr_core.estimators.config.writing import config_text
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.result import Evaluation
from odtr_core.reporting.outputs.assignments import assignments
from odtr_core.reporting.outputs.keeping import Files
from odtr_core.reporting.outputs.manuscript import manuscript_files, tables_as_data
from odtr_core.reporting.outputs.ownership import OF_ANY_RUN
from odtr_core.reporting.outputs.selection import selection_words, shareable_where
from odtr_core.reporting.outputs.spreadsheet import csv_text
from odtr_core.reporting.report.page import Report, build_report
from odtr_core.storage import rule_bytes
from odtr_core.storage.minimal import minimal_reading

TREE = "simple-tree.odtr"
NAMES = (*OF_ANY_RUN, "rule.odtr", "config.toml")


def rule_files(result: Evaluation, study: StudyColumns, folder: Path) -> Files:
    """The files that do not list the run's warnings, and may add to them."""
    model = result.model
    assert model is not None
    resolved = resolved_config(study.config, model.settings_, result.estimator, result.interval)
    return {
        "assignments.csv": csv_text(assignments(model.rule_, study.X, study.ids, result.verdict)),
        "rule.odtr": _saved(model, study),
        "config.toml": config_text(resolved, folder),
    }


def tree_file(found: Diagnostics, study: StudyColumns, wanted: bool) -> Files:
    tree = found.simple_tree if wanted else None
    return {TREE: _saved(tree.model, study, TREE) if tree else None}


def result_files(found: Diagnostics, study: StudyColumns) -> tuple[dict[str, Any], Files]:
    data = study.config.data
    added = {
        "diagnostics": found.to_dict(),
        "data": provenance(study, ["treatment", "time", "covariates"]),
    }
    report = build_report(
        found, data.title, data.note, selection_words(study.table, data.labels, data.id)
    )
    return report_files(report, added)


def report_files(report: Report, added: dict[str, Any]) -> tuple[dict[str, Any], Files]:
    """The results, which gain what is `added`; and the page, with its tables and figures."""
    of_report = {"methods": list(report.methods), "tables": tables_as_data(report)}
    results = report.result.to_dict() | added | of_report
    return results, {"report.html": report.html(), **manuscript_files(report)}


def _saved(model: ODTRSuperLearner, study: StudyColumns, name: str = "rule.odtr") -> bytes | None:
    reading = minimal_reading(remembered(study, model.rule_), study.X)
    record = attrs.evolve(model.record_, reading=reading)
    return saved_if_possible(lambda: rule_bytes(model.rule_, record), name)


def saved_if_possible(content: Callable[[], bytes], name: str = "rule.odtr") -> bytes | None:
    """A learner that cannot be saved does not cost the user the other results."""
    try:
        return content()
    except ODTRError as error:
        warn(f"There is no {name} among the results. {error}")
        return None


def resolved_config(
    config: Config, settings: dict[str, Any], estimator: str, interval: str
) -> Config:
    """With no preset and no default left, so that a later release gives the same numbers."""
    asked = config.evaluate.estimator
    of_evaluation = {
        "estimator": asked if isinstance(asked, dict) else estimator,
        "interval": interval,
    }
    of_the_machine = {"n_jobs": None, "progress": None}
    return updated(config, settings | of_evaluation | of_the_machine)


def provenance(study: StudyColumns | StagedColumns, roles: Sequence[str] = ()) -> dict[str, Any]:
    data = study.config.data
    keys = ["title", "note", "outcome", *roles, "id", "cluster", "weight"]
    return {
        "file": Path(data.path or "").name,
        "sha256": study.sha256,
        **{key: getattr(data, key) for key in keys},
        "where": shareable_where(study.table, data),
    }
