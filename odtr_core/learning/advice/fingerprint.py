"""Recognise the rows that a rule was learned from, without keeping anything of any one row."""

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Matrix

_MOST_BUCKETS = 1024
_ROWS_IN_A_BUCKET = 4  # At least; with fewer, a bucket would say whether one person took part.
_CERTAIN = 4.0  # Standard errors.
_NOTABLE = 0.1  # Of the smaller study.
_MOSTLY_DISTINCT = 0.99


def row_hashes(*blocks: Matrix | Indices) -> Indices:
    """One for each row of the blocks, side by side. Single precision outlasts a text file."""
    hashes: Indices = np.zeros(len(blocks[0]), dtype=np.uint64)
    for block in blocks:
        for column in block.reshape(len(block), -1).T:
            with np.errstate(over="ignore"):
                numbers = np.nan_to_num(column.astype(np.float32), nan=-1e38) + np.float32(0)
            hashes = _mixed(hashes + numbers.view(np.uint32))
    return hashes


def _mixed(z: Indices) -> Indices:
    """The finaliser of SplitMix64. A saved rule depends on it, so it is not a library's."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (z ^ (z >> np.uint64(31))) + np.uint64(0x9E3779B97F4A7C15)


def fingerprint(hashes: Indices, buckets: int | None = None) -> Indices:
    """A count sketch: each row adds 1 or -1 to one bucket."""
    buckets = buckets or int(np.clip(len(hashes) // _ROWS_IN_A_BUCKET, 1, _MOST_BUCKETS))
    signs = 1 - 2.0 * (hashes & np.uint64(1))
    at = ((hashes >> np.uint64(1)) % np.uint64(buckets)).astype(np.intp)
    return np.bincount(at, signs, buckets).astype(int)


def shared_rows(stored: Indices, rows: int, hashes: Indices) -> int:
    """About how many of `hashes` are among the `rows` behind `stored`; 0 unless that is clear."""
    ours = fingerprint(hashes, len(stored))
    if rows == len(hashes) and np.array_equal(ours, stored):
        return rows
    # Where people look alike, two separate studies have equal rows too.
    if len(pd.unique(hashes)) < _MOSTLY_DISTINCT * len(hashes):
        return 0
    shared, fewer = int(ours @ stored), min(rows, len(hashes))
    by_chance = np.linalg.norm(ours) * np.linalg.norm(stored) / np.sqrt(len(stored))
    return min(shared, fewer) if shared > max(_CERTAIN * by_chance, _NOTABLE * fewer) else 0
