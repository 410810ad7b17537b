"""The checks of screeners."""

import numpy as np

from odtr_core.arrays import Mask
from odtr_core.components.learner import Learner
from odtr_core.components.screening import ScreeningRows, kept_columns
from odtr_core.testing.expectations import expect
from odtr_core.testing.trial import Trial

_NOISE = [f"noise {number}" for number in range(12)]


def _kept(screen: Learner, arms: int = 2) -> Mask:
    """Only the first covariate changes the effect."""
    trial = Trial.draw(arms, _NOISE)
    return kept_columns(screen, ScreeningRows.of(trial.sample()), np.arange(len(trial.names)), 1)


def keeps_what_matters(screen: Learner) -> None:
    for arms in (2, 3):
        expect(
            _kept(screen, arms)[0], f"With {arms} arms, it drops the one covariate that matters."
        )


def same_seed_gives_the_same_result(screen: Learner) -> None:
    expect(
        np.array_equal(_kept(screen), _kept(screen)),
        "Two fits keep different covariates. Draw only from random_state.",
    )


CHECKS = (keeps_what_matters, same_seed_gives_the_same_result)
