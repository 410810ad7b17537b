"""Cut a rule and its record down to what may leave the machine."""

import re
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Indices
from odtr_core.components.outcome_model import OutcomeModel
from odtr_core.components.registry import listings
from odtr_core.components.stacked_model import StackedModel
from odtr_core.data.checks.overlap_groups import Group
from odtr_core.data.encoding import Encoding
from odtr_core.data.labels import as_list
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Record

# These say how the work was run and change no number, so they must not change the file.
NOT_STORED = {"n_jobs": None, "progress": False}
WITHHELD = "[withheld]"

_QUOTE = r'"(?P<quote>.*?)"(?!\w)'
_COUNT = (
    r"\d[\d,]* (?:of (?:the )?[\d,]+ )?(?:(?:different|such|more|other|missing) )?"
    r"(?:row|people|cluster|column|covariate|fold|fit|value|level|arm|event)s?\b"
)
_HARMLESS = rf'[Cc]olumn ".*?"|[\d.]+%|{_COUNT}|\b0 (?:or|and) 1\b'
_ROW_LABEL = r"(?<=in row ).*?(?=[.,;:](?:\s|$)|$)"
_NUMBER = r"-?\b\d(?:[\d.,]*\d)?(?:e[-+]?\d+)?"
_PIECES = re.compile(f"(?P<kept>{_HARMLESS})|{_QUOTE}|{_ROW_LABEL}|{_NUMBER}", re.DOTALL)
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
    levels = (level for each in rule.encoding.covariates for level in each.levels or ())
    names = rule.arms.name, rule.outcome.name, *record.columns, *record.weights
    components = (listing.name for listing in listings())
    public = set(
        map(str, [*rule.arms.labels, *as_list(rule.outcome.event), *levels, *names, *components])
    )
    # How a sentence of the profile brings in a covariate's mean or level.
    others = set(record.columns) - set(rule.encoding.names)
    unread = [f" {name} {after}" for name in others for after in ("(mean ", '= "')]
    return attrs.evolve(
        record,
        settings=minimal_settings(record.settings),
        profile=[each for each in record.profile if not any(words in each for words in unread)],
        warnings=[without_values(message, public) for message in record.warnings],
        question_warnings=[without_values(each, public) for each in record.question_warnings],
    )


def minimal_settings(given: dict[str, Any]) -> dict[str, Any]:
    settings = {name: value for name, value in given.items() if name not in NOT_STORED}
    if isinstance(settings["folds"], list):  # A label for each patient.
        settings["folds"] = len(set(map(str, settings["folds"])))
    return _without_arrays(settings)


def _without_arrays(setting: Any) -> Any:
    """An estimator is recorded by its `repr`, which prints arrays such as knots or folds."""
    if isinstance(setting, dict):
        return {key: _without_arrays(value) for key, value in setting.items()}
    if isinstance(setting, list):
        return [_without_arrays(value) for value in setting]
    return _ARRAY.sub(WITHHELD, setting) if isinstance(setting, str) else setting


def without_values(message: str, public: Collection[str]) -> str:
    """A warning with its counts, percentages and `public` names, but no other number or quote."""

    def piece(match: re.Match[str]) -> str:
        return match[0] if match["kept"] or match["quote"] in public else WITHHELD

    cleaned = _PIECES.sub(piece, message)
    # A value with quotation marks of its own hides where it ends.
    if cleaned.count('"') % 2:
        return re.sub(r'".*"', WITHHELD, message, flags=re.DOTALL)
    return cleaned
