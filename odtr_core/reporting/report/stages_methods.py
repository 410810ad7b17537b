"""The methods of an analysis over several stages, in paragraphs that a paper can take over."""

from odtr_core.data.stages.design import in_words
from odtr_core.errors import counted
from odtr_core.estimators.description import listed
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.reporting.report.methods import (
    criterion_sentence,
    interval_sentences,
    model_sentences,
    pooling_sentence,
    rows_sentences,
    software_sentence,
)

_ESTIMATORS = {
    "aipw": "sequential augmented inverse probability weighting",
    "ipw": "normalised inverse probability weighting",
    "iptw": "inverse probability weighting",
    "gcomp": "sequential G-computation",
}


def methods(result: SequentialEvaluation) -> list[str]:
    return [" ".join(part(result)) for part in (_data, _rules, _chances, _inference)]


def _data(result: SequentialEvaluation) -> list[str]:
    study, codebook, outcome = (
        result.comparison.study,
        result.comparison.codebook,
        result.comparison.outcome,
    )
    sentences = [
        f"We followed {result.rows['used']:,} people over {counted(len(study.design), 'stage')}, "
        f"aiming to {'raise' if outcome.maximize else 'lower'} {outcome.mean_words}."
    ]
    for number, stage in enumerate(study.design, 1):
        only = f", only where {in_words(stage.only_if, codebook)}" * bool(stage.only_if)
        names = [codebook.label(name) for name in stage.covariates]
        new = f"{listed(names)} had been" if names else "nothing was"
        arms = listed([f'"{codebook.value(stage.treatment, arm)}"' for arm in stage.labels])
        sentences.append(
            f"At stage {number}, {codebook.label(stage.treatment)} had the arms {arms}{only}; "
            f"by then {new} {'newly ' * (number > 1)}recorded."
        )
    return sentences + rows_sentences(result.rows, study.people.is_weighted)


def _rules(result: SequentialEvaluation) -> list[str]:
    if result.rule is not None:
        return [
            f"The rules had been learned from {result.rule.record_.rows:,} rows, and were applied "
            "as they stood. Only the regressions that adjust the estimates were fitted here."
        ]
    if result.model is None:
        return ["The rules were given, and are assumed not to have been learned from these data."]
    comparison = result.comparison
    records = [
        found.record for stage in result.model.rule_.rules for found in stage if found.record
    ]
    candidates = list(dict.fromkeys(name for record in records for name in record.weights))
    ensemble = ["No stage had both covariates and enough people, so each rule is one arm."]
    if candidates:
        pooling = pooling_sentence(
            records[-1].settings, comparison.outcome, comparison.plan.folds.count
        )
        ensemble = [
            f"The candidates were {listed(candidates)}.",
            *[pooling] * (len(candidates) > 1),
        ]
    return [
        "The rules were learned with the optimal dynamic treatment rule SuperLearner, last stage "
        "first (Luedtke and van der Laan, 2016), among people with the same arms on offer.",
        "Each earlier stage was learned from the outcome plus the estimated regret of the later "
        "arms received, and adjusted for all that was known by then, and for nothing later.",
        *ensemble,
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
        elif all(p.known_propensity is not None and not p.propensity_varies for p in plans):
            how = "was taken as known from the design"
        elif all(plan.known_propensity is None for plan in plans):
            how = "was taken from the arms' shares, as in a randomised study"
        else:
            how = "was taken from the design, or from the arms' shares, as in a randomised study"
        sentences.append(f"At stage {stage + 1} the probability of each arm {how}.")
    sentences += model_sentences(plan.nuisances for plan in comparison.plan.groups.values())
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
    widened = comparison.rule_value.gross.shifts is not None
    sentences += interval_sentences(result, widened, comparison.study.people.clusters)
    if result.estimates["se"].notna().iloc[0]:
        regimes = counted(len(comparison.regimes), "embedded regime")
        sentences.append(f"The intervals for the values of the {regimes} are simultaneous.")
    return [
        *sentences,
        criterion_sentence(result, "embedded regime"),
        software_sentence(result.versions, comparison.plan.seed),
    ]
