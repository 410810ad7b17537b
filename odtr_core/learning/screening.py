"""Narrow a learner to the covariates that its screener keeps, at the start of one fit."""

from collections.abc import Callable, Collection
from typing import TypeVar

import attrs

from odtr_core.arrays import Indices
from odtr_core.components.columns import Columns
from odtr_core.components.learner import Learner
from odtr_core.components.screening import ScreeningRows, kept_covariates
from odtr_core.data.encoding import Encoding

_Learner = TypeVar("_Learner", bound=Learner)


def screened(
    learner: _Learner,
    encoding: Encoding,
    covariates: Collection[str] | None,
    rows_for: Callable[[Indices], ScreeningRows],
    seed: int,
) -> _Learner:
    """The learner as if its entry had named the kept covariates, and no screener.

    So nothing after this knows of screening, and a saved rule needs no screener to open.
    `rows_for` gives the training rows, with the encoded columns that it is given.
    """
    if learner.screen is None:
        return learner
    offered = Columns(tuple(encoding.covariates)).only(covariates or encoding.names)
    kept = kept_covariates(learner.screen, rows_for(encoding.columns(covariates)), offered, seed)
    width = offered.only(kept).width
    if (most := learner.declared.most_columns) is not None and width > most:
        raise ValueError(f"it takes at most {most} columns, and its screener kept {width}")
    return attrs.evolve(learner, covariates=kept, screen=None)
