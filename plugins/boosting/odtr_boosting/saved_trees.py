"""Open LightGBM's saved trees as a `Forest`, since LightGBM imports scikit-learn.

That import would double the time of `odtr predict`. Rules hold LightGBM's own text, so the
forest is made from that.
"""

from typing import NamedTuple

import numpy as np

from odtr_boosting.boosted_trees import Floats
from odtr_core import Forest, Tree, expit

_IS_LOG_ODDS = {"regression": False, "binary sigmoid:1": True}
_PLAIN_SPLITS = {"0", "2"}  # On a number, with no value that is taken for missing.


class SavedTrees(NamedTuple):
    """The parts of `lightgbm.Booster` that a fitted learner uses."""

    text: str
    forest: Forest
    is_log_odds: bool

    def predict(self, X: Floats, num_threads: int = 1) -> Floats:
        total = self.forest.total(X)
        return expit(total) if self.is_log_odds else total

    def model_to_string(self) -> str:
        return self.text


def saved_trees(text: str) -> SavedTrees | None:
    """None if an option has made the model anything but a sum of trees with numeric splits."""
    head, *trees = map(_fields, text.partition("end of trees")[0].split("\nTree="))
    if (
        head["version"] != "v4"
        or head["objective"] not in _IS_LOG_ODDS
        or "average_output" in head
        or not trees
        or any(tree["is_linear"] != "0" for tree in trees)
        or any(set(tree["decision_type"].split()) - _PLAIN_SPLITS for tree in trees)
    ):
        return None
    forest = Forest.from_trees([_tree(tree) for tree in trees])
    return SavedTrees(text, forest, _IS_LOG_ODDS[head["objective"]])


def _fields(block: str) -> dict[str, str]:
    return dict(line.partition("=")[::2] for line in block.splitlines())


def _tree(fields: dict[str, str]) -> Tree:
    """The splits come first, and then the leaves, which LightGBM numbers -1, -2 and so on."""
    values = [*map(float, fields["leaf_value"].split())]
    features = [*map(int, fields["split_feature"].split())]
    at_leaves = [-1] * len(values)

    def children(side: str) -> list[int]:
        numbers = map(int, fields[side].split())
        return [each if each >= 0 else len(features) + ~each for each in numbers] + at_leaves

    return Tree(
        feature=np.array(features + at_leaves),
        threshold=np.array([*map(float, fields["threshold"].split()), *at_leaves]),
        left=np.array(children("left_child")),
        right=np.array(children("right_child")),
        value=np.array([0.0] * len(features) + values),
    )
