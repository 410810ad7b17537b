"""The parts of usual scikit-learn estimators, which open without being named as trusted.

skops knows the estimators themselves. It leaves out their plain helpers, and the trees, whose
indices compiled code follows unchecked. Those indices are checked here.
"""

from typing import Any

import numpy as np

from odtr_core.storage.contents import contents, type_name

_KNOWN = {
    "numpy": "dtype",
    "odtr_core.components.cate_estimators": "EffectEstimator PolicyEstimator",
    "odtr_core.components.columns": "Column Columns",
    "odtr_core.components.inputs": "Inputs",
    "odtr_core.storage.links": "Link Owner Reduced",
    "scipy._lib.array_api_compat.numpy._aliases": "asarray",
    "scipy.interpolate._bsplines": "BSpline _BSpline",
    "sklearn._loss.loss": "HalfTweedieLoss HalfTweedieLossIdentity",
    "sklearn.calibration": "_CalibratedClassifier _SigmoidCalibration",
    "sklearn.compose._column_transformer": "make_column_selector",
    "sklearn.ensemble._hist_gradient_boosting.predictor": "TreePredictor",
    "sklearn.feature_selection._mutual_info": "mutual_info_classif mutual_info_regression",
    "sklearn.feature_selection._univariate_selection": "f_classif f_regression r_regression",
    "sklearn.gaussian_process.kernels": (
        "ConstantKernel DotProduct ExpSineSquared Exponentiation Matern Product RBF "
        "RationalQuadratic Sum WhiteKernel"
    ),
    "sklearn.metrics._classification": (
        "accuracy_score balanced_accuracy_score brier_score_loss f1_score log_loss"
    ),
    "sklearn.metrics._dist_metrics": "ChebyshevDistance64 EuclideanDistance64 ManhattanDistance64",
    "sklearn.metrics._ranking": "average_precision_score roc_auc_score",
    "sklearn.metrics._regression": (
        "explained_variance_score mean_poisson_deviance median_absolute_error "
        "mean_absolute_error mean_squared_error r2_score root_mean_squared_error"
    ),
    "sklearn.metrics._scorer": "_MultimetricScorer _PassthroughScorer _Scorer",
    "sklearn.model_selection._split": (
        "KFold LeaveOneOut RepeatedKFold RepeatedStratifiedKFold ShuffleSplit StratifiedKFold "
        "StratifiedShuffleSplit GroupKFold GroupShuffleSplit LeaveOneGroupOut LeavePGroupsOut "
        "StratifiedGroupKFold TimeSeriesSplit"
    ),
    "sklearn.neighbors._ball_tree": "BallTree",
    "sklearn.neighbors._kd_tree": "KDTree",
    "sklearn.neural_network._stochastic_optimizers": "AdamOptimizer SGDOptimizer",
    "sklearn.tree._tree": "Tree",
    "sklearn.utils._bunch": "Bunch",
    "sklearn.utils._metadata_requests": "MetadataRequest MethodMetadataRequest",
}
KNOWN_TYPES = frozenset(
    f"{module}.{name}" for module, names in _KNOWN.items() for name in names.split()
)


def check_indices(root: Any) -> None:
    for thing in contents(root):
        name, check = type_name(thing), _CHECKS.get(type(thing).__name__)
        if name.startswith("sklearn.") and check and not check(thing):
            raise ValueError(f"a {name} in it points outside its own arrays")


def _within(indices: Any, lowest: Any, beyond: Any) -> bool:
    return bool(np.all((lowest <= indices) & (indices < beyond)))


def _leads_to_leaves(splits: Any, left: Any, right: Any) -> bool:
    """Children come after their parent, so every walk ends."""
    after = np.flatnonzero(splits) + 1
    return len(splits) > 0 and all(_within(c[splits], after, len(splits)) for c in (left, right))


def _sound_tree(tree: Any) -> bool:
    if not 0 < tree.node_count <= tree.capacity:
        return False
    splits = tree.children_left != -1
    return _leads_to_leaves(splits, tree.children_left, tree.children_right) and _within(
        tree.feature[splits], 0, tree.n_features
    )


def _sound_predictor(predictor: Any) -> bool:
    nodes = predictor.nodes
    splits = nodes["is_leaf"] == 0
    by_category = splits & (nodes["is_categorical"] != 0)
    return _leads_to_leaves(splits, nodes["left"], nodes["right"]) and _within(
        nodes["bitset_idx"][by_category], 0, len(predictor.raw_left_cat_bitsets)
    )


def _sound_neighbours(tree: Any) -> bool:
    rows, order, nodes, _ = tree.get_arrays()
    return (
        _within(order, 0, len(rows))
        and _within(nodes["idx_start"], 0, len(order) + 1)
        and _within(nodes["idx_end"], 0, len(order) + 1)
        and _within(2 * np.flatnonzero(nodes["is_leaf"] == 0) + 2, 0, len(nodes))
    )


def _sound_width(model: Any) -> bool:
    """A model checks the width of X once, and then hands it to its trees unchecked."""
    trees = [getattr(model, name, ()) for name in ("tree_", "estimators_", "_predictors")]
    for part in contents(trees):
        if type(part).__name__ == "TreePredictor":
            features = part.nodes["feature_idx"][part.nodes["is_leaf"] == 0]
            if not _within(features, 0, model.n_features_in_):
                return False
        elif type(part).__name__ == "Tree" and part.n_features > model.n_features_in_:
            return False
    return True


_CHECKS = {
    "Tree": _sound_tree,
    "TreePredictor": _sound_predictor,
    "BallTree": _sound_neighbours,
    "KDTree": _sound_neighbours,
    **{
        model + task: _sound_width
        for model in (
            "DecisionTree",
            "ExtraTree",
            "ExtraTrees",
            "RandomForest",
            "GradientBoosting",
            "HistGradientBoosting",
        )
        for task in ("Classifier", "Regressor")
    },
}
