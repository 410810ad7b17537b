"""Rules that give everyone the same arm."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from odtr_core import Sample, Tree


class _Static:
    arm_index: int

    def fit(self, sample: Sample) -> Self:
        return self

    def predict(self, X: NDArray[Any]) -> NDArray[np.intp]:
        return np.full(len(X), self.arm_index, dtype=np.intp)

    def tree_form(self) -> Tree:
        return Tree(feature=[-1], threshold=[0.0], left=[-1], right=[-1], value=[self.arm_index])


class TreatNone(_Static):
    """Give everyone the control arm."""

    arm_index = 0


class TreatAll(_Static):
    """Give everyone the same treatment.

    Args:
        arm: its label. Without one, there is a candidate for each arm but control.
    """

    per_arm = True

    def __init__(self, arm: Any = None) -> None:
        self.arm = arm
        self.arm_index = 1
