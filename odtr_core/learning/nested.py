"""The SuperLearner on all rows and, for an evaluation, on each training set within them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np

from odtr_core.arrays import Vector
from odtr_core.components.learner import Learner
from odtr_core.components.weighing import Combination
from odtr_core.data.folds import NOTHING, LeftOut
from odtr_core.learning.candidates.candidate import outcome_learner_of
from odtr_core.learning.candidates.library import Library
from odtr_core.learning.nuisances.nuisances import Nuisances
from odtr_core.learning.plan import Plan
from odtr_core.learning.rule.fitted import FittedRule, Member
from odtr_core.learning.weighting import Weighting, combine
from odtr_core.workers.store import FitStore, derive_seed


@attrs.frozen(eq=False)
class Choice:
    """The candidates that were given weight, and their weights."""

    learners: tuple[Learner, ...]
    weights: Vector

    def among(self, names: Sequence[str]) -> Vector:
        """A weight for each of `names`, 0 for those that were not chosen."""
        chosen = dict(zip((c.label for c in self.learners), self.weights, strict=True))
        return np.array([chosen.get(name, 0.0) for name in names])


@attrs.frozen(eq=False)
class FoldChoice:
    """`again` is the choice made with the rows of each further fold denied a say."""

    weighting: Weighting
    choice: Choice
    again: dict[int, Choice]


_Found: TypeAlias = tuple[Vector, dict[int, Vector]]


@attrs.frozen(eq=False)
class _Search:
    weighting: Weighting
    seed: int
    again: bool

    def __call__(self, _: None) -> _Found:
        others = self.weighting.best_without_each_fold(self.seed) if self.again else {}
        return self.weighting.best(self.seed), others


class NestedEnsemble:
    """With `evaluating`, every fit is nested one fold deeper than the rule alone needs."""

    def __init__(self, store: FitStore, plan: Plan, evaluating: bool) -> None:
        self.store, self.plan = store, plan
        self.study, self.folds = store.split.study, store.split.folds
        apart = list(filter(None, map(outcome_learner_of, plan.candidates)))
        self.nuisances = Nuisances(store, plan.nuisances, 2 if evaluating else 1, apart)
        self.library = Library(
            self.nuisances, plan.candidates, plan.rule_covariates, plan.policy.cost
        )

    def weighting(self, left_out: LeftOut) -> Weighting:
        """The problem of weighing the candidates on the rows outside `left_out`."""
        learners = self.library.usable(left_out)
        rows = self.nuisances.held_out(left_out)
        outputs: list[Any] = []
        for learner in learners:
            folds = self.folds.others(left_out)
            parts = [self.library.predictions(learner, left_out, fold) for fold in folds]
            output = np.empty((len(rows.folds), *parts[0].shape[1:]), dtype=parts[0].dtype)
            for fold, part in zip(folds, parts, strict=True):
                output[rows.folds == fold] = part
            outputs.append(output)
        policy = self.plan.policy
        predictions = policy.predictions(outputs, policy.allowed(rows.unbounded_propensity))
        return Weighting(self.plan, tuple(c.label for c in learners), predictions, rows)

    def choose(self, weighting: Weighting, left_out: LeftOut) -> Choice:
        return self._choice(weighting, weighting.best(self._seed(left_out)))

    def choose_for_each_fold(self, again: bool) -> Iterator[FoldChoice]:
        """The choice made without each fold in turn; if asked, `again` without each other too."""
        left_outs = [frozenset([fold]) for fold in range(self.folds.count)]
        searches = (_Search(self.weighting(each), self._seed(each), again) for each in left_outs)
        if self.plan.risk.needs_blip:  # Solving is quicker than sending the problem to a worker.
            solved: Iterable[tuple[_Search, _Found]] = ((each, each(None)) for each in searches)
        else:
            jobs = list(searches)
            solved = zip(jobs, self.store.workers.map(jobs, None, "Weighing", ()), strict=True)
        for search, (best, others) in solved:
            choice = partial(self._choice, search.weighting)
            yield FoldChoice(search.weighting, choice(best), {f: choice(others[f]) for f in others})

    def pooled(self, choice: Choice, left_out: LeftOut, fold: int) -> Combination:
        """The chosen candidates' say on the rows of `fold`, fitted without it and `left_out`."""
        outputs = [self.library.predictions(c, left_out, fold) for c in choice.learners]
        propensity = self.nuisances.at[left_out | {fold}].unbounded_propensity[
            self.folds.of == fold
        ]
        policy = self.plan.policy
        predictions = policy.predictions(outputs, policy.allowed(propensity))
        return combine(self.plan, choice.weights[None], predictions)

    def rule(self, choice: Choice, left_out: LeftOut = NOTHING) -> FittedRule:
        """The chosen candidates, as fitted without `left_out`. Their models must have been kept."""
        study, plan, nuisances = self.study, self.plan, self.nuisances
        propensity = None
        if plan.policy.min_propensity is not None:
            propensity = (
                nuisances.propensity.model(left_out=left_out)
                if plan.nuisances.propensity
                else nuisances.constant_propensity(left_out)
            )
        return FittedRule(
            encoding=study.encoding,
            fill=study.encoding.fill_values(study.X, ~self.folds.rows(left_out)),
            arms=study.arms,
            outcome=study.outcome,
            covariates=plan.rule_covariates,
            members=tuple(
                self._member(learner, weight, left_out)
                for learner, weight in zip(choice.learners, choice.weights, strict=True)
            ),
            metalearner=plan.metalearner.component,
            metalearner_entry=plan.metalearner.entry,
            policy=plan.policy,
            propensity=propensity,
            seed=self.store.split.seed,
        ).with_threshold(study.X, study.weights)

    def _member(self, learner: Learner, weight: float, left_out: LeftOut) -> Member:
        needs_q, outcome = learner.declares("needs_q"), self.nuisances.outcome
        return Member(
            candidate=self.library.fit(learner, left_out).model,
            weight=float(weight),
            columns=self.study.encoding.columns(learner.covariates or self.plan.rule_covariates),
            q=outcome.model(outcome_learner_of(learner), left_out) if needs_q else None,
        )

    def _choice(self, weighting: Weighting, weights: Vector) -> Choice:
        by_label = {learner.label: learner for learner in self.plan.candidates}
        chosen = np.flatnonzero(weights)
        return Choice(tuple(by_label[weighting.names[index]] for index in chosen), weights[chosen])

    def _seed(self, left_out: LeftOut) -> int:
        return derive_seed(self.store.split.seed, "weights", left_out)
