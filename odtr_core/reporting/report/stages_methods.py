"""The methods of an analysis over several stages, in paragraphs that a paper can take over."""

from odtr_core.data.stages.design import in_words
from odtr_core.errors import counted, quoted
from odtr_core.inference.stages.result import SequentialEvaluation

_ESTIMATORS = {
    "aipw": "sequential augmented inverse probability weighting",
    "ipw": "normalised inverse probability weighting",
    "iptw": "inverse probability weighting",
    "gcomp": "sequential G-computation",
}


def methods(result: SequentialEvaluation) -> list[str]:
    return [" ".join(part(result)) for part in (_data, _rules, _chances, _inference)]


def _data(result: SequentialEvaluation) -> list[str]:
    study = result.comparison.study
    outcome = study.people.outcome
    sentences = [
        f"We followed {result.rows['used']:,} people over {counted(len(study.design), 'stage')}, "
        f"aiming to {'raise' if outcome.maximize else 'lower'} {outcome.mean_words}."
    ]
    for number, stage in enumerate(study.design, 1):
        only = f", only where {in_words(stage.only_if)}" * bool(stage.only_if)
        new = f"{quoted(stage.covariates, 20)} had been" if stage.covariates else "nothing was"
        sentences.append(
            f"At stage {number}, {stage.treatment} had the arms {quoted(stage.labels, 20)}{only}; "
            f"by then {new} {'newly ' * (number > 1)}recorded."
        )
    return (
        sentences + ["Sampling weights entered every fit and estimate."] * study.people.is_weighted
    )


def _rules(result: SequentialEvaluation) -> list[str]:
    if result.model is None:
        return ["The rules were given, and are assumed not to have been learned from these data."]
    return [
        "The rules were learned with the optimal dynamic treatment rule SuperLearner, last stage "
        "first (Luedtke and van der Laan, 2016), among people with the same arms on offer.",
        "Each earlier stage was learned from the outcome plus the estimated regret of the later "
        "arms received, and adjusted for all that was known by then, and for nothing later.",
        *["Each arm's cost, in the outcome's units, was set against its effect."]
        * result.comparison.has_cost,
    ]


def _chances(result: SequentialEvaluation) -> list[str]:
    comparison, sentences = result.comparison, []
    for stage in range(len(comparison.study.design)):
        plans = [
            plan.nuisances
            for group, plan in comparison.plan.groups.items()
            if group.stage == stage and group.study.n_arms > 1
        ]
        if any(plan.fits_propensity for plan in plans):
            how = "was fitted, which assumes that the history holds every confounder"
        else:
            how = "was taken from the design, or from the arms' shares, as in a randomised study"
        sentences.append(f"At stage {stage + 1} the probability of each arm {how}.")
    if missing := result.rows["missing_outcome"]:
        sentences.append(
            f"The {missing:,} who dropped out or had no outcome counted until they were last seen, "
            "and were taken to be missing at random given their history."
        )
    return sentences


def _inference(result: SequentialEvaluation) -> list[str]:
    comparison = result.comparison
    estimator = _ESTIMATORS.get(result.estimator, "longitudinal targeted maximum likelihood")
    sentences = [f"Values were estimated by {estimator} over {comparison.plan.folds.count} folds."]
    if result.model is not None:
        sentences.append(
            "Each fold was scored under rules for which the whole backward pass was repeated "
            "without it; the target is those rules' mean value."
        )
    if result.estimates["se"].isna().iloc[0]:
        return [*sentences, "This estimator has no valid standard error."]
    widened = comparison.rule_value.gross.shifts is not None
    sentences += [
        "The 95% intervals rest on the influence curve"
        + ", widened for the dependence between folds when the rules are unstable" * widened
        + ".",
        f"Those of the {counted(len(comparison.regimes), 'embedded regime')} are simultaneous.",
    ]
    if comparison.clusters is not None:
        sentences.append(
            f"The {comparison.clusters.freedom + 1:,} clusters were kept whole within folds, and "
            "intervals are cluster-robust, from the jackknife and the t distribution."
        )
    return sentences
