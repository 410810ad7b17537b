"""A run of `odtr predict`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from odtr_core.cli.messages import print_data, tell
from odtr_core.cli.stopping import kept
from odtr_core.components.plain import only_advising
from odtr_core.data.reading.formats import expanded
from odtr_core.errors import Notes, ODTRError, counted, warn
from odtr_core.estimators.config.flags import split_list
from odtr_core.estimators.config.loading import with_flags
from odtr_core.estimators.config.new_people import read_new_people
from odtr_core.estimators.config.new_people_at_stage import read_people_at_stage
from odtr_core.estimators.config.schema import KEYS, Config, DataSection
from odtr_core.estimators.description import paragraph, verdict_sections
from odtr_core.learning.advice.tables import CHANCE, INTERVAL_MEANING
from odtr_core.learning.advice.untailored import cases_at, columns_of
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Record
from odtr_core.learning.stages.rule import SequentialRecord, SequentialRule
from odtr_core.reporting.outputs.advice_file import write_advice
from odtr_core.reporting.outputs.assignments import advice_at, assignments, with_ids
from odtr_core.reporting.outputs.atomic import check_destination
from odtr_core.reporting.outputs.spreadsheet import csv_text
from odtr_core.storage.stages import read_any_rule

_NOT_TEXT = {".xlsx", ".xls", ".ods", ".dta", ".sav", ".sas7bdat", ".xpt", ".parquet", ".gz"}


@only_advising()
def advise(
    rule_path: Path, flags: Mapping[str, Any], out: Path | None, trust: Sequence[str]
) -> None:
    """`flags` that are named like a key of [data] say how to read the file."""
    data = with_flags(Config(), {key: flags[key] for key in flags if key in KEYS["data"]}).data
    rule_path, out = expanded(rule_path), out and expanded(out)
    if out:
        check_destination(out.parent, [out.name], [rule_path, expanded(data.path or "")])
        if out.suffix.lower() in _NOT_TEXT:
            raise ODTRError(
                f'The advice is written as CSV. Give --out "{out.with_suffix(".csv")}".'
            )
    saved: tuple[Any, Any] = read_any_rule(
        rule_path, [name for text in trust for name in split_list(text)]
    )
    rule, record = saved
    if note := record.reading.get("note"):
        tell(f"About this rule: {note}")
    table = (_at_stage if isinstance(rule, SequentialRule) else _at_once)(rule, record, data, flags)
    if out is None:
        print_data(csv_text(table))
        return
    write_advice(out, table, lambda: kept(f'The advice was written to "{out}".'))
    counts = table["recommended"].value_counts()
    parts = [f'"{arm}" for {count:,}' for arm, count in counts.items()]
    if without := int(table["recommended"].isna().sum()):
        parts.append(f"no advice for {without:,}")
    tell(f"Wrote {counted(len(table), 'row')} to {out}: {', '.join(parts) or 'no advice'}.")


def _at_once(
    rule: FittedRule, record: Record, data: DataSection, flags: Mapping[str, Any]
) -> pd.DataFrame:
    if flags.get("stage") not in (None, "1"):
        raise ODTRError("This rule has only one stage. Leave --stage out.")
    X, ids = read_new_people(data, record.reading, rule)
    # A stochastic rule is a lottery for everyone, in which a row's place may serve as its ticket.
    by_place = rule.policy.is_stochastic
    asked = {"strict": flags["strict"], "explain": flags["explain"], "draws_by_place": by_place}
    table = assignments(rule, X, ids, record.verdict, **asked)
    _tell_about(record, table)
    if rule.advice_models is None:
        tell("It was saved by an earlier odtr. For outcomes and intervals, refit it.")
    if ids is None and CHANCE in table and table[CHANCE].between(0, 1, "neither").any():
        drawn = "are drawn by their place in the file" if by_place else "are not drawn"
        warn(
            f"Without ids, arms that are left to chance {drawn}. Give --id, so that a person's "
            "draw does not depend on who else is in the file."
        )
    return table


def _at_stage(
    rule: SequentialRule, record: SequentialRecord, data: DataSection, flags: Mapping[str, Any]
) -> pd.DataFrame:
    stage = rule.position(flags.get("stage"))
    more = columns_of(cases_at(rule.design, stage, record.verdict))
    X, ids = read_people_at_stage(data, record.reading, rule, stage, more)
    asked = {"strict": flags["strict"], "explain": flags["explain"]}
    table = advice_at(rule, X, stage, Notes(), record.verdict, **asked)
    _tell_about(record, table)
    return with_ids(table, ids)


def _tell_about(record: Record | SequentialRecord, table: pd.DataFrame) -> None:
    """What the rule is worth, and how to read its advice."""
    tell("\n".join(verdict_sections(record)))
    sentences = [INTERVAL_MEANING] if "clear" in table else []
    advised = table["recommended"].notna()
    if differing := int((advised & (table["recommended"] != table["rule"])).sum()):
        sentences.append(
            f'The column "recommended" follows the evaluation. In {counted(differing, "row")} it '
            'differs from the learned rule, whose arm is in the column "rule".'
        )
    if flagged := int((advised & (table["flags"] != "")).sum()):
        sentences.append(
            f'Flagged: {flagged:,} of {counted(len(table), "row")}. Read the column "flags" '
            "before following their advice, or use --strict."
        )
    if sentences:
        tell(paragraph(sentences))
