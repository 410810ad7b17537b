"""What stands under the decision, so that the first screen is understood on its own."""

from collections.abc import Sequence
from typing import TypeAlias

from odtr_core.data.codebook import is_bare
from odtr_core.estimators.description import listed
from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.reporting.report.blocks import Block
from odtr_core.reporting.report.sections import assumptions, rule, validation

Point: TypeAlias = tuple[str, Sequence[Block]]  # A short title, and what is said under it.


def of_one_stage(found: Diagnostics, selection: str) -> list[Point]:
    return _present(
        ("Who", [selection]),
        ("The arms", [_coded_arms(found.evaluation)]),
        ("The rule", [validation.in_brief(found)]),
        ("In brief", rule.in_brief(found)),
        *_evidence(found.evaluation),
        ("How fragile", [" ".join(assumptions.in_brief(found))]),
    )


def of_stages(result: SequentialEvaluation, selection: str) -> list[Point]:
    return _present(
        ("Who", [selection]),
        ("In brief", [result.answer()[0]] if result.tailoring_helps else []),
        *_evidence(result),
    )


def _evidence(result: Evaluation | SequentialEvaluation) -> list[Point]:
    return [("How sure", [result.decision.certainty]), ("Tailoring", [result.decision.tailoring])]


def _present(*points: Point) -> list[Point]:
    return [(title, blocks) for title, blocks in points if any(blocks)]


def _coded_arms(result: Evaluation) -> str:
    """Where the arms have no words, the column's label is all that says what they are."""
    arms, codebook = result.comparison.study.arms, result.comparison.codebook
    words = [str(label) for label in codebook.arms(arms).labels]
    if arms.name is None or not all(map(is_bare, words)):
        return ""
    label = codebook.entry(arms.name).label
    codes = listed([f'"{each}"' for each in words])
    return f"{codes} are the values of {arms.name}{f' ({label})' * bool(label)}."
