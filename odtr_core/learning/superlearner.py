"""The ODTR SuperLearner of Montoya et al., in the order of the paper's nine steps."""

import attrs

from odtr_core.data.folds import split_into_folds
from odtr_core.data.study import Study
from odtr_core.learning.ensemble import combine_full_fits
from odtr_core.learning.library import Library, fit_candidates, predict_held_out
from odtr_core.learning.nuisances.nuisances import fit_nuisances
from odtr_core.learning.plan import Plan
from odtr_core.learning.realistic import with_realistic_arms
from odtr_core.learning.risk import CrossValidatedRisk
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.weights import Weights, minimise_risk
from odtr_core.workers.store import FitCache


@attrs.frozen(eq=False)
class SuperLearnerFit:
    """The rule, with the fits and the weights that it was made from.

    If it was learned on several splits, `repeats` holds each split's own. `library` and `risk` are
    then the first split's.
    """

    library: Library
    risk: CrossValidatedRisk
    weights: Weights
    rule: FittedRule
    repeats: tuple["SuperLearnerFit", ...] = ()

    @property
    def splits(self) -> tuple["SuperLearnerFit", ...]:
        return self.repeats or (self,)


def learn_rule(study: Study, plan: Plan, cache: FitCache, nested: bool = False) -> SuperLearnerFit:
    """Learn who should get which arm. The numbers are the paper's steps.

    The user's choices are in `plan`: the candidates (step 1), and the metalearner and the risk
    (step 5). With `nested`, every fit is also made without one more fold, so that the whole
    procedure can be repeated without each fold, and valued on it.

    Unlike in the paper, Q and g are cross-fitted within each training set, unless the plan says
    otherwise. Step 3 makes every fit at once, so that workers can share them: it also keeps the
    predictions that step 4 gathers, and makes the fits on all rows that step 9 combines.
    """
    folds = split_into_folds(study, plan.folds, plan.seed)  # 2
    store, depth = cache.store(study, folds, plan.seed), 2 if nested else 1
    nuisances = fit_nuisances(store, plan.nuisances, depth, plan.outcome_learners)  # 3: Q and g
    plan = with_realistic_arms(plan, nuisances)
    library = fit_candidates(plan, nuisances)  # 3: on each training set, and on all rows
    predictions = predict_held_out(library)  # 4
    risk = CrossValidatedRisk(plan, predictions)  # 5, 6 and 7: as a function of the weights
    weights = minimise_risk(risk)  # 8
    rule = combine_full_fits(library, weights)  # 9
    return SuperLearnerFit(library, risk, weights, rule)
