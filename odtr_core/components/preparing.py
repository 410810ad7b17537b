"""Make an estimator from another library ready to be a learner."""

from typing import Any

from odtr_core.components.cate_estimators import as_candidate, takes_a_treatment
from odtr_core.components.estimator_parts import comes_from, has_method, is_own, parts

# Left alone, each of a run's hundreds of fits would print, write files and take every core.
# A setting is made only if the user gave none of its spellings. None changes a prediction.
_CATBOOST_DEFAULTS: list[tuple[dict[str, Any], set[str]]] = [
    ({"verbose": False}, {"verbose", "silent", "logging_level", "verbose_eval"}),
    ({"allow_writing_files": False}, {"allow_writing_files", "train_dir", "save_snapshot"}),
    ({"thread_count": 1}, {"thread_count"}),
]


def prepared(kind: str, estimator: Any) -> tuple[str, Any]:
    """The kind of learner that it is, and the component that stands for it."""
    if is_own(estimator):
        return kind, estimator
    for part in parts(estimator):
        if comes_from(part, "catboost") and not part.is_fitted():
            for setting, spellings in _CATBOOST_DEFAULTS:
                if not spellings & part.get_params().keys():
                    part.set_params(**setting)
    if not takes_a_treatment(estimator):
        return kind, estimator
    candidate = as_candidate(estimator)
    return "blip_learner" if has_method(candidate, "predict_blip") else "rule_learner", candidate
