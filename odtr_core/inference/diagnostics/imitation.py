"""Grow a shallow tree on a rule's advice. It never sees an outcome."""

import attrs
import numpy as np
from sklearn.tree import DecisionTreeRegressor

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.components.builtin.metalearners import Blip
from odtr_core.components.trees import Tree
from odtr_core.data.disclosure import roundest
from odtr_core.data.encoding import filled
from odtr_core.inference.comparison import RuleComparison
from odtr_core.learning.candidates.candidate import Candidate
from odtr_core.learning.rule.fitted import FittedRule, Member
from odtr_core.learning.rule.leaves import tree_as_regression

_MOST_CELLS = 500_000
_FEWEST_ROWS = 2_000
_SMALLEST_LEAF = 0.03
_INDIFFERENT_WEIGHT = 0.1  # Of the mean stake. People tied at a budget's threshold have none.


def imitate(
    comparison: RuleComparison,
    utility: Matrix,
    training: Mask,
    depth: int,
    scales: Indices,
    covariates: tuple[str, ...],
) -> FittedRule:
    """A rule whose blips are its leaves' mean utilities over control, so already net of cost.

    Splits separate the advice, and each person counts by how much the advice matters to them.
    Utilities are comparable within each group of `scales`.
    """
    study, policy = comparison.study, comparison.value_estimator.policy
    columns = study.encoding.columns(covariates)
    chosen = _at_most(training, max(_FEWEST_ROWS, _MOST_CELLS // len(columns)), comparison.seed)
    fill = study.encoding.fill_values(study.X, training)
    X, utility = filled(study.X[chosen], fill)[:, columns], utility[chosen]
    rows = attrs.evolve(comparison.value_estimator.rows.subset(chosen), folds=scales[chosen])
    decisions = policy.decide(utility[None], rows)
    # A barred arm says nothing of utility, and stays barred under the tree.
    utility = np.maximum(
        utility, np.where(np.isinf(utility), np.inf, utility).min(axis=1, keepdims=True)
    )
    gains = utility[:, 1:] - utility[:, :1]
    ordered = np.sort(np.insert(gains - decisions.thresholds[0][:, None], 0, 0.0, axis=1))
    stakes = ordered[:, -1] - ordered[:, -2]
    stakes = stakes / (stakes.mean() or 1) + _INDIFFERENT_WEIGHT

    tree = _grown(X, decisions.rules[0], rows.weights * stakes, depth)
    leaf, nodes = tree.predict(X).astype(int), len(tree.value)
    sizes = np.bincount(leaf, rows.weights, nodes)
    means = (np.bincount(leaf, rows.weights * g, nodes) / (sizes + (sizes == 0)) for g in gains.T)
    fits = tuple(tree_as_regression(attrs.evolve(tree, value=mean)) for mean in means)
    candidate = Candidate(fits=fits, n_arms=study.n_arms)
    return FittedRule(
        encoding=study.encoding,
        fill=fill,
        arms=study.arms,
        outcome=study.outcome,
        covariates=covariates,
        members=(Member(candidate=candidate, weight=1.0, columns=columns, q=None),),
        metalearner=Blip(),
        metalearner_entry={"name": "blip"},
        policy=attrs.evolve(policy, cost=0 * policy.cost),
        propensity=None,
        seed=comparison.seed,
    )


def _at_most(rows: Mask, count: int, seed: int) -> Mask:
    if rows.sum() <= count:
        return rows
    chosen = np.zeros_like(rows)
    chosen[np.random.default_rng(seed).choice(np.flatnonzero(rows), count, replace=False)] = True
    return chosen


def _grown(X: Matrix, advice: Matrix, weights: Vector, depth: int) -> Tree:
    """Each leaf holds its own index. Squared error on the arms' probabilities is Gini's index."""
    # scikit-learn rounds X to float32 and has absolute tolerances, so it is given ranks.
    values, ranks = zip(*(np.unique(column, return_inverse=True) for column in X.T), strict=True)
    grower = DecisionTreeRegressor(
        max_depth=depth, min_samples_leaf=_SMALLEST_LEAF, min_impurity_decrease=1e-4, random_state=0
    )
    nodes = grower.fit(np.column_stack(ranks), advice, weights).tree_
    thresholds = [
        0.0 if feature < 0 else roundest(*values[feature][int(place) : int(place) + 2])
        for feature, place in zip(nodes.feature, nodes.threshold, strict=True)
    ]
    return Tree(
        feature=np.maximum(nodes.feature, -1),
        threshold=thresholds,
        left=nodes.children_left.copy(),
        right=nodes.children_right.copy(),
        value=np.arange(nodes.node_count),
    )
