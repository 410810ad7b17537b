"""A run of `odtr validate`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from odtr_core.cli.analysis import finish, finish_stages
from odtr_core.cli.messages import kept_warnings
from odtr_core.cli.subgroups import check_subgroups
from odtr_core.data.checks.question import from_file
from odtr_core.data.reading.formats import expanded
from odtr_core.estimators.config.another_study import read_another_study, read_other_stages
from odtr_core.estimators.config.flags import split_list
from odtr_core.estimators.config.loading import with_flags
from odtr_core.estimators.config.schema import TABLE_OF, Config, given, updated
from odtr_core.estimators.estimator import load
from odtr_core.estimators.sequential import SequentialODTR
from odtr_core.inference.diagnostics import diagnose
from odtr_core.inference.validation.stages import stages_to_validate
from odtr_core.inference.validation.validate import validate
from odtr_core.reporting.outputs.assignments import assignments
from odtr_core.reporting.outputs.keeping import Destination, Files
from odtr_core.reporting.outputs.ownership import OF_ANY_RUN
from odtr_core.reporting.outputs.question import question_of
from odtr_core.reporting.outputs.spreadsheet import csv_text
from odtr_core.reporting.outputs.stages import assignments_text


def run_validation(
    rule_path: Path, flags: Mapping[str, Any], folder: Path, trust: Sequence[str]
) -> None:
    """`flags` that are named like a config key set it."""
    rule_path, folder = expanded(rule_path), expanded(folder)
    warnings: list[str] = []
    with kept_warnings(warnings):
        config = with_flags(Config(), {key: flags[key] for key in flags if key in TABLE_OF})
        model = load(rule_path, trust=[name for text in trust for name in split_list(text)])
    usual: dict[str, Any] = {"n_jobs": -1, "progress": True}
    settings = usual | given(config.model) | given(config.evaluate)

    def destination(resolved: Config) -> Destination:
        given_direction = config.model.maximize
        maximize = model.rule_.outcome.maximize if given_direction is None else given_direction
        question = question_of(updated(resolved, {"maximize": maximize}), folder, rule_path)
        out = Destination(folder, question, OF_ANY_RUN)
        out.check([rule_path, expanded(config.data.path or "")])
        return out

    if isinstance(model, SequentialODTR):
        _validate_stages(model, config, settings, destination, warnings)
        return
    with kept_warnings(warnings):
        study = read_another_study(config, model.rule_, model.record_)
        check_subgroups(study)
        out = destination(study.config)
        settings.pop("subgroups", None)
        settings["event"] = study.config.model.event
        settings |= {"compare": study.compare, "labels": study.labels}
        with from_file(study.in_file):
            result = validate(model, study.X, study.outcome, **study.by_row, **settings)
        advice = assignments(model.rule_, study.X, study.ids, result.verdict)
        files: Files = {"assignments.csv": csv_text(advice)}
    finish(
        diagnose(result, subgroups=config.evaluate.subgroups),
        study,
        files,
        out,
        warnings,
    )


def _validate_stages(
    model: SequentialODTR,
    config: Config,
    settings: dict[str, Any],
    destination: Callable[[Config], Destination],
    warnings: list[str],
) -> None:
    with kept_warnings(warnings):
        study = read_other_stages(config, stages_to_validate(model), model.rule_, model.record_)
        out = destination(study.config)
        by_row: dict[str, Any] = {
            "clusters": study.clusters,
            "sample_weight": study.weights,
            "compare": study.compare,
            "labels": study.labels,
            "event": study.config.model.event,
        }
        with from_file(study.in_file):
            result = validate(model, study.X, study.y, **settings | by_row)
        files: Files = {"assignments.csv": assignments_text(model.rule_, study, result.verdict)}
    finish_stages(result, study, files, out, warnings)
