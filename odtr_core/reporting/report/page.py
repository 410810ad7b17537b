"""Fill the report's template."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from odtr_core.errors import ODTRError
from odtr_core.inference.diagnostics import Diagnostics, importance, wording
from odtr_core.inference.diagnostics.result import as_diagnostics, tree_if_simpler
from odtr_core.inference.diagnostics.subgroups import FEWEST
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.validation.result import Validation
from odtr_core.reporting import figures
from odtr_core.reporting.report.methods import methods, settings_table
from odtr_core.reporting.report.rendering import as_address, template
from odtr_core.reporting.report.result_tables import ResultTables
from odtr_core.reporting.report.stages_page import render_stages
from odtr_core.reporting.report.study_tables import StudyTables
from odtr_core.reporting.report.validation_tables import ValidationTables

_MOST_SUBGROUP_FIGURES = 3
_TITLES = "Who should get which treatment?", "Does the rule hold in another study?"


def render_report(
    result: Evaluation | Diagnostics | SequentialEvaluation,
    title: str | None = None,
    note: str | None = None,
) -> str:
    """The report of an evaluation, as HTML that holds its own figures and loads nothing.

    Args:
        result: what `evaluate` returned, or its `diagnose`.
        title: the heading.
        note: a line under it, such as where the data come from or that they are simulated.
    """
    if isinstance(result, SequentialEvaluation):
        return render_stages(result, title, note)
    found = as_diagnostics(result)
    evaluation, comparison, model = found.evaluation, found.comparison, found.evaluation.model
    tree = tree_if_simpler(found)

    validation = ValidationTables(evaluation) if isinstance(evaluation, Validation) else None

    def figure(plot: Callable[..., Figure], **options: Any) -> str | None:
        try:
            return as_address(plot(found, **options))
        except ODTRError:  # It does not apply to this result.
            return None

    return template("report.html").render(
        title=title or _TITLES[validation is not None],
        validation=validation,
        note=note,
        result=evaluation,
        found=found,
        comparison=comparison,
        policy=comparison.value_estimator.policy,
        arms=comparison.study.arms.labels,
        written=model.written_rule() if model else validation and validation.written,
        tree=tree,
        price=None if tree is None else wording.price_of_simplicity(comparison, tree),
        heterogeneity=wording.heterogeneity(
            comparison, found.heterogeneity, found.quantile_effects
        ),
        drivers=wording.drivers(comparison, found.importance, found.heterogeneous),
        importance_method=importance.METHOD,
        fewest=FEWEST,
        most_subgroup_figures=_MOST_SUBGROUP_FIGURES,
        results=ResultTables(found),
        study=StudyTables(found),
        methods=methods(evaluation),
        settings=settings_table(evaluation),
        seed=comparison.seed,
        plots=figures,
        figure=figure,
    )
