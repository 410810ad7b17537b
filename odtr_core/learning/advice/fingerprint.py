"""Recognise the rows that a rule was learned from, without keeping anything of any one row."""

from collections.abc import Iterable
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Matrix, Vector

_MOST_BUCKETS = 1024
_ROWS_IN_A_BUCKET = 4  # At least; with fewer, a bucket would say whether one person took part.
_LARGEST_CODE = 20
_CERTAIN = 4.0  # Standard errors.
_NOTABLE = 0.1  # Of the smaller study.
_MOSTLY_DISTINCT = 0.99


class RowHashes(NamedTuple):
    """`whole` covers all of each row. `partial` leaves out the arm, and an outcome that is a code.

    Someone who knew a patient's covariates could otherwise try each code against the sketch.
    """

    partial: Indices
    whole: Indices


def row_hashes(covariates: Iterable[Vector], arms: Indices, y: Vector | Matrix) -> RowHashes:
    outcomes = y.reshape(len(y), -1).T
    is_code = (np.round(outcomes) == outcomes) & (np.abs(outcomes) <= _LARGEST_CODE)
    measured = np.where(is_code | np.isnan(outcomes), 0, outcomes)
    partial = _hashed(np.zeros(len(y), dtype=np.uint64), [*covariates, *measured])
    return RowHashes(partial, _hashed(partial, [arms, *outcomes]))


def _hashed(hashes: Indices, columns: Iterable[Vector | Indices]) -> Indices:
    for column in columns:
        with np.errstate(over="ignore"):  # Single precision outlasts a text file.
            numbers = np.nan_to_num(column.astype(np.float32), nan=-1e38) + np.float32(0)
        hashes = _mixed(hashes + numbers.view(np.uint32))
    return hashes


def _mixed(z: Indices) -> Indices:
    """The finaliser of SplitMix64. A saved rule depends on it, so it is not a library's."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (z ^ (z >> np.uint64(31))) + np.uint64(0x9E3779B97F4A7C15)


@attrs.frozen(kw_only=True, eq=False)
class Fingerprint:
    """Attributes:

    checksum: knows the whole study, in any order.
    sketch: knows a large part of it. In this count sketch, each row adds 1 or -1 to one bucket.
    """

    rows: int
    checksum: int
    sketch: Indices

    def shared_rows(self, hashes: RowHashes) -> int:
        """About how many of these rows are the study's; 0 unless that is clear."""
        other = fingerprint(hashes, len(self.sketch))
        if (other.rows, other.checksum) == (self.rows, self.checksum):
            return self.rows
        # Where people look alike, two separate studies have equal rows too.
        if len(pd.unique(hashes.partial)) < _MOSTLY_DISTINCT * other.rows:
            return 0
        shared, fewer = int(other.sketch @ self.sketch), min(self.rows, other.rows)
        sizes = np.linalg.norm(other.sketch) * np.linalg.norm(self.sketch)
        by_chance = sizes / np.sqrt(len(self.sketch))
        return min(shared, fewer) if shared > max(_CERTAIN * by_chance, _NOTABLE * fewer) else 0


def fingerprint(hashes: RowHashes, buckets: int | None = None) -> Fingerprint:
    partial, whole = hashes
    buckets = buckets or int(np.clip(len(partial) // _ROWS_IN_A_BUCKET, 1, _MOST_BUCKETS))
    signs = 1 - 2.0 * (partial & np.uint64(1))
    at = ((partial >> np.uint64(1)) % np.uint64(buckets)).astype(np.intp)
    return Fingerprint(
        rows=len(partial),
        checksum=int(whole.sum()) % 2**32,
        sketch=np.bincount(at, signs, buckets).astype(int),
    )
