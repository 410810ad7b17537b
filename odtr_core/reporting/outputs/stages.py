"""The files of `odtr fit` over several stages."""

from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from odtr_core.data.stages.design import history_names
from odtr_core.data.stages.messages import SilentNotes
from odtr_core.estimators.config.new_people import remembered_columns
from odtr_core.estimators.config.schema import Config, StageSection
from odtr_core.estimators.config.stages import StagedColumns
from odtr_core.estimators.config.writing import config_text
from odtr_core.inference.result import table_as_records
from odtr_core.inference.stages.baseline import first_groups
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.learning.rule.record import Verdict
from odtr_core.learning.stages.rule import SequentialRule
from odtr_core.reporting.outputs.assignments import advice_at, with_ids
from odtr_core.reporting.outputs.keeping import Files
from odtr_core.reporting.outputs.run import (
    provenance,
    report_files,
    resolved_config,
    saved_if_possible,
)
from odtr_core.reporting.outputs.selection import selection_words
from odtr_core.reporting.outputs.spreadsheet import csv_text
from odtr_core.reporting.report.page import build_report
from odtr_core.storage.minimal import minimal_reading
from odtr_core.storage.stages import stages_bytes


def rule_files(result: SequentialEvaluation, study: StagedColumns, folder: Path) -> Files:
    """The files that do not list the run's warnings, and may add to them."""
    model = result.model
    assert model is not None
    rule, data = model.rule_, study.config.data
    read = [*history_names(rule.design, len(rule.design) - 1), rule.design[-1].treatment]
    reading = remembered_columns(data, study.table, [*read, data.outcome or ""])
    record = attrs.evolve(model.record_, reading=minimal_reading(reading, study.X))
    return {
        "assignments.csv": assignments_text(rule, study, result.verdict),
        "rule.odtr": saved_if_possible(lambda: stages_bytes(rule, record)),
        "config.toml": config_text(_resolved(study.config, result, model.settings_), folder),
    }


def assignments_text(rule: SequentialRule, study: StagedColumns, verdict: Verdict) -> str:
    # The fit has told of the people who dropped out, and so have no advice.
    tables = [
        advice_at(rule, study.X, stage, SilentNotes(), verdict) for stage in range(len(rule.design))
    ]
    named = [
        table.rename(columns=stage.column_name)
        for stage, table in zip(rule.design, tables, strict=True)
    ]
    advice = pd.concat(named, axis=1)
    return csv_text(with_ids(advice[sorted(advice, key=_place)], study.ids))


def _place(column: str) -> int:
    """The arms and blips of all stages come first, and the rules' own arms last."""
    return {"recommended": 0, "blip": 0, "rule": 2}.get(column.partition(":")[0], 1)


def result_files(
    result: SequentialEvaluation, study: StagedColumns
) -> tuple[dict[str, Any], Files]:
    data = study.config.data
    baseline = [
        row
        for where, _, table in first_groups(result.comparison)
        for row in table_as_records(table.rename(columns=str).assign(stratum=where)) or ()
    ]
    added = {"diagnostics": {"baseline": baseline}, "data": provenance(study)}
    report = build_report(
        result, data.title, data.note, selection_words(study.table, data.labels, data.id)
    )
    return report_files(report, added)


def _resolved(config: Config, result: SequentialEvaluation, settings: dict[str, Any]) -> Config:
    stages = tuple(StageSection(**stage) for stage in settings["stages"])
    resolved = resolved_config(config, settings, result.estimator, result.interval)
    return attrs.evolve(resolved, stages=stages)
