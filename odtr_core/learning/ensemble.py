"""Combine the fitted candidates under their weights (step 9)."""

from odtr_core.components.learner import Learner
from odtr_core.components.weighing import Combination
from odtr_core.data.folds import NOTHING, LeftOut
from odtr_core.learning.library import Library
from odtr_core.learning.risk import combine
from odtr_core.learning.rule.fitted import FittedRule, Member
from odtr_core.learning.weights import Weights


def combine_full_fits(
    library: Library, weights: Weights, left_out: LeftOut = NOTHING
) -> FittedRule:
    """The rule: the candidates that have weight, as fitted on all rows.

    With `left_out` it is the rule of that training set, if the store has kept its models.
    """
    plan, nuisances = library.plan, library.nuisances
    study, limits_arms = nuisances.study, plan.policy.min_propensity is not None
    return FittedRule(
        encoding=study.encoding,
        fill=study.encoding.fill_values(study.X, ~nuisances.folds.rows(left_out)),
        arms=study.arms,
        outcome=study.outcome,
        covariates=plan.rule_covariates,
        members=tuple(
            _member(library, learner, weight, left_out)
            for learner, weight in zip(weights.learners, weights.values, strict=True)
        ),
        metalearner=plan.metalearner.component,
        metalearner_entry=plan.metalearner.entry,
        policy=plan.policy,
        propensity=nuisances.propensity_model(left_out) if limits_arms else None,
        never_given=nuisances.barred_groups(left_out),
        seed=plan.seed,
    ).with_threshold(study.X, study.weights)


def combine_on_fold(
    library: Library, weights: Weights, left_out: LeftOut, fold: int
) -> Combination:
    """The ensemble's blips or votes for the rows of `fold`, fitted without it and `left_out`."""
    nuisances, policy = library.nuisances, library.plan.policy
    outputs = [library.predictions(learner, left_out, fold) for learner in weights.learners]
    propensity = nuisances.estimates_without[left_out | {fold}].unbounded_propensity[
        nuisances.folds.of == fold
    ]
    predictions = policy.predictions(outputs, policy.allowed(propensity))
    return combine(library.plan, weights.values[None], predictions)


def _member(library: Library, learner: Learner, weight: float, left_out: LeftOut) -> Member:
    nuisances, declared = library.nuisances, learner.declared
    candidate = library.fit(learner, left_out).model
    covariates = candidate.learner.covariates or library.plan.rule_covariates  # As screened.
    return Member(
        candidate=candidate,
        weight=float(weight),
        columns=nuisances.study.encoding.columns(covariates),
        q=nuisances.q_model(left_out, declared.outcome_learner) if declared.needs_q else None,
    )
