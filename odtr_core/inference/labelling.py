"""Give a finished result its words."""

from typing import TypeVar

import attrs

from odtr_core.data.codebook import Codebook
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation

_Result = TypeVar("_Result", Evaluation, SequentialEvaluation)


def labelled(result: _Result, codebook: Codebook) -> _Result:
    """It comes last, so that the rule's saved verdict names the arms as its advice does."""
    result.comparison = attrs.evolve(result.comparison, codebook=codebook)
    return result
