"""XGBoost through its native training API, which costs less per call than its wrapper."""

import json
from functools import cache
from typing import Any

import numpy as np
import xgboost
from sklearn.base import BaseEstimator, RegressorMixin

from odtr_boosting.boosted_trees import PATIENCE, BoostedTrees, Floats, Rows, Schedule

_FIXED = {"nthread": 1, "verbosity": 0, "tree_method": "hist"}
# With the other names that XGBoost has for the parameters that `_train` sets.
_SET_HERE = {"learning_rate", "eta", "max_leaves", "min_child_weight", "lambda"}


@cache
def _parameter_names() -> frozenset[str]:
    """The tree parameters that the installed XGBoost lists in a booster's configuration."""
    data = xgboost.DMatrix(np.eye(2), np.arange(2.0), nthread=1)
    configuration = json.loads(xgboost.train(_FIXED, data, 1).save_config())
    return frozenset(configuration["learner"]["gradient_booster"]["tree_train_param"])


class XGBoost(BoostedTrees, RegressorMixin, BaseEstimator):
    """Boosted trees from XGBoost.

    Args:
        options: further XGBoost tree parameters.
        random_state: the seed.
    """

    uses_libraries = ("xgboost",)

    def __init__(
        self,
        n_estimators: int | None = None,
        learning_rate: float | None = None,
        num_leaves: int | None = None,
        min_samples_leaf: int | None = None,
        options: dict[str, Any] | None = None,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.learning_rate = learning_rate
        self.num_leaves = num_leaves
        self.min_samples_leaf = min_samples_leaf
        self.options = options
        self.random_state = random_state

    def _option_names(self) -> frozenset[str]:
        return _parameter_names() - _SET_HERE

    def _train(self, training: Rows, held_out: Rows | None, schedule: Schedule) -> Any:
        mean = float(np.average(training.y, weights=training.weights))
        parameters = {
            **_FIXED,
            "objective": "binary:logistic" if schedule.binary else "reg:squarederror",
            "base_score": float(np.clip(mean, 1e-6, 1 - 1e-6)) if schedule.binary else mean,
            "seed": schedule.seed,
            "learning_rate": schedule.learning_rate,
            "max_leaves": schedule.leaves,
            "min_child_weight": schedule.min_leaf_rows * schedule.curvature,
            "grow_policy": "lossguide",
            "max_depth": 0,
            "subsample": 0.5,
            "colsample_bynode": 0.7,
            "reg_lambda": 30 * schedule.curvature,
            "max_bin": 64,
            **schedule.options,
        }
        # XGBoost refuses a list for the first, and looks for names in a list for the second.
        for name, form in [("monotone_constraints", tuple), ("interaction_constraints", str)]:
            if name in parameters:
                parameters[name] = form(parameters[name])
        data = xgboost.DMatrix(training.X, training.y, weight=training.weights, nthread=1)
        if held_out is None:
            return xgboost.train(parameters, data, schedule.rounds)
        check = xgboost.DMatrix(held_out.X, held_out.y, weight=held_out.weights, nthread=1)
        return xgboost.train(
            parameters,
            data,
            schedule.rounds,
            evals=[(check, "held_out")],
            callbacks=[xgboost.callback.EarlyStopping(rounds=PATIENCE, save_best=True)],
            verbose_eval=False,
        )

    def _apply(self, X: Floats) -> Floats:
        return self.booster_.inplace_predict(X)

    def _to_text(self) -> str:
        return self.booster_.save_raw("json").decode()

    def _from_text(self, text: str) -> Any:
        booster = xgboost.Booster(model_file=bytearray(text.encode()))
        booster.set_param({"nthread": 1})
        return booster
