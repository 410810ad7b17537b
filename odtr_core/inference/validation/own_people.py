"""Refuse to validate a rule on the people whom it was learned from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.errors import ODTRError, counted
from odtr_core.learning.advice.fingerprint import Participants, row_hashes
from odtr_core.learning.advice.models import AdviceModels
from odtr_core.learning.rule.fitted import FittedRule


def refuse_own_people(participants: Sequence[Participants], frame: pd.DataFrame) -> None:
    """By their covariates, and so whatever the outcome."""
    for each in participants:
        _refuse(each.shared_rows(frame), len(frame))


def refuse_own_rows(rule: FittedRule, encoded: Matrix, arms: Indices, y: Vector | Matrix) -> None:
    """By covariates and outcome together, which tells apart people who look alike."""
    if (models := rule.advice_models) is not None and len(encoded):
        read = encoded[:, rule.encoding.columns(models.covariates)]
        _refuse(models.fingerprint.shared_rows(row_hashes(read.T, arms, y)), len(encoded))
        if models.fingerprint.rows == len(encoded) and _has_same_moments(rule, models, encoded):
            _refuse(len(encoded), len(encoded))


def _has_same_moments(rule: FittedRule, models: AdviceModels, encoded: Matrix) -> bool:
    """Files of format 2 keep no `Participants`, but their exact moments tell the whole study."""
    measured = [each for each in models.distributions if each.shares is None and each.sd]
    columns = [encoded[:, rule.encoding.columns([each.name])[0]] for each in measured]
    found = [(np.nanmean(each), np.nanstd(each)) for each in columns if not np.isnan(each).all()]
    kept = np.array([(each.mean, each.sd) for each in measured], dtype=float)
    return 0 < len(found) == len(kept) and np.allclose(found, kept, rtol=1e-9, atol=0)


def _refuse(shared: int, rows: int) -> None:
    if shared:
        some = f"About {round(shared, 2 - len(str(shared))):,} of these {counted(rows, 'row')}"
        raise ODTRError(
            f"{'These rows' if shared >= rows else some} are the rule's own training data. A rule "
            "looks better than it is on its own people, even by another outcome. Give only people "
            "whom it never saw, or use evaluate() (odtr fit), which values a rule on held-out rows."
        )
