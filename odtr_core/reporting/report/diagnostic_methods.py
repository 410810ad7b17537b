"""Sentences for the methods, on the analyses by group and of the assumptions."""

from collections.abc import Iterator

from odtr_core.inference.diagnostics import Diagnostics, group_wording


def diagnostic_sentences(found: Diagnostics) -> Iterator[str]:
    comparison = found.comparison
    if found.subgroupings:
        names = "; ".join(group_wording.subgroup_words(comparison, s) for s in found.subgroupings)
        yield (
            f"Effects in the prespecified subgroups ({names}) are means of doubly robust scores, "
            "with Wald tests of interaction."
        )
    if found.risk_groups is not None:
        yield (
            f"We estimated effects in quarters of {group_wording.risk_words(comparison)}, formed "
            "within each fold from the held-out predicted outcome, averaged over the arms in their "
            "overall shares so that a person's own arm played no part."
        )
    if found.balance is not None:
        yield (
            "The propensity was checked by standardised differences after weighting, in the "
            "covariates, their products and the predicted outcome."
        )
    if found.population_effects is not None:
        yield "We also estimated the overlap-weighted effect and the effect on the treated."
    if found.confounding is not None and not comparison.is_randomized:
        yield (
            "Sensitivity to unmeasured confounding was assessed by omitted-variable bounds "
            "(Chernozhukov et al.), benchmarked against the measured covariates in additive "
            "spline regressions."
        )
    if found.tipping_point is not None:
        yield (
            "In a tipping-point analysis, each arm's missing outcomes were shifted from their "
            "predictions until a finding was lost."
        )
