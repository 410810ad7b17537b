"""A whole run: read the study, learn and value the rule, write the files, print the answer."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeAlias

from odtr_core.cli import stages
from odtr_core.cli.dry_run import plan_only
from odtr_core.cli.messages import kept_warnings, printable, tell
from odtr_core.cli.stopping import kept
from odtr_core.cli.subgroups import check_subgroups
from odtr_core.data.checks.question import from_file
from odtr_core.data.reading.formats import expanded
from odtr_core.errors import Notes, ODTRError, counted
from odtr_core.estimators.config.columns import StudyColumns, read_study
from odtr_core.estimators.config.loading import load_config, with_flags
from odtr_core.estimators.config.schema import TABLE_OF, Config, DataSection, given
from odtr_core.estimators.config.stages import StagedColumns, read_stages
from odtr_core.estimators.description import paragraph, question_section, warnings_section
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.estimators.other_learners import rule_will_be_saved
from odtr_core.inference.diagnostics import Diagnostics, diagnose
from odtr_core.inference.evaluate import evaluate
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.reporting.outputs import stages as stage_files
from odtr_core.reporting.outputs.keeping import Destination, Files
from odtr_core.reporting.outputs.ownership import RESULTS
from odtr_core.reporting.outputs.question import question_of
from odtr_core.reporting.outputs.run import NAMES, TREE, result_files, rule_files, tree_file
from odtr_core.reporting.terminal import diagnostics_in_brief
from odtr_core.workers import connect

_Result: TypeAlias = Evaluation | SequentialEvaluation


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
        config = _config(config_path, flags)
    if config.stages:
        if flags.get("save_tree"):
            raise ODTRError("There is no simple tree over several stages. Leave --save-tree out.")
        _analyse_stages(config, config_path, folder, scheduler, warnings)
        return
    with kept_warnings(warnings):
        study = read_study(config)
        check_subgroups(study)
        out = _destination(folder, study.config, config_path)
        with rule_will_be_saved(), nullcontext() if scheduler is None else connect(scheduler):
            result = _evaluate(study)
        files = rule_files(result, study, folder)
    found = diagnose(result, subgroups=config.evaluate.subgroups)
    with kept_warnings(warnings):
        files |= tree_file(found, study, wanted=bool(flags.get("save_tree")))
    finish(found, study, files, out, warnings)


def _analyse_stages(
    config: Config,
    config_path: Path | None,
    folder: Path,
    scheduler: str | None,
    warnings: list[str],
) -> None:
    with kept_warnings(warnings):
        study = read_stages(config)
        out = _destination(folder, study.config, config_path)
        with rule_will_be_saved(), nullcontext() if scheduler is None else connect(scheduler):
            result = stages.evaluated(study)
        files = stage_files.rule_files(result, study, folder)
    finish_stages(result, study, files, out, warnings)


def finish_stages(
    result: SequentialEvaluation,
    study: StagedColumns,
    files: Files,
    out: Destination,
    warnings: Sequence[str],
) -> None:
    """As `finish`, over several stages."""
    _add_to(result, warnings, study.selection)
    results, report = stage_files.result_files(result, study)
    _deliver(result, results, report | files, out, study.config.data)


def finish(
    found: Diagnostics,
    study: StudyColumns,
    files: Files,
    out: Destination,
    warnings: Sequence[str],
) -> None:
    """Write `files` with the report and the results, and print the answer."""
    _add_to(found.evaluation, warnings, study.selection)
    results, report = result_files(found, study)
    _deliver(
        found.evaluation,
        results,
        report | files,
        out,
        study.config.data,
        diagnostics_in_brief(found),
    )


def _add_to(result: _Result, warnings: Sequence[str], rows: dict[str, int]) -> None:
    """What was found in reading the file, of which the evaluation knows nothing."""
    result.warnings = list(dict.fromkeys([*warnings, *result.warnings]))
    result.rows |= rows


def _deliver(
    result: _Result,
    results: dict[str, Any],
    files: Files,
    out: Destination,
    data: DataSection,
    more: str = "",
) -> None:
    # Every warning went to standard error as it arose; only those on the question recur.
    quiet = copy.copy(result)
    quiet.warnings = []
    try:
        out.write(results, files, lambda: kept(f'All the results were written to "{out.folder}".'))
    finally:
        print(printable("\n\n".join(filter(None, [*_heading(data), quiet.summary(), more]))))
    written = (name.partition("/") for name in [RESULTS, *files] if files.get(name, "") is not None)
    names = sorted(
        dict.fromkeys(top + slash for top, slash, _ in written), key=lambda name: "/" in name
    )
    warned = f" They include {counted(len(result.warnings), 'warning')}." if result.warnings else ""
    tell(f"\nWrote {', '.join(names)} to {out.folder}.{warned}")


def preview(config_path: Path | None, flags: Mapping[str, Any]) -> None:
    """Say what `analyse` would do. Nothing is fitted, and nothing is written."""
    warnings: list[str] = []
    notes = Notes()
    with kept_warnings(warnings), rule_will_be_saved():
        config = _config(config_path, flags)
        if config.stages:
            sections = stages.plan_only(config, notes)
        else:
            study = read_study(config)
            check_subgroups(study)
            config, sections = study.config, plan_only(study, notes)
        _destination(expanded(flags["out"]), config, config_path)
    sections = [
        *_heading(config.data),
        *question_section(notes.about_question),
        *sections,
        *warnings_section(warnings, notes.about_question),
    ]
    print(printable("\n\n".join(sections)))
    tell(f"\nA dry run, with {counted(len(warnings), 'warning')}. Nothing was fitted or written.")


def _destination(folder: Path, config: Config, config_path: Path | None) -> Destination:
    out = Destination(folder, question_of(config, folder), [*NAMES, TREE])
    out.check([expanded(path) for path in (config_path, config.data.path) if path])
    return out


def _config(path: Path | None, flags: Mapping[str, Any]) -> Config:
    config = Config() if path is None else load_config(path)
    return with_flags(config, {key: flags[key] for key in flags if key in TABLE_OF})


def _evaluate(study: StudyColumns) -> Evaluation:
    usual: dict[str, Any] = {"n_jobs": -1, "progress": True}
    asked: dict[str, Any] = {**given(study.config.evaluate), "compare": study.compare}
    asked.pop("subgroups", None)
    with from_file(study.in_file):
        return evaluate(
            ODTRSuperLearner(**usual | given(study.config.model)),
            study.X,
            study.outcome,
            labels=study.labels,
            **study.by_row,
            **asked,
        )


def _heading(data: DataSection) -> list[str]:
    lines = [paragraph([line]) for line in (data.title, data.note) if line]
    return ["\n".join(lines)] if lines else []
