"""`odtr fit` over several stages."""

from typing import Any

from odtr_core.cli.dry_run import overruled
from odtr_core.cli.library_listing import library_lines
from odtr_core.data.checks.question import from_file
from odtr_core.data.given_labels import read_codebook
from odtr_core.data.stages.paths import count_paths, path_words
from odtr_core.errors import Notes, counted, quoted
from odtr_core.estimators.config.schema import Config, given
from odtr_core.estimators.config.stages import StagedColumns, read_stages, sequential_arguments
from odtr_core.estimators.description import paragraph
from odtr_core.estimators.sequential import SequentialODTR
from odtr_core.estimators.stages.description import aim, heading
from odtr_core.estimators.stages.planning import plan_stages
from odtr_core.inference.labelling import labelled
from odtr_core.inference.stages.evaluate import evaluate_stages
from odtr_core.inference.stages.result import SequentialEvaluation


def evaluated(study: StagedColumns) -> SequentialEvaluation:
    config = study.config
    usual: dict[str, Any] = {"n_jobs": -1, "progress": True}
    asked: dict[str, Any] = {**given(config.evaluate), "compare": study.compare}
    codebook = read_codebook(study.labels, study.X, study.y)
    with from_file(study.in_file):
        result = evaluate_stages(
            SequentialODTR(**usual | sequential_arguments(config)),
            study.X,
            study.y,
            clusters=study.clusters,
            sample_weight=study.weights,
            **asked,
        )
    return labelled(result, codebook)


def plan_only(config: Config, notes: Notes) -> list[str]:
    """The sections of a dry run. It takes every step of a real run up to the first fit."""
    columns = read_stages(config)
    read_codebook(columns.labels, columns.X, columns.y)
    with from_file(columns.in_file):
        analysis = plan_stages(
            SequentialODTR(**sequential_arguments(columns.config)).get_params(deep=False),
            columns.X,
            columns.y,
            notes,
            evaluating=True,
            clusters=columns.clusters,
            sample_weight=columns.weights,
        )
    study = analysis.study
    stages = []
    for index, stage in enumerate(study.design):
        offers = [
            f"At {heading(index, stage, each)}, the arms are {quoted(each.arms.labels, 20)}"
            f', and control is "{each.arms.labels[0]}".'
            for each in stage.strata
        ]
        new = quoted(stage.covariates, len(stage.covariates)) or "nothing"
        stages.append(paragraph([*offers, f"New at this stage: {new}."]))
    paths = [
        f"  {path_words(path)}: {counted(path.people, 'row')}, {path.outcomes:,} with an outcome"
        for path in count_paths(study.design, study.follow_up, study.cells)
    ]
    used = f"{len(study.table):,} of {counted(len(study.index), 'row')} would be used."
    return [
        f"The question\n{paragraph([*aim(study.people.outcome), *overruled(notes)])}",
        "\n".join(["The stages", *stages]),
        "\n".join(["The rows", used, *paths]),
        *(
            "\n".join([f"The library. {group.title}", *library_lines(p.ensemble, p.nuisances)])
            for group, p in analysis.plan.groups.items()
        ),
    ]
