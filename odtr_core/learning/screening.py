"""Narrow a learner to the covariates that its screener keeps, at the start of one fit."""

from collections.abc import Callable, Collection
from typing import TypeVar

import attrs
import numpy as np

from odtr_core.arrays import Indices
from odtr_core.components.learner import Learner
from odtr_core.components.screening import ScreeningRows, kept_columns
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
    offered = [c for c in encoding.covariates if covariates is None or c.name in covariates]
    covariate_of = np.repeat(np.arange(len(offered)), [len(c.feature_names) for c in offered])
    kept = kept_columns(learner.screen, rows_for(encoding.columns(covariates)), covariate_of, seed)
    if (most := learner.declared.most_columns) is not None and kept.sum() > most:
        raise ValueError(f"it takes at most {most} columns, and its screener kept {kept.sum()}")
    names = tuple(offered[at].name for at in np.unique(covariate_of[kept]))
    return attrs.evolve(learner, covariates=names, screen=None)
