"""Folds from one of scikit-learn's splitters, or from the (train, test) pairs that it gives."""

import copy
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from odtr_core.arrays import Indices
from odtr_core.data.study import Study
from odtr_core.errors import ODTRError

_NEEDED = (
    "Each row must be held out exactly once, and trained on in every other split, as in KFold, "
    "StratifiedKFold or GroupKFold."
)


def is_splitter(setting: Any) -> bool:
    if isinstance(setting, list | tuple):
        return not setting or (isinstance(setting[0], Sequence) and _is_pair(setting[0]))
    return isinstance(setting, Iterator) or hasattr(setting, "get_n_splits")


def _is_pair(split: Sequence[Any]) -> bool:
    return len(split) == 2 and all(np.ndim(rows) == 1 for rows in split)


def fold_labels(splitter: Any, study: Study, seed: int, most: int) -> Indices:
    """Each input row's fold. A splitter stratifies by arm, and takes the clusters as its groups."""
    labels, rows = np.full(len(study.used), -1), np.arange(len(study.used))
    try:
        for fold, (train, test) in enumerate(_splits(splitter, study, seed)):
            if fold == most:
                raise ODTRError(f"folds has more than {most} splits. Use fewer.")
            train, test = rows[train], rows[test]
            if (labels[test] >= 0).any() or not np.array_equal(np.sort([*train, *test]), rows):
                raise ODTRError(
                    f"Split {fold + 1} of folds does not divide the {len(rows):,} rows as "
                    f"cross-fitting needs. {_NEEDED}"
                )
            labels[test] = fold
    except ODTRError:
        raise
    except (IndexError, TypeError, ValueError) as error:
        raise ODTRError(
            f"folds could not split the {len(rows):,} rows: {error} A splitter is given the arms "
            "as y, and clusters= as groups."
        ) from error
    if labels.max() < 0:
        raise ODTRError("folds holds no split. A generator serves once, so pass it as a list.")
    if (never := study.used & (labels < 0)).any():
        raise ODTRError(f"folds never holds out the row at position {never.argmax()}. {_NEEDED}")
    return labels


def _splits(splitter: Any, study: Study, seed: int) -> Iterator[Any]:
    if isinstance(splitter, list | tuple | Iterator):
        yield from splitter
        return
    splitter = copy.deepcopy(splitter)
    if vars(splitter).get("random_state", seed) is None:
        splitter.random_state = seed % 2**32
    arms, groups = np.zeros((2, len(study.used)), dtype=np.intp)
    arms[study.used], groups[study.used] = study.treatment, study.units
    with warnings.catch_warnings():
        # Folds that split a cluster are refused later, in our own words.
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        splits = splitter.split(arms[:, None], arms, None if study.clusters is None else groups)
    yield from splits
