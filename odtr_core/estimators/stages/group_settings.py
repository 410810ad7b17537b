"""The single-stage settings that a stage's come to, for one group of people."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Vector
from odtr_core.components.entries import resolve
from odtr_core.components.learner import Regression
from odtr_core.components.registry import LEARNER_KINDS
from odtr_core.data.labels import position_named, position_of
from odtr_core.data.stages.design import StageDesign
from odtr_core.data.stages.groups import Group
from odtr_core.data.stages.stage import Stage, names_in
from odtr_core.errors import Notes, ODTRError, quoted
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.estimators.nuisance_settings import is_auto
from odtr_core.estimators.presets import as_entries, leading_preset, preset_named, preset_names
from odtr_core.estimators.presets.settings import note_unused, preset_settings


def group_settings(
    given: Mapping[str, Any], stage: Stage, design: StageDesign, group: Group, notes: Notes
) -> dict[str, Any]:
    """Every argument of `ODTRSuperLearner`. `given` holds those of `SequentialODTR`."""
    settings = ODTRSuperLearner().get_params(deep=False)
    settings |= {name: value for name, value in given.items() if name in settings}
    if stage.library is not None:
        settings = _with_own_library(settings, stage, notes)
    if not group.study.outcome.binary:
        settings["outcome_library"] = _without_classifiers(settings["outcome_library"], notes)
    if group.study.n_arms == 1:
        return settings | {"propensity": "randomized", "min_propensity": None}
    if stage.known_propensity is not None or not is_auto(stage.propensity):
        settings["propensity"] = stage.propensity
    settings["propensity"] = _propensity(settings["propensity"], design, group)
    if stage.rule_covariates is not None:
        usable = group.study.encoding.names
        settings["rule_covariates"] = [n for n in names_in(stage.rule_covariates) if n in usable]
    cost = _by_arm(stage.cost, design)
    return settings | {"cost": _on_offer(cost, design, group, "cost")}


def _with_own_library(settings: dict[str, Any], stage: Stage, notes: Notes) -> dict[str, Any]:
    """Of the settings of a plugin's preset, only the propensity can be one stage's own."""
    settings = settings | {"library": stage.library}
    is_unset = is_auto(settings["propensity"]) and stage.known_propensity is None
    preset = leading_preset(stage.library)
    settings |= preset_settings(settings, ["propensity"] * is_unset, notes.add)
    others = {key: value for key, value in preset.settings.items() if key != "propensity"}
    used = settings | {key: value for key, value in stage.arguments().items() if key in others}
    note_unused(preset.name, others, used, notes.add)
    return settings


def cost_of_only_arm(stage: Stage, design: StageDesign, group: Group) -> Vector:
    """Where one arm is on offer it is still paid for, unless it is control."""
    cost, label = _by_arm(stage.cost, design), group.study.arms.labels[0]
    if group.stratum is None or cost is None:
        return np.zeros(1)
    if isinstance(cost, Mapping):
        amount = sum(_on_offer(cost, design, group, "cost").values())
    else:
        controls = [each.arms.labels[0] for each in design.strata if len(each.arms.labels) > 1]
        amount = 0.0 if label in controls or not controls else cost
    if not (isinstance(amount, Real) and 0 <= float(amount) < np.inf):
        raise ODTRError(f'The cost of arm "{label}" is {amount!r}. Give a number of 0 or more.')
    return np.array([float(amount)])


def _by_arm(cost: Any, design: StageDesign) -> Any:
    if np.ndim(cost) and not isinstance(cost, pd.Series) and len(design.strata) > 1:
        raise ODTRError("The arms on offer differ between people, so give cost as {arm: cost}.")
    return dict(cost.items()) if isinstance(cost, pd.Series) else cost


def _on_offer(setting: Any, design: StageDesign, group: Group, what: str) -> Any:
    """Of `{arm: value}`, the group's own arms."""
    if not isinstance(setting, Mapping):
        return setting
    return {
        arm: value
        for arm, value in setting.items()
        if position_named(arm, design.labels, what, "The treatment") in group.codes
    }


def _propensity(setting: Any, design: StageDesign, group: Group) -> Any:
    names_a_learner = (
        isinstance(setting, Mapping)
        and "name" in setting
        and position_of("name", design.labels) is None
    )
    if names_a_learner or not isinstance(setting, Mapping):
        return setting
    offered = _on_offer(setting, design, group, "propensity")
    values = list(setting.values())
    if len(offered) < len(setting) == len(design.labels) and all(
        isinstance(value, Real) for value in values
    ):
        # Chances over all of the stage's arms, of which these people could get only some.
        total = sum(offered.values())
        if abs(sum(values) - 1) < 0.011 and total > 0:
            return {arm: value / total for arm, value in offered.items()}
    return offered


def _without_classifiers(library: Any, notes: Notes) -> Any:
    """Even if the outcome is binary, what is carried to an earlier stage is any number."""
    if is_auto(library):
        return library
    kept, classifiers = [], []
    for entry in as_entries(library):
        learners = [] if preset_named(entry) else resolve(entry, LEARNER_KINDS, preset_names())
        labels = [r.label for r in learners if isinstance(r, Regression) and r.is_classifier]
        classifiers += labels
        kept += [entry] * (not labels)
    if classifiers:
        notes.add(
            f"Passed over {quoted(classifiers)} in outcome_library: what is regressed at this "
            "stage is not 0 or 1, so a classifier cannot fit it."
        )
    return kept or "auto"
