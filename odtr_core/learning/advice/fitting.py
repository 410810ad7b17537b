"""Fit the models behind a person's advice, from held-out predictions that the fit already has."""

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix
from odtr_core.components.weighing import HeldOut
from odtr_core.data.encoding import filled
from odtr_core.data.study import Study
from odtr_core.errors import ODTRError
from odtr_core.learning.advice.basis import choose_basis
from odtr_core.learning.advice.fingerprint import fingerprint, row_hashes
from odtr_core.learning.advice.interval import fit_blip_error
from odtr_core.learning.advice.models import AdviceModels
from odtr_core.learning.advice.outcomes import fit_outcome_level
from odtr_core.learning.advice.overlap import fit_overlap
from odtr_core.learning.advice.patterns import Covariates
from odtr_core.learning.advice.people import People, information
from odtr_core.learning.advice.population import summarise
from odtr_core.learning.risk import combine
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.superlearner import SuperLearnerFit

# The most rows that each step uses. Only the blip's error gains much from more than thousands.
_FOR_ERRORS, _FOR_CURVES, _FOR_JACKKNIFE = 100_000, 20_000, 3_000


def with_advice_models(fit: SuperLearnerFit) -> FittedRule:
    """The rule, able to give outcomes, intervals, reasons and flags. Its advice is unchanged."""
    plan, study, held_out = fit.library.plan, fit.library.nuisances.study, fit.risk.held_out
    pooled = combine(plan, fit.weights.among(held_out.names)[None], held_out.predictions).blips
    rule = with_flag_models(fit.rule, study, held_out.rows, None if pooled is None else pooled[0])
    chosen, few, fewest = (_sample(study, n) for n in (_FOR_ERRORS, _FOR_CURVES, _FOR_JACKKNIFE))
    many, some = People(rule, study.X[chosen]), People(rule, study.X[fewest])
    if pooled is None or some.advice.blips is None:
        return rule
    try:
        parts = [some.blip_parts(arm) for arm in range(1, study.n_arms)]
    except ODTRError as failure:  # That must not cost the user the rule itself.
        fit.library.nuisances.store.notes.add(f"The rule has no outcomes or intervals. {failure}")
        return rule

    rows, folds = held_out.rows.subset(chosen), fit.library.nuisances.folds.count
    level = fit_outcome_level(
        held_out.rows.subset(few),
        _member_with_q(rule),
        many.basis[few[chosen]],
        rule.outcome.limits,
    )
    # Q speaks of the same people as the blip only if the rule may use every covariate.
    asks_q = len(plan.rule_covariates) == len(study.encoding.names)
    searched, covariates = few[chosen], _covariates(rule, study.X[few])
    errors, lines = [], len(many.models.basis.columns)
    for arm, blips in enumerate(pooled[0].T, start=1):
        weights = information(many.chances, arm)
        error = fit_blip_error(
            rows,
            arm,
            blips[chosen],
            weights,
            many.basis,
            asks_q=asks_q,
            searched=searched,
            covariates=covariates,
        )
        errors.append(error.with_spread(parts[arm - 1], blips[fewest], folds, lines))
    models = attrs.evolve(many.models, level=level, errors=tuple(errors))
    return attrs.evolve(rule, advice_models=models)


def with_flag_models(
    rule: FittedRule, study: Study, rows: HeldOut, blips: Matrix | None = None
) -> FittedRule:
    """The rule, able to flag people and to tell its study from another. `blips` guide the basis."""
    names, few = covariates_of_members(rule), _sample(study, _FOR_CURVES)
    columns, rows = rule.encoding.columns(names), rows.subset(few)
    X = filled(study.X[few], rule.fill)[:, columns]
    predictions = [rows.q[:, :1], rows.propensity, *([] if blips is None else [blips[few]])]
    basis = choose_basis(X, np.hstack(predictions))
    hashes = row_hashes((study.X[:, column] for column in columns), study.treatment, study.y)
    models = AdviceModels(
        distributions=tuple(
            summarise(covariate, study.X[:, span], study.weights)
            for covariate, span in rule.encoding.spans()
            if covariate.name in names
        ),
        basis=basis,
        overlap=fit_overlap(rows, basis(X)),
        level=None,
        errors=(),
        clusters=None if study.clusters is None else len(np.unique(study.clusters)),
        fingerprint=fingerprint(hashes),
    )
    return attrs.evolve(rule, advice_models=models)


def _sample(study: Study, most: int) -> Mask:
    """At most so many rows. A smaller sample lies within a larger one."""
    return np.random.default_rng(0).permutation(len(study.X)) < most


def _covariates(rule: FittedRule, encoded: Matrix) -> Covariates:
    """All that the rule may use, since a screener drops those that matter only together."""
    X, features = filled(encoded, rule.fill), []
    for covariate, span in rule.encoding.spans():
        if covariate.name in rule.covariates:
            features += np.hsplit(X[:, span], [-1] if covariate.flags_missing else 1)
    return Covariates.of(features)


def covariates_of_members(rule: FittedRule) -> list[str]:
    """Those that the members read. A saved rule forgets the others, and does not ask for them."""
    read: Mask = np.zeros(len(rule.fill), dtype=bool)
    for member in rule.members:
        for columns in (member.columns, *(member.q.columns if member.q else ())):
            read[columns] = True
    return [covariate.name for covariate, span in rule.encoding.spans() if read[span].any()]


def _member_with_q(rule: FittedRule) -> int | None:
    """The first member that holds the stacked Q, and not that of one learner."""
    for position, member in enumerate(rule.members):
        if member.q is not None and member.candidate.learner.declared.outcome_learner is None:
            return position
    return None
