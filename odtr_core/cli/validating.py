"""A run of `odtr validate`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from odtr_core.cli.analysis import finish, finish_stages
from odtr_core.cli.messages import kept_warnings
from odtr_core.cli.subgroups import check_subgroups
from odtr_core.data.reading.formats import expanded
from odtr_core.errors import Notes, ODTRError
from odtr_core.estimators.config.another_study import read_another_study, read_other_stages
from odtr_core.estimators.config.flags import split_list
from odtr_core.estimators.config.loading import with_flags
from odtr_core.estimators.config.schema import TABLE_OF, Config, given
from odtr_core.estimators.estimator import load
from odtr_core.estimators.sequential import SequentialODTR
from odtr_core.inference.diagnostics import diagnose
from odtr_core.inference.validation.stages import stages_to_validate
from odtr_core.inference.validation.validate import validate
from odtr_core.reporting.outputs.assignments import assignments
from odtr_core.reporting.outputs.atomic import check_destination
from odtr_core.reporting.outputs.run import Files
from odtr_core.reporting.outputs.spreadsheet import csv_text
from odtr_core.reporting.outputs.stages import assignments_text

NAMES = ("report.html", "results.json", "assignments.csv")


def run_validation(
    rule_path: Path, flags: Mapping[str, Any], folder: Path, trust: Sequence[str]
) -> None:
    """`flags` that are named like a config key set it."""
    rule_path, folder = expanded(rule_path), expanded(folder)
    warnings: list[str] = []
    of_file = Notes()
    with kept_warnings(warnings):
        config = with_flags(Config(), {key: flags[key] for key in flags if key in TABLE_OF})
        _check_folder(folder, [rule_path, expanded(config.data.path or "")])
        model = load(rule_path, trust=[name for text in trust for name in split_list(text)])
    usual: dict[str, Any] = {"n_jobs": -1, "progress": True}
    settings = usual | given(config.model) | given(config.evaluate)
    if isinstance(model, SequentialODTR):
        _validate_stages(model, config, settings, folder, warnings)
        return
    with kept_warnings(warnings):
        study = read_another_study(config, model.rule_, model.record_, of_file)
        check_subgroups(study)
        settings.pop("subgroups", None)
        settings["event"] = study.config.model.event
        result = validate(
            model,
            study.X,
            study.outcome,
            treatment=study.treatment,
            clusters=study.clusters,
            sample_weight=study.weights,
            known_propensity=study.known_propensity,
            **settings | {"compare": study.compare, "labels": study.labels},
        )
        files: Files = {"assignments.csv": csv_text(assignments(model.rule_, study.X, study.ids))}
    finish(
        diagnose(result, subgroups=config.evaluate.subgroups),
        study,
        files,
        folder,
        warnings,
        of_file,
    )


def _validate_stages(
    model: SequentialODTR,
    config: Config,
    settings: dict[str, Any],
    folder: Path,
    warnings: list[str],
) -> None:
    of_file = Notes()
    with kept_warnings(warnings):
        study = read_other_stages(
            config, stages_to_validate(model), model.rule_, model.record_, of_file
        )
        by_row: dict[str, Any] = {
            "clusters": study.clusters,
            "sample_weight": study.weights,
            "compare": study.compare,
            "labels": study.labels,
            "event": study.config.model.event,
        }
        result = validate(model, study.X, study.y, **settings | by_row)
        files: Files = {"assignments.csv": assignments_text(model.rule_, study)}
    finish_stages(result, study, files, folder, warnings, of_file)


def _check_folder(folder: Path, inputs: Sequence[Path]) -> None:
    check_destination(folder, NAMES, inputs)
    if (folder / "rule.odtr").exists() and (folder / "report.html").exists():
        raise ODTRError(
            f'"{folder}" holds the results of a fit, whose report would be overwritten. Give '
            "another --out."
        )
