"""Keep a record of how a rule was learned."""

import platform
from collections.abc import Iterable
from importlib import metadata
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core import __version__
from odtr_core.arrays import Matrix
from odtr_core.components.learner import Learner, library_versions
from odtr_core.components.protocols import NamedComponent
from odtr_core.data.inputs import as_frame, has_names
from odtr_core.data.study import Study
from odtr_core.errors import counted
from odtr_core.estimators.profile import profile
from odtr_core.learning.advice.fingerprint import Participants, participants
from odtr_core.learning.advice.fitting import covariates_of_members
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Record
from odtr_core.learning.superlearner import SuperLearnerFit
from odtr_core.storage.study_values import learners_with_values

_FOUNDATIONS = ("numpy", "scipy", "pandas", "scikit-learn")


def record_of(fit: SuperLearnerFit, settings: dict[str, Any], X: Any = None) -> Record:
    """Without the user's `X`, it is the record of one rule among those of several stages."""
    rule, plan, nuisances = fit.rule, fit.library.plan, fit.library.nuisances
    study, notes, names = nuisances.study, nuisances.store.notes, fit.risk.held_out.names
    weights = dict(zip(names, fit.weights.among(names).tolist(), strict=True))
    risks = fit.risk(np.vstack([np.eye(len(weights)), list(weights.values())]))
    probabilities = rule.advise_encoded(study.X).probabilities
    shares = np.average(probabilities, axis=0, weights=study.weights)
    if plan.policy.budget is not None and 1 - shares[0] > plan.policy.budget + 1e-9:
        notes.add(
            f"The rule treats {1 - shares[0]:.1%}, which is over the budget: min_propensity bars "
            "control for that many. Lower min_propensity, or raise the budget."
        )
    if not plan.nuisances.finds_groups and rule.support_covariates:
        notes.add(_held_back(rule, study, probabilities))
    frame = pd.DataFrame(columns=study.encoding.names) if X is None else as_frame(X)
    return Record(
        settings=settings,
        columns=list(frame.columns),
        named=X is None or has_names(X),
        participants=[] if X is None else participants_of(rule, frame[study.used]),
        rows=len(study.y),
        weights=weights,
        risks=dict(zip([*weights, "ensemble"], risks.tolist(), strict=True)),
        shares=shares.tolist(),
        profile=profile(rule, study, probabilities),
        warnings=list(notes),
        screened={
            learner.label: list(member.candidate.learner.covariates or ())
            for learner, member in zip(fit.weights.learners, rule.members, strict=True)
            if learner.screen
        },
        holds_values=learners_with_values(rule, study.X, study.y),
        question_warnings=list(notes.about_question),
        versions=versions(plan.learners, [plan.metalearner, plan.risk]),
    )


def participants_of(rule: FittedRule, frame: pd.DataFrame) -> list[Participants]:
    return participants(frame, covariates_of_members(rule), rule.encoding.names)


def _held_back(rule: FittedRule, study: Study, probabilities: Matrix) -> str:
    """For how many the bars that the data brought in have changed the advice."""
    free = attrs.evolve(rule, propensity=None, never_given=())
    free = free.with_threshold(study.X, study.weights)
    changed = free.advise_encoded(study.X).probabilities.argmax(1) != probabilities.argmax(1)
    but = "" if rule.policy.budget is None else ", unless it is control"
    return (
        f"The rule advises no arm under which such people have next to no outcomes{but}. That "
        f"changed the advice for {changed.sum():,} of {counted(len(changed), 'row')}. To advise it "
        "on the outcome model's word alone, set min_propensity to 0."
    )


def versions(learners: Iterable[Learner], others: Iterable[NamedComponent]) -> dict[str, str]:
    """The version of every distribution that contributed."""
    nested = [each for learner in learners for each in learner.with_nested()]
    suppliers = [*(learner.supplier for learner in nested), *(each.supplier for each in others)]
    return {
        "odtr-core": __version__,
        **{name: version or "unpackaged" for name, version in sorted(suppliers, key=str)},
        **library_versions(nested),
        **{name: metadata.version(name) for name in _FOUNDATIONS},
        "python": platform.python_version(),
    }
