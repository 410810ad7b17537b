"""The split into folds that every fit shares, and the further splits that repeat it."""

import itertools
from collections import defaultdict
from numbers import Integral
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Vector
from odtr_core.data.inputs import as_column, check_aligned
from odtr_core.data.outcomes.interface import TrainTest
from odtr_core.data.splitters import fold_labels, is_splitter
from odtr_core.data.study import Study, group_codes
from odtr_core.errors import Notes, ODTRError, counted

LeftOut: TypeAlias = frozenset[int]  # A fit is named by the folds that it leaves out.
NOTHING: LeftOut = frozenset()

MOST_FOLDS, MOST_REPEATS = 50, 100
_MOST_ROWS_REPEATED = 5_000
_FEWEST_AUTO = 4  # What an evaluation needs, so that a fit and its evaluation share their folds.
_FEW_UNITS = 15
_HUGE = 500_000  # Rows.


@attrs.frozen(eq=False)
class Folds:
    """`of` is each row's fold, from 0; `labels` are what results call the folds."""

    of: Indices
    labels: tuple[Any, ...]

    @property
    def count(self) -> int:
        return len(self.labels)

    def rows(self, left_out: LeftOut) -> Mask:
        return np.array([fold in left_out for fold in range(self.count)])[self.of]

    def others(self, left_out: LeftOut) -> list[int]:
        return [fold for fold in range(self.count) if fold not in left_out]

    def splits(self, left_out: LeftOut) -> list[TrainTest]:
        """Each fold, with the rows that are neither in it nor in `left_out`."""
        return [TrainTest(~self.rows(left_out | {k}), self.of == k) for k in range(self.count)]

    def subsets(self, largest: int) -> list[LeftOut]:
        """Every set of at most `largest` folds, smallest first."""
        return [
            frozenset(subset)
            for size in range(largest + 1)
            for subset in itertools.combinations(range(self.count), size)
        ]


@attrs.frozen(eq=False)
class FoldPlan:
    """How many folds, and the user's own if they gave them. Each arm must reach `fewest` folds."""

    count: int
    fewest: int
    given: Folds | None = None
    labels: Any = None  # What `given` was read from: one for each input row.
    repeat: int = 0  # Which of the splits this is. Each is dealt differently.


def plan_folds(
    study: Study,
    setting: Any,
    *,
    usual: int,
    fewest: int,
    seed: int,
    notes: Notes,
    if_huge: int = _FEWEST_AUTO,
) -> FoldPlan:
    """From "auto" (`usual`, or fewer), a number, a label for each row, or a splitter."""
    sizes = [
        len(np.unique(study.units[study.recorded & (study.treatment == arm)]))
        for arm in range(study.n_arms)
    ]
    smallest, label = min(sizes), study.arms.labels[int(np.argmin(sizes))]
    unit = "row" if study.clusters is None else "cluster"
    has = f'Arm "{label}" has only {counted(smallest, unit)} with an outcome'
    if is_splitter(setting):
        setting = fold_labels(setting, study, seed, MOST_FOLDS)
    if np.ndim(setting) > 0:
        given = _given(study, setting)
        _check_count(given.count, fewest)
        plan = FoldPlan(given.count, fewest, given, as_column(setting, "fold").to_numpy())
    else:
        count, rows = setting, len(study.y)
        if isinstance(setting, str) and setting == "auto":
            count = max(if_huge, fewest) if rows > _HUGE else _automatic(rows, smallest, usual)
        _check_count(count, fewest)
        if smallest < count:
            fewer = f"Use folds={smallest}, or merge" if smallest >= max(fewest, 3) else "Merge"
            raise ODTRError(
                f"{has}, too few to split into {count} folds. {fewer} it with another arm, or "
                "drop its rows."
            )
        plan = FoldPlan(int(count), fewest)
    if smallest < _FEW_UNITS:
        notes.add(f"{has}. Estimates and intervals that involve it are unreliable.")
    return plan


def plan_repeats(study: Study, first: FoldPlan, setting: Any, usual: int) -> tuple[FoldPlan, ...]:
    """The further splits. "auto" is `usual` in all; but one for fixed folds, or a large study."""
    is_only_split = len(np.unique(study.units)) == first.count
    if isinstance(setting, str) and setting == "auto":
        is_fixed = first.given is not None or is_only_split
        setting = 1 if is_fixed or len(study.y) > _MOST_ROWS_REPEATED else usual
    is_whole = isinstance(setting, Integral) and not isinstance(setting, bool)
    if not is_whole or not 1 <= setting <= MOST_REPEATS:
        raise ODTRError(
            f'repeats must be "auto" or a whole number from 1 to {MOST_REPEATS}, not {setting!r}.'
        )
    if setting > 1 and first.given is not None:
        raise ODTRError(
            f"repeats={setting} asks for several splits into folds, but the folds are given. Give "
            "only their number, or leave repeats out."
        )
    if setting > 1 and is_only_split:
        raise ODTRError(
            f"repeats={setting} asks for several splits into folds, but each of the {first.count} "
            "folds is one cluster, so all would be the same. Use fewer folds, or leave repeats out."
        )
    return tuple(attrs.evolve(first, repeat=repeat) for repeat in range(1, setting))


def split_into_folds(study: Study, plan: FoldPlan, seed: int) -> Folds:
    """Step 2. Clusters stay whole, and the folds are even in arms, missing outcomes and events."""
    rng = np.random.default_rng([seed, 0, plan.repeat] if plan.repeat else seed)
    folds = plan.given or Folds(_dealt(study, plan.count, rng), tuple(range(plan.count)))
    for arm, name in enumerate(study.arms.labels):
        spread = len(np.unique(folds.of[study.recorded & (study.treatment == arm)]))
        if spread < plan.fewest:
            raise ODTRError(
                f'Arm "{name}" has outcomes in only {counted(spread, "fold")}, and {plan.fewest} '
                "are needed. Use other folds, or merge or drop the arm."
            )
    return folds


def _automatic(rows: int, smallest_arm: int, usual: int) -> int:
    by_size = usual if rows <= 5_000 else 5 if rows <= 50_000 else _FEWEST_AUTO
    return max(_FEWEST_AUTO, min(usual, by_size, smallest_arm // 5))


def _check_count(count: Any, fewest: int) -> None:
    if not isinstance(count, Integral) or not fewest <= int(count) <= MOST_FOLDS:
        raise ODTRError(
            f'folds must be "auto" or a whole number from {fewest} to {MOST_FOLDS}, not {count!r}. '
            "Nested fits need 3 folds to learn a rule, and 4 to evaluate it."
        )


def _given(study: Study, labels: Any) -> Folds:
    check_aligned(study.used, {"folds": labels})
    of = group_codes(labels, study.used, "fold")
    if study.clusters is not None and pd.Series(of).groupby(study.clusters).nunique().max() > 1:
        raise ODTRError("The given folds split a cluster. Put each cluster whole into one fold.")
    first_rows = np.unique(of, return_index=True)[1]
    return Folds(of, tuple(as_column(labels, "fold").to_numpy()[study.used][first_rows].tolist()))


def _dealt(study: Study, count: int, rng: np.random.Generator) -> Indices:
    """Shuffle the rows or clusters, sort them by stratum, and deal them out like cards.

    Strata are numbered in order of appearance, so relabelling arms or outcomes changes no fold.
    """
    units = study.units
    arm, events = pd.factorize(study.treatment)[0], study.outcome.events(study.y)
    if study.clusters is None:
        keys: list[Any] = [study.recorded, arm]
    else:
        recorded_arms = np.zeros(units.max() + 1, dtype=np.int64)
        np.bitwise_or.at(recorded_arms, units, study.recorded.astype(np.int64) << arm)
        keys = [np.log2(np.bincount(units)).astype(int), recorded_arms]
    fold_of_unit = np.empty(len(keys[0]), dtype=np.intp)
    order = np.lexsort([rng.permutation(len(fold_of_unit)), *keys])
    fold_of_unit[order] = np.arange(len(order)) % count
    if events is not None and study.clusters is None:
        _even_out_events(fold_of_unit, arm, events, rng)
    return fold_of_unit[units]


def _even_out_events(fold: Indices, arm: Indices, y: Vector, rng: np.random.Generator) -> None:
    """Swap rows of one arm between folds, until the folds have equally many events.

    Evening out the events of each arm would copy the whole study's effect into every fold. A rule
    would then do as well on its held-out rows as on its training rows, and look better than it is.
    """
    rows = rng.permutation(np.flatnonzero(~np.isnan(y)))
    value = pd.factorize(y)[0]
    if (value == 0).sum() < (value == 1).sum():
        value = 1 - value  # The rarer value is the one to even out.
    cells: defaultdict[Any, list[int]] = defaultdict(list)
    for key, members in pd.Series(rows).groupby([fold[rows], arm[rows], value[rows]]):
        cells[key] = members.tolist()
    arms, sizes = range(arm.max() + 1), np.bincount(arm)
    events = np.bincount(fold[rows], value[rows])
    while np.ptp(events) > 1:
        rich, poor = events.argmax(), events.argmin()
        pairs = np.array([len(cells[rich, a, 1]) * len(cells[poor, a, 0]) for a in arms])
        if not pairs.any():
            return
        chances = pairs / sizes
        chosen = rng.choice(len(arms), p=chances / chances.sum())
        for source, target, kind in ((rich, poor, 1), (poor, rich, 0)):
            cells[target, chosen, kind].insert(0, row := cells[source, chosen, kind].pop())
            fold[row] = target
        events[[rich, poor]] += -1, 1
