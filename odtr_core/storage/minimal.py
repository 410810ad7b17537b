"""Cut a rule and its record down to what may leave the machine."""

import copy
import re
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices
from odtr_core.components.outcome_model import OutcomeModel
from odtr_core.components.stacked_model import StackedModel
from odtr_core.data.checks.overlap_groups import Group
from odtr_core.data.disclosure import without_rare
from odtr_core.data.encoding import Encoding
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Record

# These say how the work was run and change no number, so they must not change the file.
NOT_STORED = {"n_jobs": None, "progress": False}
WITHHELD = "[withheld]"

_ARRAY = re.compile(r"array\([^()]*\)")


def minimal_rule(rule: FittedRule) -> FittedRule:
    """The same advice, without the levels, medians and ranges of covariates that nothing reads."""
    stacks = [rule.propensity, *(member.q for member in rule.members)]
    read = np.zeros(len(rule.fill), dtype=bool)
    for columns in (
        *(member.columns for member in rule.members),
        *(each for stack in stacks if isinstance(stack, StackedModel) for each in stack.columns),
    ):
        read[columns] = True
    read[[column for group in rule.never_given for column in group.columns]] = True
    encoding = Encoding(tuple(each for each, span in rule.encoding.spans() if read[span].any()))
    kept = rule.encoding.columns(set(encoding.names))
    return attrs.evolve(
        rule,
        encoding=encoding,
        fill=rule.fill[kept],
        covariates=tuple(name for name in rule.covariates if name in encoding.names),
        members=tuple(
            attrs.evolve(
                member,
                columns=np.searchsorted(kept, member.columns),
                q=member.q and _minimal_stack(member.q, kept),
            )
            for member in rule.members
        ),
        propensity=_minimal_stack(rule.propensity, kept)
        if isinstance(rule.propensity, StackedModel)
        else rule.propensity,
        never_given=tuple(_minimal_group(group, kept) for group in rule.never_given),
    )


def _minimal_group(group: Group, kept: Indices) -> Group:
    ranges = (attrs.evolve(r, column=int(np.searchsorted(kept, r.column))) for r in group.ranges)
    score = group.score and attrs.evolve(
        group.score, columns=kept.searchsorted(group.score.columns)
    )
    return attrs.evolve(group, ranges=tuple(ranges), score=score)


def _minimal_stack(stack: StackedModel, kept: Indices) -> StackedModel:
    models = tuple(
        attrs.evolve(model, centre=np.zeros_like(model.centre))  # Only interactions are centred.
        if isinstance(model, OutcomeModel) and model.design != "interact"
        else model
        for model in stack.models
    )
    return attrs.evolve(stack, models=models).among(kept)


def minimal_record(record: Record, rule: FittedRule) -> Record:
    """The record without patients' values. `rule` comes from `minimal_rule`."""
    # How a sentence of the profile brings in a covariate's mean or level.
    others = set(record.columns) - set(rule.encoding.names)
    unread = [f" {name} {after}" for name in others for after in ("(mean ", '= "')]
    return attrs.evolve(
        record,
        settings=minimal_settings(record.settings),
        profile=[each for each in record.profile if not any(words in each for words in unread)],
    )


def minimal_reading(reading: dict[str, Any], X: pd.DataFrame) -> dict[str, Any]:
    """How a file was read, without the labels of rare levels. `X` holds its covariates."""
    reading = copy.deepcopy(reading)
    for part, key in (("codings", "value_labels"), ("given_labels", "values")):
        for name, entry in reading.get(part, {}).items():
            if name in X and isinstance(entry, dict) and key in entry:
                entry[key] = without_rare(entry[key], X[name])
    return reading


def minimal_settings(given: dict[str, Any]) -> dict[str, Any]:
    settings = {name: value for name, value in given.items() if name not in NOT_STORED}
    if isinstance(settings["folds"], list):  # A label for each patient.
        settings["folds"] = len(set(map(str, settings["folds"])))
    if "stages" in settings:
        settings["stages"] = [_without_chances(stage) for stage in settings["stages"]]
    return _without_arrays(settings)


def _without_chances(stage: dict[str, Any]) -> dict[str, Any]:
    """A propensity that was given as values has one for each patient. Columns' names stay."""
    known = stage.get("known_propensity")
    is_values = isinstance(known, list) and not all(isinstance(each, str) for each in known)
    return {key: v for key, v in stage.items() if not (key == "known_propensity" and is_values)}


def _without_arrays(setting: Any) -> Any:
    """An estimator is recorded by its `repr`, which prints arrays such as knots or folds."""
    if isinstance(setting, dict):
        return {key: _without_arrays(value) for key, value in setting.items()}
    if isinstance(setting, list):
        return [_without_arrays(value) for value in setting]
    return _ARRAY.sub(WITHHELD, setting) if isinstance(setting, str) else setting
