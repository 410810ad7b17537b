"""What an evaluation was asked for, checked before anything is fitted."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Matrix
from odtr_core.components.protocols import NamedComponent
from odtr_core.data.study import Study
from odtr_core.errors import Notes, ODTRError
from odtr_core.estimators.combining_settings import check_abilities, choose, usual_value_estimator
from odtr_core.estimators.nuisance_settings import is_auto
from odtr_core.inference.given import read_rule

_RESERVED = ("learned", "given", "observed", "random", "all")
_FEW_EFFECTIVE = 10


@attrs.frozen(kw_only=True, eq=False)
class Request:
    X: Any
    study: Study
    notes: Notes
    not_installed: list[str]
    estimator: NamedComponent
    compare: Mapping[str, Matrix]
    interval: str
    cross_validate: bool


def make_request(
    X: Any,
    study: Study,
    notes: Notes,
    estimator: Any,
    compare: Any,
    interval: Any,
    cross_validate: Any,
) -> Request:
    check_options(compare, interval, cross_validate)
    not_installed: list[str] = []
    if is_auto(estimator):
        chosen = usual_value_estimator("cv_tmle" if cross_validate else "tmle", not_installed)
    else:
        chosen = choose("risk", estimator)
    if not chosen.declared.estimate:
        raise ODTRError(
            f'"{chosen.name}" scores candidates, but does not estimate a value. Use an estimator '
            'such as "cv_tmle" or "aipw".'
        )
    check_abilities(chosen, study)
    _warn_of_thin_arms(study, notes)
    if not cross_validate:
        notes.add(
            "These estimates are in-sample, and so optimistic: everything is scored on the rows "
            "that it was fitted on. Report the cross-validated ones."
        )
    return Request(
        X=X,
        study=study,
        notes=notes,
        not_installed=not_installed,
        estimator=chosen,
        compare={
            name: read_rule(rule, X, study, f'The rule "{name}"')
            for name, rule in (compare or {}).items()
        },
        interval=interval,
        cross_validate=bool(cross_validate),
    )


def check_options(compare: Any, interval: Any, cross_validate: Any) -> None:
    if interval not in ("corrected", "plain"):
        raise ODTRError(f'interval must be "corrected" or "plain", not {interval!r}.')
    if not isinstance(cross_validate, bool | np.bool_):
        raise ODTRError(f"cross_validate must be True or False, not {cross_validate!r}.")
    if not isinstance(compare, Mapping | None):
        raise ODTRError('compare maps a name to each rule, as in compare={"guideline": arms}.')
    for name in compare or {}:
        if not isinstance(name, str) or name.partition(":")[0] in _RESERVED:
            raise ODTRError(f"{name!r} cannot name a rule to compare with. Choose other text.")


def _warn_of_thin_arms(study: Study, notes: Notes) -> None:
    """Where a few rows or clusters carry an arm, large-sample intervals cannot be trusted."""
    unit = "row" if study.clusters is None else "cluster"
    for arm, label in enumerate(study.arms.labels):
        rows = np.flatnonzero(study.recorded & (study.treatment == arm))
        totals = np.bincount(
            rows if study.clusters is None else study.clusters[rows], study.weights[rows]
        )
        effective = totals.sum() ** 2 / (np.square(totals).sum() or 1)
        if effective < min(_FEW_EFFECTIVE, np.count_nonzero(totals) / 2):
            notes.add(
                f'The {unit}s of arm "{label}" are so unequal in weight that they count as about '
                f"{effective:.0f}. Intervals that involve it are unreliable."
            )
        if scarce := study.outcome.scarcity(study.y[rows]):
            notes.add(f'Arm "{label}" has {scarce}. Intervals that involve it are unreliable.')
