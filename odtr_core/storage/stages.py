"""Save the rules of several stages in one file, and read them back.

stages.json holds the design. Each rule that tailors has a folder of its own, with the parts that
it would have in a file by itself.
"""

import io
import json
from collections.abc import Collection, Iterable, Mapping
from os import PathLike
from typing import Any

from attrs import Factory, frozen

from odtr_core.arrays import Vector
from odtr_core.data.arms import Arms
from odtr_core.data.conditions import parse_conditions
from odtr_core.data.stages.design import StageDesign, Stratum, history_names
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Record, Verdict
from odtr_core.learning.stages.rule import (
    ConstantRule,
    SequentialRecord,
    SequentialRule,
    StratumRule,
)
from odtr_core.storage import schema
from odtr_core.storage.archive import as_json, pack, unpack
from odtr_core.storage.decoder import Decoder
from odtr_core.storage.encoder import Encoder
from odtr_core.storage.minimal import NOT_STORED, minimal_settings
from odtr_core.storage.rule_file import STAGES, read_file, rule_bytes, rule_in
from odtr_core.storage.rule_reader import outcome_from, participants_from
from odtr_core.storage.rule_writer import outcome_table
from odtr_core.storage.tables import Table, require


@frozen(kw_only=True)
class ConstantTable(Table):
    arm: int
    blips: Vector


@frozen(kw_only=True)
class StratumTable(Table):
    """Its rule is `constant`, or else in the stratum's folder.

    It holds whoever meets all the conditions of any one of its `cells`. Control is its first arm.
    """

    cells: list[list[str]]
    arms: list[schema.Value]
    control_is_certain: bool
    cost: Vector
    rows: int
    weight: float
    shares: list[float]
    constant: ConstantTable | None


@frozen(kw_only=True)
class StageTable(Table):
    """With `blank_means_unseen`, there is no advice if all the new `covariates` are blank."""

    treatment: str
    covariates: list[str]
    only_if: list[str]
    labels: list[schema.Value]
    blank_means_unseen: bool
    strata: list[StratumTable]


@frozen(kw_only=True)
class StagesTable(Table):
    """stages.json. Keys are as in record.json, but a propensity given as values is left out.

    `usual_values` has, by stage, conditions that the study met in the columns of `only_if`.
    """

    stages: list[StageTable]
    outcome: schema.OutcomeTable
    settings: dict[str, schema.Value]
    rows: int
    warnings: list[str]
    question_warnings: list[str]
    versions: dict[str, str]
    reading: dict[str, Any]
    verdict: schema.VerdictTable | None = None
    participants: list[schema.ParticipantsTable] = Factory(list)
    usual_values: list[list[str]] = Factory(list)


def stages_bytes(rule: SequentialRule, record: SequentialRecord) -> bytes:
    """The content of the file. Each rule is checked, and warned of, as if it were saved alone."""
    encoder = Encoder()
    parts: dict[str, bytes] = {}
    for stage, rules in enumerate(rule.rules):
        for position, found in enumerate(rules):
            if isinstance(found.rule, FittedRule) and found.record:
                own = unpack(io.BytesIO(rule_bytes(found.rule, found.record)))
                parts |= {_folder(stage, position) + name: own[name] for name in own}
    table = StagesTable.of(
        record,
        stages=[_stage_table(*each, encoder) for each in zip(rule.design, rule.rules, strict=True)],
        verdict=schema.VerdictTable.of(record.verdict) if record.verdict else None,
        outcome=outcome_table(rule.outcome, encoder),
        participants=[schema.ParticipantsTable.of(each) for each in record.participants],
        usual_values=[list(map(str, each)) for each in rule.usual_values],
        settings=encoder.table(minimal_settings(record.settings)),
    )
    return pack({STAGES: as_json(table.to_json()), **encoder.parts, **parts})


def read_any_rule(
    path: str | PathLike[str], trust: Iterable[str] = ()
) -> tuple[FittedRule, Record] | tuple[SequentialRule, SequentialRecord]:
    """The rule of one stage, or the rules of several, whichever the file holds."""

    def build(parts: Mapping[str, bytes], names: Collection[str]) -> Any:
        return (_stages_in if STAGES in parts else rule_in)(parts, names)

    return read_file(path, trust, build)


def _folder(stage: int, position: int) -> str:
    return f"stage-{stage + 1}/stratum-{position + 1}/"


def _stage_table(stage: StageDesign, rules: Iterable[StratumRule], encoder: Encoder) -> StageTable:
    strata = [
        StratumTable.of(
            found,
            cells=[list(map(str, cell)) for cell in stratum.cells],
            arms=encoder.labels(stratum.arms.labels),
            control_is_certain=stratum.arms.control_is_certain,
            constant=ConstantTable.of(found.rule) if isinstance(found.rule, ConstantRule) else None,
        )
        for stratum, found in zip(stage.strata, rules, strict=True)
    ]
    return StageTable.of(
        stage,
        covariates=list(stage.covariates),
        only_if=list(map(str, stage.only_if)),
        labels=encoder.labels(stage.labels),
        strata=strata,
    )


def _stages_in(
    parts: Mapping[str, bytes], trust: Collection[str]
) -> tuple[SequentialRule, SequentialRecord]:
    table, decoder = StagesTable.from_json(json.loads(parts[STAGES]), "stages"), Decoder(parts, ())
    require(table.stages and all(stage.strata for stage in table.stages), "stages.stages")
    schema.ReadingTable.from_json(table.reading, "stages.reading")
    design = tuple(_design(stage, decoder) for stage in table.stages)
    rules = tuple(
        tuple(
            _stratum_rule(stored, design[stage].strata[at], _folder(stage, at), parts, trust)
            for at, stored in enumerate(each.strata)
        )
        for stage, each in enumerate(table.stages)
    )
    require(len(table.usual_values) in (0, len(design)), "stages.usual_values")
    rule = SequentialRule(
        design=design,
        rules=rules,
        outcome=outcome_from(table.outcome, decoder),
        usual_values=tuple(map(parse_conditions, table.usual_values)),
    )
    for stage in range(len(design)):
        known = history_names(design, stage)
        require(set(rule.needed_columns(stage)) <= set(known), "a stage's history")
    settings = decoder.table(table.settings) | NOT_STORED
    verdict = Verdict(**table.verdict.arguments()) if table.verdict else None
    return rule, SequentialRecord(
        **table.arguments(
            "stages", "outcome", "participants", "usual_values", settings=settings, verdict=verdict
        ),
        participants=participants_from(table.participants),
    )


def _design(table: StageTable, decoder: Decoder) -> StageDesign:
    labels = tuple(decoder.value(table.labels))
    strata = tuple(
        Stratum(
            Arms(table.treatment, tuple(decoder.value(each.arms)), each.control_is_certain),
            tuple(map(parse_conditions, each.cells)),
        )
        for each in table.strata
    )
    for each in strata:
        require(each.cells and each.arms.labels, "a stratum")
        require(set(each.arms.labels) <= set(labels), "a stratum's arms")
    only_if, covariates = parse_conditions(table.only_if), tuple(table.covariates)
    return StageDesign(
        **table.arguments(covariates=covariates, only_if=only_if, labels=labels, strata=strata)
    )


def _stratum_rule(
    table: StratumTable,
    stratum: Stratum,
    folder: str,
    parts: Mapping[str, bytes],
    trust: Collection[str],
) -> StratumRule:
    count = len(stratum.arms.labels)
    require(len(table.cost) == len(table.shares) == count, "a stratum")
    found = table.arguments("cells", "arms", "control_is_certain", "constant")
    if constant := table.constant:
        require(0 <= constant.arm < count == len(constant.blips) + 1, "a constant rule")
        return StratumRule(rule=ConstantRule(constant.arm, constant.blips), record=None, **found)
    own = {name.removeprefix(folder): parts[name] for name in parts if name.startswith(folder)}
    rule, record = rule_in(own, trust)
    require(rule.arms.labels == stratum.arms.labels, "a stratum's arms")
    return StratumRule(rule=rule, record=record, **found)
