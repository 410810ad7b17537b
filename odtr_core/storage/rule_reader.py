"""The fitted rule that the table in rule.json describes, with its parts checked to agree."""

from collections.abc import Callable
from typing import Any, cast

import attrs
import numpy as np

from odtr_core.arrays import Vector
from odtr_core.components.learner import ARM_DESIGNS, Regression
from odtr_core.data.encoding import MOST_LEVELS, Covariate, Encoding
from odtr_core.data.roles import MOST_ARMS, Arms, Outcome
from odtr_core.learning.candidates.candidate import Candidate
from odtr_core.learning.nuisances.models import OutcomeModel, PropensityModel, StackedModel
from odtr_core.learning.rule.fitted import FittedRule, Member
from odtr_core.learning.rule.policy import Policy
from odtr_core.storage.decoder import Decoder
from odtr_core.storage.fields import Fields


def rule_from(fields: Fields, decoder: Decoder) -> FittedRule:
    arms = _arms(fields.part("treatment"), decoder)
    encoding, fill = _encoding(fields, decoder)
    covariates = fields.several("rule_covariates", str)
    fields.expect(covariates and set(covariates) <= set(encoding.names), "rule_covariates")
    models = _Models(decoder, len(arms.labels), len(fill))
    members = tuple(map(models.member, fields.parts("members")))
    # The columns of other covariates are never filled in.
    readable = encoding.columns(covariates)
    fields.expect(all(np.isin(member.columns, readable).all() for member in members), "members")
    pooling, policy = fields.part("metalearner"), fields.part("policy")
    metalearner = decoder.component(pooling, "metalearner")
    limited = policy.raw("min_propensity") is not None
    return FittedRule(
        encoding=encoding,
        fill=fill,
        arms=arms,
        outcome=_outcome(fields.part("outcome"), decoder),
        covariates=tuple(covariates),
        members=members,
        metalearner=metalearner,
        metalearner_entry={"object": type(metalearner).__name__}
        if "object" in pooling.table
        else {"name": pooling.raw("component"), **decoder.table(pooling.raw("parameters"))},
        policy=Policy(
            cost=policy.vector("cost", len(arms.labels)),
            budget=None if policy.raw("budget") is None else _share(policy, "budget"),
            min_propensity=_share(policy, "min_propensity") if limited else None,
        ),
        propensity=models.propensity(policy.part("propensity")) if limited else None,
        seed=policy.one("seed", int),
        threshold=policy.one("threshold", float),
        chance_at_threshold=_share(policy, "chance_at_threshold"),
    )


def _share(fields: Fields, name: str) -> float:
    share = fields.one(name, float)
    fields.expect(0 <= share <= 1 + 1e-9, name)
    return share


def _labels(fields: Fields, name: str, decoder: Decoder, counts: range) -> tuple[Any, ...]:
    labels = tuple(decoder.value(fields.one(name, list)))
    fields.expect(len(set(labels)) == len(labels) and len(labels) in counts, name)
    return labels


def _arms(fields: Fields, decoder: Decoder) -> Arms:
    return Arms(
        name=fields.optional("name", str),
        labels=_labels(fields, "arms", decoder, range(2, MOST_ARMS + 1)),
        control_is_certain=fields.one("control_is_certain", bool),
    )


def _outcome(fields: Fields, decoder: Decoder) -> Outcome:
    return Outcome(
        name=fields.optional("name", str),
        maximize=fields.one("maximize", bool),
        binary=fields.one("binary", bool),
        event=decoder.value(fields.raw("event")),
        offset=fields.one("offset", float),
    )


def _encoding(fields: Fields, decoder: Decoder) -> tuple[Encoding, Vector]:
    covariates, fills = [], []
    for each in fields.parts("covariates"):
        numeric = each.raw("levels") is None
        limits = None if each.raw("plausible") is None else each.vector("plausible", 2).tolist()
        covariate = Covariate(
            name=each.one("name", str),
            levels=None if numeric else _labels(each, "levels", decoder, range(1, MOST_LEVELS + 1)),
            flags_missing=each.one("flags_missing", bool),
            plausible=None if limits is None else (limits[0], limits[1]),
        )
        covariates.append(covariate)
        fills.append(each.vector("fill", len(covariate.feature_names)))
    fields.expect(len({each.name for each in covariates}) == len(covariates), "covariates")
    return Encoding(tuple(covariates)), np.concatenate(fills)


@attrs.frozen
class _Models:
    decoder: Decoder
    n_arms: int
    n_columns: int

    def member(self, fields: Fields) -> Member:
        fits = tuple(self.decoder.learner(fit) for fit in fields.parts("fits"))
        fields.expect(len({fit.kind for fit in fits}) == 1, "fits")
        fields.expect(len(fits) == (self.n_arms - 1 if fits[0].kind == "regression" else 1), "fits")
        needs_q = fits[0].declares("needs_q")
        return Member(
            candidate=Candidate(fits=fits, n_arms=self.n_arms),
            weight=fields.one("weight", float),
            columns=fields.indices("columns", self.n_columns),
            q=self._stack(fields.parts("q"), self._outcome_model) if needs_q else None,
        )

    def propensity(self, fields: Fields) -> StackedModel | Vector:
        if "constant" in fields.table:
            return fields.vector("constant", self.n_arms)
        return self._stack(fields.parts("models"), self._propensity_model)

    def _stack(
        self, tables: list[Fields], read: Callable[[Fields], OutcomeModel | PropensityModel]
    ) -> StackedModel:
        return StackedModel(
            models=tuple(map(read, tables)),
            columns=tuple(table.indices("columns", self.n_columns) for table in tables),
            weights=np.array([_share(table, "weight") for table in tables], dtype=float),
        )

    def _outcome_model(self, fields: Fields) -> OutcomeModel:
        design = fields.one("design", str)
        fields.expect(design in ARM_DESIGNS, "design")
        lowest, highest = fields.several("bounds", float, 2)
        return OutcomeModel(
            regressions=self._regressions(fields, self.n_arms if design == "separate" else 1),
            design=design,
            arm_shares=fields.vector("arm_shares", self.n_arms),
            centre=fields.vector("centre", len(fields.one("columns", list))),
            bounds=(lowest, highest),
        )

    def _propensity_model(self, fields: Fields) -> PropensityModel:
        count = 1 if self.n_arms == 2 else self.n_arms
        return PropensityModel(regressions=self._regressions(fields, count))

    def _regressions(self, fields: Fields, count: int) -> tuple[Regression, ...]:
        fits = (self.decoder.learner(fit, ["regression"]) for fit in fields.parts("fits", count))
        return cast("tuple[Regression, ...]", tuple(fits))
