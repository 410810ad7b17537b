"""The fitted rule and the record that a file's tables describe, with parts checked to agree."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Vector
from odtr_core.components.outcome_model import OutcomeModel
from odtr_core.components.stacked_model import StackedModel
from odtr_core.data.arms import MOST_ARMS, Arms
from odtr_core.data.checks.overlap_groups import Group, Range, Score
from odtr_core.data.encoding import MOST_LEVELS, Covariate, Encoding
from odtr_core.data.outcomes.binary import BinaryOutcome
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.data.outcomes.numeric import NumericOutcome
from odtr_core.learning.advice.fingerprint import Participants
from odtr_core.learning.candidates.candidate import Candidate
from odtr_core.learning.nuisances.propensity import PropensityModel
from odtr_core.learning.rule.fitted import FittedRule, Member
from odtr_core.learning.rule.policy import Policy
from odtr_core.learning.rule.record import Record, Verdict
from odtr_core.storage import schema
from odtr_core.storage.advice_models import with_advice_from
from odtr_core.storage.decoder import Decoder
from odtr_core.storage.survival import q_from_hazards, survival_outcome
from odtr_core.storage.tables import require


def rule_from(table: schema.RuleTable, decoder: Decoder) -> FittedRule:
    labels = _labels(table.treatment.arms, decoder, range(2, MOST_ARMS + 1), "rule.treatment.arms")
    encoding = Encoding(tuple(_covariate(each, decoder) for each in table.covariates))
    covariates, policy, pooling = table.rule_covariates, table.policy, table.metalearner
    require(len(set(encoding.names)) == len(encoding.names), "rule.covariates")
    require(covariates and set(covariates) <= set(encoding.names), "rule.rule_covariates")
    require(table.members, "rule.members")
    for at, member in enumerate(table.members):  # Other covariates' columns are never filled in.
        readable = np.isin(member.columns, encoding.columns(covariates))
        require(len(readable) and readable.all(), f"rule.members[{at}].columns")
    shares = policy.budget, policy.min_propensity, policy.chance_at_threshold, policy.exploration
    require(policy.softness >= 0, "rule.policy.softness")
    by_arm = policy.min_propensity_by_arm
    require(len(by_arm) in (0, len(labels)) and all(map(_is_share, by_arm)), "rule.policy")
    require(len(policy.cost) == len(labels) and all(map(_is_share, shares)), "rule.policy")
    models = _ModelReader(decoder, len(labels), len(encoding.feature_names))
    metalearner = decoder.component(pooling, "metalearner")
    rule = FittedRule(
        encoding=encoding,
        fill=np.concatenate([each.fill for each in table.covariates]),
        arms=Arms(**table.treatment.arguments("arms", labels=labels)),
        outcome=outcome_from(table.outcome, decoder),
        covariates=tuple(covariates),
        members=tuple(map(models.member, table.members)),
        metalearner=metalearner,
        metalearner_entry={"object": type(metalearner).__name__}
        if pooling.object
        else {"name": pooling.component, **decoder.table(pooling.parameters)},
        policy=Policy(
            **policy.arguments(
                "threshold", "chance_at_threshold", "propensity", "never_given", "seed"
            )
        ),
        propensity=None if policy.min_propensity is None else models.propensity(policy.propensity),
        never_given=tuple(_group(each, len(labels), encoding) for each in policy.never_given),
        seed=policy.seed,
        threshold=policy.threshold,
        chance_at_threshold=policy.chance_at_threshold,
    )
    return rule if table.advice is None else with_advice_from(table.advice, rule, decoder)


def record_from(table: schema.RecordTable, decoder: Decoder, n_arms: int) -> Record:
    settings = decoder.table(table.settings)
    for name in ("metalearner", "risk"):
        require(isinstance(settings.get(name), str | dict) and settings[name], f"record.{name}")
    require(len(table.shares) == n_arms, "record.shares")
    require(table.candidates, "record.candidates")
    schema.ReadingTable.from_json(table.reading, "record.reading")
    risks = {each.label: each.risk for each in table.candidates} | {"ensemble": table.ensemble_risk}
    return Record(
        **table.arguments(
            *("patient_rows", "columns_are_named", "candidates", "ensemble_risk"),
            settings=settings,
            named=table.columns_are_named,
            verdict=table.verdict and Verdict(**table.verdict.arguments()),
            participants=participants_from(table.participants),
            weights={each.label: each.weight for each in table.candidates},
            risks={label: float(decoder.value(risk)) for label, risk in risks.items()},
        )
    )


def participants_from(tables: Sequence[schema.ParticipantsTable]) -> list[Participants]:
    require(all(each.sketch for each in tables), "record.participants")
    return [Participants(**each.arguments()) for each in tables]


def _group(table: schema.GroupTable, n_arms: int, encoding: Encoding) -> Group:
    ranges = tuple(
        Range(
            each.column,
            -np.inf if each.above is None else each.above,
            np.inf if each.below is None else each.below,
        )
        for each in table.ranges
    )
    score = Score(**table.score.arguments()) if table.score else None
    group, place = Group(table.arm, ranges, table.cause, score), "rule.policy.never_given"
    known = all(0 <= column < len(encoding.feature_names) for column in group.columns)
    require(0 <= table.arm < n_arms and group.columns and known, place)
    require(not score or len(score.columns) == len(score.centres) == len(score.weights), place)
    return group


def outcome_from(table: schema.OutcomeTable, decoder: Decoder) -> Outcome:
    common = table.arguments("binary", "others", "survival", event=decoder.value(table.event))
    if table.survival:
        return survival_outcome(table.survival, decoder, **common)
    if table.binary:
        return BinaryOutcome(**common, others=tuple(decoder.value(table.others)))
    return NumericOutcome(**common)


def _is_share(value: float | None) -> bool:
    return value is None or 0 <= value <= 1 + 1e-9


def _labels(stored: list[Any], decoder: Decoder, counts: range, place: str) -> tuple[Any, ...]:
    labels = tuple(decoder.value(stored))
    require(len(set(labels)) == len(labels) and len(labels) in counts, place)
    return labels


def _covariate(table: schema.CovariateTable, decoder: Decoder) -> Covariate:
    place, counts = f'the covariate "{table.name}"', range(1, MOST_LEVELS + 1)
    levels = None if table.levels is None else _labels(table.levels, decoder, counts, place)
    covariate = Covariate(**table.arguments("fill", levels=levels))
    require(len(table.fill) == len(covariate.feature_names), place)
    return covariate


@attrs.frozen
class _ModelReader:
    decoder: Decoder
    n_arms: int
    n_columns: int
    built: dict[str, OutcomeModel | PropensityModel] = attrs.Factory(dict)

    def member(self, table: schema.MemberTable) -> Member:
        fits = tuple(map(self.decoder.learner, table.fits))
        require(len({fit.kind for fit in fits}) == 1, "a member's fits")
        count = self.n_arms - 1 if fits[0].kind == "regression" else 1
        require(len(fits) == count, "a member's fits")
        q = None
        if fits[0].declared.needs_q:
            q = q_from_hazards(table.hazards, self) if table.hazards else self._stack(table.q)
        candidate = Candidate(fits=fits, n_arms=self.n_arms)
        return Member(**table.arguments("fits", "hazards", candidate=candidate, q=q))

    def propensity(self, table: schema.PropensityTable | None) -> StackedModel | Vector:
        if table is None or table.constant is None:
            return self._stack(table.models if table else None)
        require(len(table.constant) == self.n_arms, "rule.policy.propensity")
        return np.array(table.constant)

    def _stack(self, tables: Sequence[schema.ModelTable] | None) -> StackedModel:
        if not tables:
            raise ValueError("its outcome or propensity models are missing")
        return StackedModel(
            models=tuple(map(self.model, tables)),
            columns=tuple(table.columns for table in tables),
            weights=np.array([table.weight for table in tables]),
        )

    def model(self, table: schema.ModelTable) -> OutcomeModel | PropensityModel:
        known = np.isin(table.columns, range(self.n_columns))
        require(len(known) and known.all() and _is_share(table.weight), "a model")
        # Members that shared a model share it again, so that it predicts once for all of them.
        if (key := repr(table.to_json() | {"weight": None})) not in self.built:
            self.built[key] = self._built(table)
        return self.built[key]

    def _built(self, table: schema.ModelTable) -> OutcomeModel | PropensityModel:
        fits: Any = tuple(self.decoder.learner(fit, ["regression"]) for fit in table.fits)
        if not isinstance(table, schema.OutcomeModelTable):
            require(len(fits) == (1 if self.n_arms == 2 else self.n_arms), "a propensity model")
            return PropensityModel(regressions=fits)
        sizes = self.n_arms if table.design == "separate" else 1, self.n_arms, len(table.columns)
        require((len(fits), len(table.arm_shares), len(table.centre)) == sizes, "an outcome model")
        return OutcomeModel(**table.arguments("weight", "columns", "fits", regressions=fits))
