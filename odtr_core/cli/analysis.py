"""A whole run: read the study, learn and value the rule, write the files, print the answer."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from odtr_core.cli.messages import kept_warnings, printable, tell
from odtr_core.config.columns import StudyColumns, read_study
from odtr_core.config.loading import load_config, with_flags
from odtr_core.config.schema import TABLE_OF, Config, DataSection, given
from odtr_core.errors import counted
from odtr_core.evaluation.evaluate import evaluate
from odtr_core.evaluation.result import Evaluation
from odtr_core.model.description import paragraph
from odtr_core.model.estimator import ODTRSuperLearner
from odtr_core.outputs.run import check_folder, rule_file, write_run
from odtr_core.reading.formats import expanded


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
        with nullcontext():
            result = _evaluate(study)
        rule = result.model and rule_file(result.model, config.data)
    result.warnings = list(dict.fromkeys([*warnings, *result.warnings]))
    names = write_run(folder, result, study, rule)
    print(printable(_summary(result, config.data)))
    kept = f" They include {counted(len(result.warnings), 'warning')}." if result.warnings else ""
    tell(f"\nWrote {', '.join(names)} to {folder}.{kept}")


def _evaluate(study: StudyColumns) -> Evaluation:
    usual = {"n_jobs": -1, "progress": True}
    return evaluate(
        ODTRSuperLearner(**usual | given(study.config.model)),
        study.X,
        study.y,
        treatment=study.treatment,
        clusters=study.clusters,
        sample_weight=study.weights,
        known_propensity=study.known_propensity,
        **given(study.config.evaluate) | {"compare": study.compare},
    )


def _summary(result: Evaluation, data: DataSection) -> str:
    """Without the warnings, which went to standard error as they arose."""
    quiet = copy.copy(result)
    quiet.warnings = []
    heading = "\n".join(paragraph([line]) for line in (data.title, data.note) if line)
    return "\n\n".join(filter(None, [heading, quiet.summary()]))
