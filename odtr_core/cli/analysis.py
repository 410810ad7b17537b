"""A whole run: read the study, learn and value the rule, write the files, print the answer."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from odtr_core.cli.messages import kept_warnings, printable, tell
from odtr_core.data.reading.formats import expanded
from odtr_core.errors import counted
from odtr_core.estimators.config.columns import StudyColumns, read_study
from odtr_core.estimators.config.loading import load_config, with_flags
from odtr_core.estimators.config.schema import TABLE_OF, Config, DataSection, given
from odtr_core.estimators.description import paragraph
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.inference.diagnostics import Diagnostics, diagnose
from odtr_core.inference.evaluate import evaluate
from odtr_core.inference.result import Evaluation
from odtr_core.reporting.outputs.atomic import write_files
from odtr_core.reporting.outputs.run import check_folder, result_files, rule_files
from odtr_core.workers import connect


def analyse(
    config_path: Path | None,
    flags: Mapping[str, Any],
    folder: Path,
    scheduler: str | None = None,
    notes: Sequence[str] = (),
) -> None:
    """`flags` that are named like a config key override it. `notes` are earlier warnings."""
    warnings, folder = list(notes), expanded(folder)
    with kept_warnings(warnings):
        config = Config() if config_path is None else load_config(config_path)
        config = with_flags(config, {key: flags[key] for key in flags if key in TABLE_OF})
        inputs = [expanded(path) for path in (config_path, config.data.path) if path]
        check_folder(folder, inputs)
        study = read_study(config)
        with nullcontext() if scheduler is None else connect(scheduler):
            result = _evaluate(study)
        files = rule_files(result, study, folder)
    result.warnings = list(dict.fromkeys([*warnings, *result.warnings]))
    found = diagnose(result)
    files = result_files(found, study) | files
    write_files(folder, files)
    print(printable(_summary(found, config.data)))
    names = [name for name, content in files.items() if content is not None]
    kept = f" They include {counted(len(result.warnings), 'warning')}." if result.warnings else ""
    tell(f"\nWrote {', '.join(names)} to {folder}.{kept}")


def _evaluate(study: StudyColumns) -> Evaluation:
    usual: dict[str, Any] = {"n_jobs": -1, "progress": True}
    asked: dict[str, Any] = {**given(study.config.evaluate), "compare": study.compare}
    return evaluate(
        ODTRSuperLearner(**usual | given(study.config.model)),
        study.X,
        study.y,
        treatment=study.treatment,
        clusters=study.clusters,
        sample_weight=study.weights,
        known_propensity=study.known_propensity,
        **asked,
    )


def _summary(found: Diagnostics, data: DataSection) -> str:
    """Without the warnings, which went to standard error as they arose."""
    quiet = copy.copy(found.evaluation)
    quiet.warnings = []
    heading = "\n".join(paragraph([line]) for line in (data.title, data.note) if line)
    return "\n\n".join(filter(None, [heading, quiet.summary(), found.summary()]))
