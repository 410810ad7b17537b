"""Learn a rule by classifying each row's best arm, weighted by what a wrong arm would lose."""

from typing import Any, Self

import attrs
import numpy as np

from odtr_core import ODTRError, Regression, Sample, Tree, as_regression
from odtr_direct.losses import Floats
from odtr_direct.tuning import Indices

SMALLEST_GAIN = 0.01  # Per split of the default tree, as a share of the root's error.


class OptimalClass:
    """A classifier of the best arm, weighted by what is at stake.

    Args:
        classifier: a library entry that takes weights; None is a pruned tree of depth 2.
            A regression is fitted to each arm's 0/1 label, and the highest prediction wins.
    """

    def __init__(self, classifier: Any = None) -> None:
        self.classifier = None if classifier is None else as_regression(classifier)

    def check_settings(self) -> None:
        if self.classifier is not None and not self.classifier.takes_weights:
            raise ODTRError(
                f'optimal_class weights every row, but "{self.classifier.name}" cannot take '
                "weights. Use a classifier whose fit has sample_weight."
            )
        if self.classifier is not None and self.classifier.declares("per_covariate"):
            raise ODTRError(f'"{self.classifier.label}" is several learners. Name a single one.')

    def fit(self, sample: Sample) -> Self:
        # Slow to import, and predict has no use for it.
        from sklearn.tree import DecisionTreeClassifier

        self.check_settings()
        # A row votes for each arm by its lead over the row's worst arm. The heaviest class is then
        # the arm with the best mean score; with two arms this is the sign and size of the contrast.
        leads = sample.scores - sample.scores.min(axis=1, keepdims=True)
        rows, arms = np.nonzero(leads * sample.weights[:, None])
        X, weights = sample.X[rows], leads[rows, arms] * sample.weights[rows]
        clusters = None if sample.clusters is None else sample.clusters[rows]

        self.tree_: Tree | None = None
        self.models_: list[Regression] = []
        self.arms_ = np.unique(arms)
        if len(self.arms_) < 2:
            self.tree_ = _leaf(int(arms.max(initial=0)))
        elif self.classifier is None:
            grown = DecisionTreeClassifier(
                max_depth=2, min_samples_split=20, min_samples_leaf=7, random_state=sample.seed
            )
            self.tree_ = _pruned(grown.fit(X, arms, sample_weight=weights / weights.mean()))
        elif self.classifier.is_classifier:
            model = self.classifier.fitted(X, arms.astype(float), weights, sample.seed, clusters)
            if type(model.estimator) is DecisionTreeClassifier:  # Plain arrays are easier to save.
                tree = Tree.from_sklearn(model.estimator)
                self.tree_ = tree if model.inputs is None else model.inputs.placed_tree(tree)
            self.models_ = [model] if self.tree_ is None else []
        else:
            self.models_ = [
                self.classifier.fitted(
                    X, (arms == arm).astype(float), weights, sample.seed, clusters
                )
                for arm in (self.arms_[1:] if len(self.arms_) == 2 else self.arms_)
            ]
        return self

    def predict(self, X: Floats) -> Indices:
        if self.tree_ is not None:
            return self.tree_.predict(X).astype(np.int64)
        first = self.models_[0]
        if first.is_classifier:
            return first.predict_class(X)
        if len(self.models_) == 1:
            return self._arm_for(first.predict(X))
        return self.arms_[np.argmax([model.predict(X) for model in self.models_], axis=0)]

    def tree_form(self) -> Tree | None:
        if self.tree_ is not None:
            return self.tree_
        tree = self._regression_form("tree_form")
        return None if tree is None else attrs.evolve(tree, value=self._arm_for(tree.value))

    def linear_form(self) -> tuple[float, Floats] | None:
        if self.tree_ is not None or self.arms_.tolist() != [0, 1]:
            return None
        model = self.models_[0]
        if model.is_classifier:
            # Only in scikit-learn's own classifiers are these known to be the decision function.
            estimator = model.estimator
            if type(estimator).__module__.startswith("sklearn.") and hasattr(estimator, "coef_"):
                line = float(np.ravel(estimator.intercept_)[0]), np.ravel(estimator.coef_)
                return line if model.inputs is None else model.inputs.placed_line(line)
            return None
        form = self._regression_form("linear_form")
        return None if form is None else (form[0] - 0.5, form[1])

    def get_state(self) -> dict[str, Any]:
        return {"tree": self.tree_, "models": self.models_, "arms": self.arms_}

    def set_state(self, state: dict[str, Any]) -> None:
        self.tree_, self.models_, self.arms_ = state["tree"], list(state["models"]), state["arms"]

    def _arm_for(self, probability: Floats) -> Indices:
        return np.where(probability > 0.5, self.arms_[1], self.arms_[0])

    def _regression_form(self, method: str) -> Any:
        if len(self.models_) != 1 or self.models_[0].is_classifier:
            return None
        form = getattr(self.models_[0].declared, method)
        return form and form()


def _leaf(arm: int) -> Tree:
    none = np.array([-1])
    return Tree(none, np.zeros(1), none, none, np.array([arm]))


def _pruned(grown: Any) -> Tree:
    """Keep the subtrees that lower the misclassified weight enough, where scikit-learn would
    judge them by Gini's index."""
    tree = Tree.from_sklearn(grown)
    errors = grown.tree_.weighted_n_node_samples * (1 - grown.tree_.value[:, 0].max(axis=1))

    def prune(node: int) -> tuple[list[int], float]:
        """The splits that stay at and below this node, and the error that they leave."""
        if tree.feature[node] >= 0:
            left, left_error = prune(tree.left[node])
            right, right_error = prune(tree.right[node])
            splits, error = [node, *left, *right], left_error + right_error
            if errors[node] - error > SMALLEST_GAIN * errors[0] * len(splits):
                return splits, error
        return [], errors[node]

    splits = np.array(prune(0)[0], int)
    kept = np.sort(np.concatenate([[0], tree.left[splits], tree.right[splits]]))
    is_split = np.isin(kept, splits)
    return Tree(
        feature=np.where(is_split, tree.feature[kept], -1),
        threshold=np.where(is_split, tree.threshold[kept], 0.0),
        left=np.where(is_split, np.searchsorted(kept, tree.left[kept]), -1),
        right=np.where(is_split, np.searchsorted(kept, tree.right[kept]), -1),
        value=tree.value[kept],
    )
