"""Fill the report's template."""

import base64
import io
from collections.abc import Callable
from functools import cache
from typing import Any

import matplotlib as mpl
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.figure import Figure

from odtr_core.errors import ODTRError
from odtr_core.inference.diagnostics import Diagnostics, importance, wording
from odtr_core.inference.diagnostics.result import as_diagnostics
from odtr_core.inference.diagnostics.subgroups import FEWEST
from odtr_core.inference.result import Evaluation
from odtr_core.inference.validation.result import Validation
from odtr_core.reporting import figures
from odtr_core.reporting.report.methods import methods, settings_table
from odtr_core.reporting.report.result_tables import ResultTables
from odtr_core.reporting.report.study_tables import StudyTables
from odtr_core.reporting.report.validation_tables import ValidationTables

_MOST_SUBGROUP_FIGURES = 3
_TITLES = "Who should get which treatment?", "Does the rule hold in another study?"


def render_report(
    result: Evaluation | Diagnostics, title: str | None = None, note: str | None = None
) -> str:
    """The report of an evaluation, as HTML that holds its own figures and loads nothing.

    Args:
        result: what `evaluate` returned, or its `diagnose`.
        title: the heading.
        note: a line under it, such as where the data come from or that they are simulated.
    """
    found = as_diagnostics(result)
    evaluation, comparison, model = found.evaluation, found.comparison, found.evaluation.model
    tree = found._tree_if_simpler()

    validation = ValidationTables(evaluation) if isinstance(evaluation, Validation) else None

    def figure(plot: Callable[..., Figure], **options: Any) -> str | None:
        try:
            return _as_address(plot(found, **options))
        except ODTRError:  # It does not apply to this result.
            return None

    return _template().render(
        title=title or _TITLES[validation is not None],
        validation=validation,
        note=note,
        result=evaluation,
        found=found,
        comparison=comparison,
        policy=comparison.value_estimator.policy,
        arms=comparison.study.arms.labels,
        setting=evaluation.setting(),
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
        plots=figures,
        figure=figure,
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")


def _as_address(figure: Figure) -> str:
    """An SVG whose text the browser draws, in any script. As an image it can run nothing."""
    image = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "odtr"}):
        figure.savefig(image, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
