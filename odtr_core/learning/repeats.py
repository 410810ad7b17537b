"""Learn the rule on several splits into folds, so that it does not hang on one of them."""

import attrs
import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.data.stages.messages import NotesUnlessAlike
from odtr_core.data.study import Study
from odtr_core.learning.ensemble import combine_full_fits
from odtr_core.learning.plan import Plan
from odtr_core.learning.superlearner import SuperLearnerFit, learn_rule
from odtr_core.learning.weights import Weights
from odtr_core.workers.store import FitCache


def learn_with_repeats(
    study: Study, plan: Plan, cache: FitCache, nested: bool = False
) -> SuperLearnerFit:
    """`learn_rule` for each split, then the first's fits on all rows under the mean weights."""
    first = learn_rule(study, plan, cache, nested)
    if not plan.further_folds:
        return first
    # The first split has settled which arms are realistic, and has said what it doubts.
    settled, later = first.library.plan, cache.with_notes(NotesUnlessAlike(cache.notes))
    positivity = first.library.nuisances.positivity
    unchecked = attrs.evolve(settled.nuisances, positivity=positivity, is_checked=False)
    settled = attrs.evolve(settled, nuisances=unchecked)
    others = [
        learn_rule(study, attrs.evolve(settled, folds=folds), later, nested)
        for folds in plan.further_folds
    ]
    nuisances = first.library.nuisances.with_repeats([fit.library.nuisances for fit in others])
    weights = _mean_weights([first, *others])
    rule = combine_full_fits(attrs.evolve(first.library, nuisances=nuisances), weights)
    return attrs.evolve(first, weights=weights, rule=rule, repeats=(first, *others))


def _mean_weights(fits: list[SuperLearnerFit]) -> Weights:
    """Among the candidates that worked in the first split, whose fits the rule is made of."""
    plan, names = fits[0].library.plan, fits[0].risk.held_out.names
    if plan.metalearner.declared.picks_one:
        risks: Matrix = np.array([_own_risks(fit, names) for fit in fits])
        if np.isfinite(mean_risks := risks.mean(axis=0)).any():
            return Weights.of(plan, names, np.eye(len(names))[mean_risks.argmin()])
        return fits[0].weights
    mean = np.mean([fit.weights.among(names) for fit in fits], axis=0)
    # What went to a candidate that failed in the first split is shared among the others.
    total = np.mean([fit.weights.values.sum() for fit in fits])
    return Weights.of(plan, names, mean * (total / mean.sum() if mean.sum() else 1))


def _own_risks(fit: SuperLearnerFit, names: tuple[str, ...]) -> Vector:
    worked = fit.risk.held_out.names
    risks = dict(zip(worked, fit.risk(np.eye(len(worked))), strict=True))
    return np.array([risks.get(name, np.inf) for name in names])
