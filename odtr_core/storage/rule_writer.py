"""A fitted rule and its record, as the tables of `schema.py`."""

import math
from functools import partial
from typing import Any

import attrs

from odtr_core.components.outcome_model import OutcomeModel
from odtr_core.components.registry import find
from odtr_core.components.stacked_model import StackedModel
from odtr_core.data.checks.overlap_groups import Group
from odtr_core.data.outcomes.binary import BinaryOutcome
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.data.outcomes.survival.outcome import SurvivalOutcome
from odtr_core.learning.rule.fitted import FittedRule, Member
from odtr_core.learning.rule.record import Record
from odtr_core.storage import schema
from odtr_core.storage.advice_models import advice_table
from odtr_core.storage.encoder import Encoder
from odtr_core.storage.self_check import self_check_table
from odtr_core.storage.survival import hazards_table, survival_table


def rule_table(rule: FittedRule, encoder: Encoder) -> schema.RuleTable:
    return schema.RuleTable(
        treatment=schema.TreatmentTable.of(rule.arms, arms=encoder.labels(rule.arms.labels)),
        outcome=outcome_table(rule.outcome, encoder),
        covariates=[
            schema.CovariateTable.of(
                each, levels=each.levels and encoder.labels(each.levels), fill=rule.fill[span]
            )
            for each, span in rule.encoding.spans()
        ],
        rule_covariates=list(rule.covariates),
        members=[_member(member, encoder) for member in rule.members],
        metalearner=_metalearner(rule, encoder),
        policy=schema.PolicyTable.of(
            rule.policy,
            threshold=rule.threshold,
            chance_at_threshold=rule.chance_at_threshold,
            propensity=_propensity(rule.propensity, encoder),
            seed=rule.seed,
            min_propensity_by_arm=list(rule.policy.min_propensity_by_arm),
            never_given=[_group(group) for group in rule.never_given],
        ),
        rehearsal=self_check_table(rule, encoder),
        advice=advice_table(rule.advice_models, encoder) if rule.advice_models else None,
    )


def record_table(record: Record, encoder: Encoder) -> schema.RecordTable:
    """Call it after `rule_table`, in which the encoder finds the learners that hold rows."""
    return schema.RecordTable.of(
        record,
        patient_rows=attrs.asdict(encoder.patient_rows),
        settings=encoder.table(record.settings),
        columns_are_named=record.named,
        candidates=[
            schema.CandidateTable(label=name, weight=weight, risk=encoder.value(record.risks[name]))
            for name, weight in record.weights.items()
        ],
        verdict=record.verdict and schema.VerdictTable.of(record.verdict),
        participants=[schema.ParticipantsTable.of(each) for each in record.participants],
        ensemble_risk=encoder.value(record.risks["ensemble"]),
    )


def outcome_table(outcome: Outcome, encoder: Encoder) -> schema.OutcomeTable:
    others = encoder.labels(outcome.others) if isinstance(outcome, BinaryOutcome) else []
    event = encoder.label(outcome.event)
    survival = survival_table(outcome, encoder) if isinstance(outcome, SurvivalOutcome) else None
    return schema.OutcomeTable.of(outcome, event=event, others=others, survival=survival)


def _group(group: Group) -> schema.GroupTable:
    ranges = [
        schema.RangeTable(**{k: v for k, v in attrs.asdict(each).items() if math.isfinite(v)})
        for each in group.ranges
    ]
    score = group.score and schema.ScoreTable.of(group.score)
    return schema.GroupTable.of(group, ranges=ranges, score=score)


def _member(member: Member, encoder: Encoder) -> schema.MemberTable:
    fits = [encoder.learner(fit) for fit in member.candidate.fits]
    hazards = hazards_table(member.q, partial(_model, encoder=encoder))
    q = None if member.q is None or hazards else _stack(member.q, encoder)
    return schema.MemberTable.of(member, fits=fits, q=q, hazards=hazards)


def _metalearner(rule: FittedRule, encoder: Encoder) -> schema.ComponentTable:
    parameters = dict(rule.metalearner_entry)
    name = parameters.pop("name", None)
    table = encoder.component(rule.metalearner, "metalearner", name, parameters)
    if table.component is None:
        return table
    listing = find(table.component, ["metalearner"])
    return attrs.evolve(table, supplier=listing.plugin, supplier_version=listing.version)


def _propensity(propensity: Any, encoder: Encoder) -> schema.PropensityTable | None:
    if isinstance(propensity, StackedModel):
        return schema.PropensityTable(models=_stack(propensity, encoder))
    return None if propensity is None else schema.PropensityTable(constant=propensity.tolist())


def _stack(stack: StackedModel, encoder: Encoder) -> list[Any]:
    parts = zip(stack.models, stack.weights, stack.columns, strict=True)
    return [_model(model, encoder, weight=w, columns=columns) for model, w, columns in parts]


def _model(model: Any, encoder: Encoder, **place: Any) -> schema.ModelTable:
    table = schema.OutcomeModelTable if isinstance(model, OutcomeModel) else schema.ModelTable
    return table.of(model, fits=[*map(encoder.learner, model.regressions)], **place)
