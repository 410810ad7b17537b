"""LightGBM through its native training API, which costs less per call than its wrapper."""

import re
from functools import cache
from typing import Any

import numpy as np

from odtr_boosting.boosted_trees import PATIENCE, BoostedTrees, Floats, Rows, Schedule
from odtr_boosting.saved_trees import saved_trees
from odtr_core import check_true_or_false, deferred_regressors

# LightGBM ignores OMP_NUM_THREADS, and otherwise picks its histogram layout by timing both.
_FIXED = {"num_threads": 1, "verbosity": -1, "deterministic": True, "force_col_wise": True}
_SET_HERE = {
    *_FIXED,
    "objective",
    "seed",
    "num_iterations",
    "learning_rate",
    "num_leaves",
    "min_data_in_leaf",
    "extra_trees",
}


@cache
def _parameter_names() -> frozenset[str]:
    """A saved model is the only public place where LightGBM lists its parameters."""
    import lightgbm

    data = lightgbm.Dataset(np.arange(50.0)[:, None], np.arange(50.0))
    text = lightgbm.train(_FIXED, data, num_boost_round=1).model_to_string()
    return frozenset(line[1:].split(":")[0] for line in text.splitlines() if line.startswith("["))


class PlainLightGBM(BoostedTrees):
    """Boosted, extra-randomised trees from LightGBM.

    Args:
        extra_trees: try one random cut per covariate, which gives a smoother fit.
        options: further LightGBM parameters, by their main names.
        random_state: the seed.
    """

    uses_libraries = ("lightgbm",)

    def __init__(
        self,
        n_estimators: int | None = None,
        learning_rate: float | None = None,
        num_leaves: int | None = None,
        min_samples_leaf: int | None = None,
        extra_trees: bool = True,
        options: dict[str, Any] | None = None,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.learning_rate = learning_rate
        self.num_leaves = num_leaves
        self.min_samples_leaf = min_samples_leaf
        self.extra_trees = extra_trees
        self.options = options
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_true_or_false("extra_trees", self.extra_trees)

    def _option_names(self) -> frozenset[str]:
        return _parameter_names() - _SET_HERE

    def _train(self, training: Rows, held_out: Rows | None, schedule: Schedule) -> Any:
        import lightgbm

        parameters = {
            **_FIXED,
            "objective": "binary" if schedule.binary else "regression",
            "seed": schedule.seed,
            "learning_rate": schedule.learning_rate,
            "num_leaves": schedule.leaves,
            "min_data_in_leaf": schedule.min_leaf_rows,
            "extra_trees": self.extra_trees,
            "lambda_l2": 10 * schedule.curvature,
            "max_bin": 63,
            "feature_pre_filter": False,
            **schedule.options,
        }
        categories = parameters.pop("categorical_feature", "auto")  # It belongs to the data.
        data = lightgbm.Dataset(
            training.X, training.y, weight=training.weights, categorical_feature=categories
        )
        if held_out is None:
            return lightgbm.train(parameters, data, schedule.rounds)
        # The booster that comes back holds only the trees up to the best round.
        return lightgbm.train(
            parameters,
            data,
            schedule.rounds,
            valid_sets=[data.create_valid(held_out.X, held_out.y, weight=held_out.weights)],
            callbacks=[lightgbm.early_stopping(PATIENCE, verbose=False)],
        )

    def _apply(self, X: Floats) -> Floats:
        return self.booster_.predict(X, num_threads=1)

    def _to_text(self) -> str:
        # LightGBM notes each column's least and greatest value. Those are some patient's, and
        # predicting never reads them.
        ranges = " ".join(["[-1:1]"] * len(self.x_scale_))
        text = self.booster_.model_to_string()
        return re.sub(r"(?m)^feature_infos=.*$", f"feature_infos={ranges}", text)

    def _from_text(self, text: str) -> Any:
        if trees := saved_trees(text):
            return trees
        import lightgbm

        return lightgbm.Booster(model_str=text)


__getattr__ = deferred_regressors(LightGBM=PlainLightGBM)
