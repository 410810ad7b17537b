"""The arms against what was said of them: that they were randomised, or had known chances."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.data.checks.chance import CLEAR, Assignment
from odtr_core.data.checks.names import NUMBER, STRATA
from odtr_core.data.checks.question import Question, some_rows
from odtr_core.data.checks.repeats import share_an_arm
from odtr_core.data.labels import position_of
from odtr_core.data.study import Study
from odtr_core.errors import Finding

_IMPLAUSIBLE = 4.5  # Standard errors; chance alone goes this far about once in 150,000 studies.
_LEVEL = 0.002  # The share of randomised studies in which some covariate is named by chance.
_STRATUM = re.compile(rf"((study|trial|pooled|randomi[sz]ation) )?({STRATA}) ?({NUMBER}|name)?")
_MOST_STRATA = 100
_KEEP_IT = (
    "Give each row's chance as known_propensity (--known-propensity), in place of propensity; or "
    'let the chances be fitted (--propensity auto), with "{}" among the covariates, and as '
    "categorical if it holds codes."
)


def assigned_together(question: Question) -> Iterator[Finding]:
    """Repeated rows that no id shows: those with the very same covariates share an arm."""
    study = question.study
    if study.clusters is not None or not study.X.shape[1]:
        return
    features = pd.DataFrame(study.X, copy=False)
    patterns = pd.util.hash_pandas_object(features, index=False)
    if not share_an_arm(patterns, pd.Series(study.treatment), fewest=5):
        return
    if any(_is_a_dose(features[name], study.treatment) for name in features):
        return
    # Without randomisation, a few coarse covariates may have decided the arm.
    if question.randomized or (features.nunique() > patterns.nunique() / 2).sum() >= 2:
        yield Finding(
            "repeated_rows",
            question.treatment_name,
            f"Rows with the same covariates always have the same arm: {len(patterns):,} rows have "
            f"{patterns.nunique():,} different sets of values. They seem to be repeated rows of "
            "one person, or of a group that was assigned as one, which makes intervals too "
            "narrow. Keep one row for each person, or give the group as the cluster (--cluster; "
            "clusters= in Python).",
            is_clear=True,
        )


def _is_a_dose(values: pd.Series, treatment: Indices) -> bool:
    """Whether an arm has a single value, which the others lack. That alone keeps arms apart."""
    pairs = pd.DataFrame({"value": values, "arm": treatment}).drop_duplicates()
    is_own = ~pairs["value"].duplicated(keep=False)
    return bool((is_own & ~pairs["arm"].duplicated(keep=False)).any())


def copied_rows(question: Question) -> Iterator[Finding]:
    """A table that was appended to itself: covariates, arm and a fine outcome all repeat."""
    study = question.study
    if study.clusters is not None or len(np.unique(study.y, axis=0)) > 0.7 * len(study.y):
        return
    rows = pd.DataFrame(np.column_stack([study.y, study.treatment, study.X]))[study.recorded]
    distinct = rows.drop_duplicates()
    copies = len(rows) - len(distinct)
    # Where separate people seldom share even an outcome, whole rows do not agree by chance.
    is_fine = distinct[0].nunique() > 0.8 * len(distinct) > 20
    # Most must repeat, as many people may share one value: no spending, or the study's last day.
    if is_fine and rows.duplicated(keep=False).sum() - copies > len(distinct) / 2:
        yield Finding(
            "repeated_rows",
            question.treatment_name,
            f"{copies:,} rows are copies of others, in the covariates, the arm and the outcome. "
            "Each would count as another person, which makes intervals too narrow. Keep one row "
            "for each person.",
            is_clear=True,
        )


def chances_vary(question: Question) -> bool:
    return question.propensity is not None and bool(np.ptp(question.propensity, axis=0).any())


def contradicted_propensity(question: Question) -> Iterator[Finding]:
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
        surprise, arm, where, weights = worst
        expected, seen = (
            np.average(values, weights=weights)
            for values in (propensity[:, arm], study.treatment == arm)
        )
        yield Finding(
            "propensity",
            question.treatment_name,
            f'{where}{"t" if where else "T"}he known propensity of arm "{study.arms.labels[arm]}" '
            f"averages {expected:.2f}, but a share of {seen:.2f} received it. Check that it "
            "belongs to that arm, and to these rows. If strata had ratios of their own, give each "
            "row's chance as known_propensity (--known-propensity).",
            is_clear=surprise > CLEAR,
        )


def unbalanced(question: Question) -> Iterator[Finding]:
    """Randomisation balances whatever came before it, unless strata had ratios of their own."""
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
    columns = {each.name: study.X[rows, span] for each, span in study.encoding.spans()}
    strata = dict(_strata(question, rows))
    columns |= strata
    categories = {*strata, *(each.name for each in study.encoding.covariates if each.levels)}
    tries = 4 * len(arms) * max(1, sum(each.shape[1] for each in columns.values()))
    beyond = min(CLEAR, -scipy.special.ndtri(_LEVEL / tries))
    for name, features in columns.items():
        scores = _scores(features, study.weights[rows])
        surprises = [each.surprise(score, beyond) for score in scores for each in assignments]
        if name in categories:
            levels = np.nan_to_num(features)
            surprises += [each.surprise_over_levels(levels, beyond) for each in assignments]
        surprise = max(surprises, default=0.0)
        if not surprise:
            continue
        seen = (
            f'The arms were said to be randomised, but differ in "{name}" far beyond chance (by '
            f"{surprise:.1f} standard errors)."
        )
        if name in strata:
            check = "allocation"
            remedy = "It seems to mark strata with allocation ratios of their own, so keep it."
        else:
            check = "after_treatment"
            remedy = (
                "If it was measured after treatment began, it adjusts the effect away: "
                f"{question.leave_it_out}. If it came before, as a stratum with its own allocation "
                "ratio does, keep it, since leaving it out would make an effect from nothing."
            )
        message = (
            f"{seen} {remedy} {_KEEP_IT.format(name)} If whole groups were assigned as one, give "
            "them as the cluster (--cluster) instead."
        )
        yield Finding(check, name, message, is_clear=surprise > CLEAR)


def _strata(question: Question, rows: Indices) -> Iterator[tuple[str, Matrix]]:
    """The levels, one-hot, of each column that is named like a stratum, covariate or not."""
    for name, column in question.columns.called(_STRATUM):
        codes, levels = pd.factorize(column.iloc[rows])
        if 1 < len(levels) <= _MOST_STRATA and not _could_be_an_admission(name, levels):
            yield name, 1.0 * (codes[:, None] == np.arange(len(levels)))


def _could_be_an_admission(name: str, levels: pd.Index) -> bool:
    """A "hospital" of yes or no may say who went there after treatment began."""
    is_flag = len(levels) == 2 and any(
        position_of(no, list(levels)) is not None for no in (0, "no")
    )
    return is_flag and bool(re.search("(?i)hosp|clinic|ward|doctor|physician", name))


def _arms(study: Study) -> list[int]:
    """With two arms, control would only repeat the other."""
    return [1] if study.n_arms == 2 else list(reversed(range(study.n_arms)))


def _assignment(study: Study, arm: int, chance: Vector, rows: Indices) -> Assignment:
    clusters = None if study.clusters is None else study.clusters[rows]
    return Assignment(study.treatment[rows] == arm, chance, clusters, study.weights[rows])


def _scores(features: Matrix, weights: Vector) -> Iterator[Vector]:
    """Each feature's centred ranks, which no wild value can sway, and then their spread.

    A score is 0 where the feature is missing.
    """
    for values in features.T:
        known = ~np.isnan(values)
        if known.any() and np.ptp(values[known]):
            ranks = scipy.stats.rankdata(values[known]) / known.sum()
            is_binary = np.isin(ranks, [ranks.min(), ranks.max()]).all()
            for each in [ranks] if is_binary else [ranks, np.abs(ranks - 0.5)]:
                score = np.zeros(len(values))
                score[known] = each - np.average(each, weights=weights[known])
                yield score
