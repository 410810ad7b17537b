"""Where Q, the propensity and the chance of a recorded outcome come from."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.data.labels import position_of
from odtr_core.data.outcomes.measured import OutcomeRegression
from odtr_core.data.study import Study
from odtr_core.errors import Notes, ODTRError, quoted
from odtr_core.estimators.libraries import Assembler
from odtr_core.estimators.policy_settings import is_adaptive
from odtr_core.estimators.presets import Preset
from odtr_core.estimators.presets import is_auto as is_auto
from odtr_core.learning.nuisances.nuisances import NuisancePlan
from odtr_core.learning.nuisances.propensity import Propensity

_LIBRARIES = ("outcome_library", "missingness_library", "hazard_library", "censoring_library")


def is_randomized(propensity: Any) -> bool:
    return isinstance(propensity, str) and propensity == "randomized"


def plan_nuisances(
    assembler: Assembler,
    preset: Preset,
    settings: Mapping[str, Any],
    known_outcome: Matrix | None = None,
) -> NuisancePlan:
    """`settings` holds every argument of the estimator."""
    study, propensity, cross_fit = assembler.study, settings["propensity"], settings["cross_fit"]
    if not isinstance(cross_fit, bool | np.bool_):
        raise ODTRError(f"cross_fit must be True or False, not {cross_fit!r}.")
    if known_outcome is not None and not is_auto(settings["outcome_library"]):
        raise ODTRError("Both outcome_predictions and outcome_library are given. Keep one.")
    if isinstance(propensity, str) and propensity.lower() in {"randomised", "random", "rct"}:
        raise ODTRError(f'propensity="{propensity}" is unknown. Did you mean "randomized"?')
    known = known_propensity(study, propensity)
    needed = list(study.outcome.nuisances(study.y))
    if known_outcome is not None and OutcomeRegression() in needed:
        needed.remove(OutcomeRegression())
    asked = _library_settings({nuisance.library for nuisance in needed}, settings, assembler.notes)
    if known is None and not is_randomized(propensity):
        needed.insert(1, Propensity())
        asked[Propensity.library] = propensity
    libraries = {
        name: assembler.regressions(name, preset if is_auto(setting) else setting)
        for name, setting in asked.items()
    }
    return NuisancePlan(
        libraries={nuisance: libraries[nuisance.library] for nuisance in needed},
        known_outcome=known_outcome,
        known_propensity=known,
        cross_fit=bool(cross_fit),
        finds_groups=bool(least := settings.get("min_propensity")) and not is_adaptive(least),
    )


def _library_settings(
    needed: set[str], settings: Mapping[str, Any], notes: Notes
) -> dict[str, Any]:
    """The setting of each library that is needed, or that must be checked since it was given."""
    asked = {
        name: settings[name] for name in _LIBRARIES if name in needed or not is_auto(settings[name])
    }
    if "hazard_library" not in needed:
        if unused := sorted(asked.keys() & {"hazard_library", "censoring_library"}):
            raise ODTRError(
                f"{unused[0]} is for a censored time. Give y as Survival(time, status), or name "
                "the time column with --time; or leave it out."
            )
    elif "outcome_library" in asked:  # The hazards are the outcome model of a censored time.
        given = asked.pop("outcome_library")
        if is_auto(asked["hazard_library"]):
            asked["hazard_library"] = given
        else:
            notes.add("outcome_library is not used, since hazard_library models a censored time.")
    return asked


def known_propensity(study: Study, setting: Any) -> Matrix | None:
    if study.known_propensity is not None:
        if not is_auto(setting):
            raise ODTRError(
                f"Both known_propensity and propensity={setting!r} are given. Keep one."
            )
        return study.known_propensity
    labels = study.arms.labels
    if isinstance(setting, Real):
        if study.n_arms > 2:
            raise ODTRError(
                f"propensity={setting} is one number, but there are {study.n_arms} arms. Give one "
                f'for each of {quoted(labels)}, as {{arm: probability}}, or use "randomized".'
            )
        setting = {labels[1]: setting}
    if isinstance(setting, Mapping) and (
        "name" not in setting or position_of("name", labels) is not None
    ):
        return np.tile(_arm_probabilities(study, setting), (len(study.y), 1))
    if hasattr(setting, "shape") or (
        isinstance(setting, list | tuple) and any(isinstance(each, Real) for each in setting)
    ):
        raise ODTRError(
            "propensity holds a list of numbers. Give {arm: probability}, or pass one for each "
            "row to fit() as known_propensity."
        )
    return None


def _arm_probabilities(study: Study, given: Mapping[Any, Any]) -> Vector:
    probabilities = np.full(study.n_arms, np.nan)
    for label, value in given.items():
        if not (isinstance(value, Real) and 0 < float(value) < 1):
            raise ODTRError(
                f'The propensity of arm "{label}" is {value!r}. It must be above 0 and below 1.'
            )
        probabilities[study.arms.position(label, "propensity")] = value
    absent = np.isnan(probabilities)
    if absent.sum() > 1:
        labels = quoted(study.arms.as_array()[absent])
        raise ODTRError(f"propensity gives no probability for the arms {labels}. Add them.")
    total = np.nansum(probabilities)
    if total >= 1 if absent.any() else abs(total - 1) > 0.011:  # Allows 0.33, 0.33, 0.33.
        raise ODTRError(
            f"The propensities given sum to {total:g}. Every arm needs a positive one, and "
            "together they must sum to 1."
        )
    probabilities[absent] = 1 - total
    return probabilities / probabilities.sum()
