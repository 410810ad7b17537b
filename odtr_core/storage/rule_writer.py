"""A fitted rule and its record, as the tables of `schema.py`."""

from typing import Any

import attrs

from odtr_core.components.registry import find
from odtr_core.learning.nuisances.models import OutcomeModel, StackedModel
from odtr_core.learning.rule.fitted import FittedRule, Member
from odtr_core.learning.rule.record import Record
from odtr_core.storage import schema
from odtr_core.storage.encoder import Encoder
from odtr_core.storage.self_check import self_check_table


def rule_table(rule: FittedRule, encoder: Encoder) -> schema.RuleTable:
    return schema.RuleTable(
        treatment=schema.TreatmentTable.of(rule.arms, arms=encoder.labels(rule.arms.labels)),
        outcome=schema.OutcomeTable.of(rule.outcome, event=encoder.label(rule.outcome.event)),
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
        ),
        rehearsal=self_check_table(rule, encoder),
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
        ensemble_risk=encoder.value(record.risks["ensemble"]),
    )


def _member(member: Member, encoder: Encoder) -> schema.MemberTable:
    fits = [encoder.learner(fit) for fit in member.candidate.fits]
    return schema.MemberTable.of(member, fits=fits, q=member.q and _stack(member.q, encoder))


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
    return [
        (schema.OutcomeModelTable if isinstance(model, OutcomeModel) else schema.ModelTable).of(
            model, weight=weight, columns=columns, fits=[*map(encoder.learner, model.regressions)]
        )
        for weight, columns, model in zip(stack.weights, stack.columns, stack.models, strict=True)
    ]
