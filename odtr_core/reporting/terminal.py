"""As much of the diagnostics as a command prints. The report has the rest."""

from odtr_core.estimators.description import paragraph
from odtr_core.inference.diagnostics import Diagnostics, group_wording, wording
from odtr_core.reporting.report.sections import assumptions, rule


def diagnostics_in_brief(found: Diagnostics) -> str:
    """What drives the rule is told only if the rule is to be followed."""
    comparison, is_followed = found.comparison, found.evaluation.tailoring_helps
    tree = rule.branching_tree(found) if is_followed else None
    paragraphs = [
        assumptions.in_brief(found),
        group_wording.prespecified(comparison, found.subgroupings, found.prespecified_subgroups),
        wording.heterogeneity(comparison, found.heterogeneity, found.quantile_effects),
        wording.drivers(comparison, found.importance, found.heterogeneous) if is_followed else [],
        wording.price_of_simplicity(comparison, tree) if tree else [],
    ]
    return "\n\n".join([*map(paragraph, filter(None, paragraphs)), *([tree.text] if tree else [])])
