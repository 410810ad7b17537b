"""A fitted rule as the table in rule.json. Every name here is part of the format."""

from typing import Any

from odtr_core.components.registry import find
from odtr_core.learning.nuisances.models import OutcomeModel, StackedModel
from odtr_core.learning.rule.fitted import FittedRule, Member
from odtr_core.storage.encoder import Encoder


def rule_table(rule: FittedRule, encoder: Encoder) -> dict[str, Any]:
    arms, outcome, policy = rule.arms, rule.outcome, rule.policy
    return {
        "treatment": {
            "name": arms.name,
            "arms": [encoder.label(label) for label in arms.labels],
            "control_is_certain": bool(arms.control_is_certain),
        },
        "outcome": {
            "name": outcome.name,
            "maximize": bool(outcome.maximize),
            "binary": bool(outcome.binary),
            "event": encoder.label(outcome.event),
            "offset": float(outcome.offset),
        },
        "covariates": [
            {
                "name": covariate.name,
                "levels": covariate.levels and [encoder.label(each) for each in covariate.levels],
                "flags_missing": bool(covariate.flags_missing),
                "plausible": covariate.plausible and list(covariate.plausible),
                "fill": rule.fill[span].tolist(),
            }
            for covariate, span in rule.encoding.spans()
        ],
        "rule_covariates": list(rule.covariates),
        "members": [_member(member, encoder) for member in rule.members],
        "metalearner": _metalearner(rule, encoder),
        "policy": {
            "cost": policy.cost.tolist(),
            "budget": None if policy.budget is None else float(policy.budget),
            "threshold": float(rule.threshold),
            "chance_at_threshold": float(rule.chance_at_threshold),
            "min_propensity": None
            if policy.min_propensity is None
            else float(policy.min_propensity),
            "propensity": _propensity(rule.propensity, encoder),
            "seed": int(rule.seed),
        },
    }


def _member(member: Member, encoder: Encoder) -> dict[str, Any]:
    return {
        "weight": float(member.weight),
        "columns": member.columns.tolist(),
        "fits": [encoder.learner(fit) for fit in member.candidate.fits],
        "q": member.q and _stack(member.q, encoder),
    }


def _metalearner(rule: FittedRule, encoder: Encoder) -> dict[str, Any]:
    parameters = dict(rule.metalearner_entry)
    name = parameters.pop("name", None)
    table = encoder.component(rule.metalearner, "metalearner", name, parameters)
    if "component" not in table:
        return table
    listing = find(table["component"], ["metalearner"])
    return {**table, "supplier": listing.plugin, "supplier_version": listing.version}


def _propensity(propensity: Any, encoder: Encoder) -> dict[str, Any] | None:
    if isinstance(propensity, StackedModel):
        return {"models": _stack(propensity, encoder)}
    return None if propensity is None else {"constant": propensity.tolist()}


def _stack(stack: StackedModel, encoder: Encoder) -> list[dict[str, Any]]:
    tables = []
    for weight, columns, model in zip(stack.weights, stack.columns, stack.models, strict=True):
        table: dict[str, Any] = {"weight": float(weight), "columns": columns.tolist()}
        if isinstance(model, OutcomeModel):
            table |= {
                "design": model.design,
                "arm_shares": model.arm_shares.tolist(),
                "centre": model.centre.tolist(),
                "bounds": [float(bound) for bound in model.bounds],
            }
        tables.append(table | {"fits": [encoder.learner(fit) for fit in model.regressions]})
    return tables
