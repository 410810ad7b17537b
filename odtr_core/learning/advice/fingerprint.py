"""Recognise the rows that a rule was learned from, without keeping anything of any one row."""

import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd
import scipy

from odtr_core.arrays import Indices, Matrix, Vector

_MOST_BUCKETS = 1024
_ROWS_IN_A_BUCKET = 4  # At least; with fewer, a bucket would say whether one person took part.
_LARGEST_CODE = 20
_CERTAIN = 4.0  # Standard errors.
_NOTABLE = 0.1  # Of the smaller study.
_MOSTLY_DISTINCT = 0.99
_BY_CHANCE = 1e-5
_KINDS_IN_A_BUCKET = 3  # Of people who look alike, so that a bucket is seldom one kind's count.
_FEWEST_KINDS = 8  # With fewer kinds of people, two studies may have as many of each.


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
            return self._shared_among_alike(other, hashes)
        shared, fewer = int(other.sketch @ self.sketch), min(self.rows, other.rows)
        sizes = np.linalg.norm(other.sketch) * np.linalg.norm(self.sketch)
        by_chance = sizes / np.sqrt(len(self.sketch))
        return min(shared, fewer) if shared > max(_CERTAIN * by_chance, _NOTABLE * fewer) else 0

    def _shared_among_alike(self, other: "Fingerprint", hashes: RowHashes) -> int:
        """Separate studies differ by chance in how many they have of each kind of person.

        Studies that share most of their people differ by much less.
        """
        shares = np.bincount(_buckets(hashes.partial, len(self.sketch))) / other.rows
        freedom = 1 / (shares @ shares) - 1  # Satterthwaite's.
        if freedom < _FEWEST_KINDS:
            return 0
        theirs = other.sketch / other.rows
        distance = np.square(self.sketch / self.rows - theirs).sum()
        ratio = distance / (1 - theirs @ theirs) / (1 / self.rows + 1 / other.rows)
        if scipy.special.chdtr(freedom, freedom * ratio) > _BY_CHANCE:
            return 0
        return min(round((1 - ratio) * (self.rows + other.rows) / 2), self.rows, other.rows)


def _buckets(hashes: Indices, count: int) -> Indices:
    return ((hashes >> np.uint64(1)) % np.uint64(count)).astype(np.intp)


def fingerprint(hashes: RowHashes, buckets: int | None = None) -> Fingerprint:
    partial, whole = hashes
    buckets = buckets or int(np.clip(len(partial) // _ROWS_IN_A_BUCKET, 1, _MOST_BUCKETS))
    signs = 1 - 2.0 * (partial & np.uint64(1))
    return Fingerprint(
        rows=len(partial),
        checksum=int(whole.sum()) % 2**32,
        sketch=np.bincount(_buckets(partial, buckets), signs, buckets).astype(int),
    )


@attrs.frozen(kw_only=True)
class Participants:
    """A fingerprint of covariates alone, which knows the people whatever their outcome."""

    columns: list[str]
    rows: int
    checksum: int
    sketch: list[int]

    def shared_rows(self, frame: pd.DataFrame) -> int:
        """As `Fingerprint.shared_rows`; 0 if `frame` lacks one of the columns."""
        if not set(self.columns) <= set(frame) or frame.empty:
            return 0
        known = Fingerprint(rows=self.rows, checksum=self.checksum, sketch=np.array(self.sketch))
        return known.shared_rows(_covariate_hashes(frame, self.columns))


def participants(frame: pd.DataFrame, *choices: Sequence[str]) -> list[Participants]:
    """By the first choice of columns that tells people apart, and by those before it.

    Another study is sure to have only the columns that the rule reads, so those come first.
    """
    found = []
    for columns in dict.fromkeys(map(tuple, choices)):
        hashes = _covariate_hashes(frame, columns)
        kinds = len(pd.unique(hashes.partial))
        are_distinct = kinds >= _MOSTLY_DISTINCT * len(frame)
        if kinds >= _FEWEST_KINDS:
            buckets = min(kinds // _KINDS_IN_A_BUCKET, len(frame) // _ROWS_IN_A_BUCKET)
            made = fingerprint(hashes, None if are_distinct else min(buckets, _MOST_BUCKETS))
            fields = attrs.asdict(made) | {"sketch": made.sketch.tolist()}
            found.append(Participants(columns=list(columns), **fields))
        if are_distinct:
            break
    return found


def _covariate_hashes(frame: pd.DataFrame, columns: Sequence[str]) -> RowHashes:
    numbers = (_as_numbers(frame[name]) for name in columns)
    hashes = _hashed(np.zeros(len(frame), dtype=np.uint64), numbers)
    return RowHashes(hashes, hashes)


def _as_numbers(column: pd.Series) -> Vector:
    """The same for a value whether it comes as a number, as text or as a category."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    codes, labels = pd.factorize(column)
    numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").to_numpy(float)
    words = [zlib.crc32(str(label).casefold().encode(errors="replace")) for label in labels]
    return np.append(np.where(np.isnan(numbers), words, numbers), np.nan)[codes]
