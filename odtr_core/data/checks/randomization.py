"""The arms against what was said of them: that they were randomised, or had known chances."""

from collections.abc import Collection, Iterator

import numpy as np
import scipy

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.data.checks.chance import Assignment
from odtr_core.data.checks.question import Question, some_rows
from odtr_core.data.study import Study
from odtr_core.errors import quoted

_IMPLAUSIBLE = 4.5  # Standard errors; chance alone goes this far about once in 150,000 studies.
_LEVEL = 0.002  # The share of randomised studies in which some covariate is named by chance.


def contradicted_propensity(question: Question) -> Iterator[str]:
    """Catches the probability of control given in place of that of treatment."""
    study, propensity = question.study, question.propensity
    if propensity is None:
        return
    worst: tuple[float, int, str, Vector] | None = None
    for arm in _arms(study):
        chance = propensity[:, arm]
        assignment = _assignment(study, arm, chance, np.arange(len(chance)))
        low, high = np.quantile(chance, [1 / 3, 2 / 3])
        parts = {"": np.ones(len(chance))}
        if np.ptp(chance):
            parts["Where it is lowest, "] = 1.0 * (chance <= low)
            parts["Where it is highest, "] = 1.0 * (chance >= high)
        found = [(assignment.surprise(at, _IMPLAUSIBLE), where) for where, at in parts.items()]
        if np.ptp(chance):  # A reversed trend shows sooner in all rows than in a third of them.
            trend = assignment.surprise(chance - chance.mean(), _IMPLAUSIBLE)
            found.append((trend, "Where it is highest, "))
        surprise, where = max(found)
        if surprise > (worst[0] + 1e-6 if worst else 0):
            worst = surprise, arm, where, parts[where] * study.weights
    if worst:
        _, arm, where, weights = worst
        expected, seen = (
            np.average(values, weights=weights)
            for values in (propensity[:, arm], study.treatment == arm)
        )
        yield (
            f'{where}{"t" if where else "T"}he known propensity of arm "{study.arms.labels[arm]}" '
            f"averages {expected:.2f}, but a share of {seen:.2f} received it. Check that it "
            "belongs to that arm, and to these rows."
        )


def predicted_by_the_arm(question: Question, skipped: Collection[str]) -> Iterator[str]:
    """Randomisation balances whatever came before it, so an unbalanced covariate came after."""
    if not question.randomized:
        return
    study, known = question.study, question.propensity
    rows, arms = some_rows(len(study.y)), _arms(study)
    assignments = []
    for arm in arms:
        share = np.full(len(rows), np.mean(study.treatment[rows] == arm))
        chance = known[rows, arm] if known is not None and np.ptp(known[:, arm]) else share
        if 0 < share[0] < 1:
            assignments.append(_assignment(study, arm, chance, rows))
    beyond, found = -scipy.special.ndtri(_LEVEL / (2 * len(arms) * study.X.shape[1])), {}
    for covariate, span in study.encoding.spans():
        if covariate.name not in skipped:
            surprises = [
                assignment.surprise(score, beyond)
                for score in _scores(study.X[rows, span], study.weights[rows])
                for assignment in assignments
            ]
            if any(surprises):
                found[covariate.name] = max(surprises)
    if found:
        names = sorted(found, key=found.__getitem__, reverse=True)
        several = len(names) > 1
        yield (
            f"The arms were said to be randomised, but differ in {quoted(names, 20)} far beyond "
            f"chance (by {'up to ' * several}{found[names[0]]:.1f} standard errors). A covariate "
            "that was measured after treatment began adjusts the effect away: leave it out "
            "(--exclude). If it came before, the arms were not randomised row by row with these "
            "chances: give the cluster, or let the propensity be fitted."
        )


def _arms(study: Study) -> list[int]:
    """With two arms, control would only repeat the other."""
    return [1] if study.n_arms == 2 else list(reversed(range(study.n_arms)))


def _assignment(study: Study, arm: int, chance: Vector, rows: Indices) -> Assignment:
    clusters = None if study.clusters is None else study.clusters[rows]
    return Assignment(study.treatment[rows] == arm, chance, clusters, study.weights[rows])


def _scores(features: Matrix, weights: Vector) -> Iterator[Vector]:
    """Each feature's centred ranks, which no wild value can sway; 0 where it is missing."""
    for values in features.T:
        known = ~np.isnan(values)
        if known.any() and np.ptp(values[known]):
            score = np.zeros(len(values))
            ranks = scipy.stats.rankdata(values[known]) / known.sum()
            score[known] = ranks - np.average(ranks, weights=weights[known])
            yield score
