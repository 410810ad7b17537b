"""The rule of one stage: whom it gives which arm, and how it was put together."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from odtr_core.arrays import Vector
from odtr_core.estimators.description import percent
from odtr_core.inference.diagnostics import Diagnostics, importance, wording
from odtr_core.inference.diagnostics.result import tree_if_simpler
from odtr_core.inference.diagnostics.simple_tree import SimpleTree
from odtr_core.inference.validation.result import Validation
from odtr_core.learning.rule.written import written_rule
from odtr_core.reporting import figures
from odtr_core.reporting.figures.scales import effect_words, numbers_of
from odtr_core.reporting.report.blocks import Block, Folded, Passage, Row, Section, Table, picture
from odtr_core.reporting.report.table import RATIO, number

ADVISED, HELD_OUT, RECEIVED = (
    "The rule gives it to",
    "Its held-out versions do",
    "Received it in the study",
)
_BRIEF = 10  # Lines.
_CLOSE = 0.9  # A tree that agrees with the rule less often does not stand for it.


def rule_section(title: str, is_supported: bool, blocks: Sequence[Block | None]) -> Section:
    if is_supported:
        return Section("assignments", title, blocks)
    caution = Passage(
        "What follows was not shown to do better than untailored care. It may suggest a question "
        "for another study, but is no ground for choosing one person's treatment.",
        "caution",
    )
    return Section("assignments", title, [caution, *blocks], tag="exploratory")


def section(found: Diagnostics) -> Section:
    result, written = found.evaluation, _written(found)
    blocks: list[Block | None] = [result.answer()[0]]
    if written:
        blocks.append(Passage(written, "code"))
    if result.tailoring_helps and (result.model is not None or isinstance(result, Validation)):
        blocks += [
            ("" if written else "The full rule is a blend of models. ")
            + "This gives each new person's arm, with an interval and a reason:",
            Passage("odtr predict rule.odtr FILE --explain", "code"),
        ]
    blocks += [_shares(found), *_simpler(found), *_drivers(found)]
    # A caution against a rule that is the decision itself would contradict the opening.
    is_decision = result.decision.choice == f"all:{result.share.idxmax()}" and _is_one_arm(found)
    if is_decision:
        blocks[0] = f"{blocks[0]} That is the decision above, with no tailoring."
    return rule_section("The rule", result.tailoring_helps or is_decision, blocks)


def branching_tree(found: Diagnostics) -> SimpleTree | None:
    """A tree with no question is one arm for everyone, whose value is given elsewhere.

    Its own value would differ from that, since the held-out trees behind it may have branches.
    """
    tree = tree_if_simpler(found)
    return tree if tree and "\n" in tree.text else None


def _is_one_arm(found: Diagnostics) -> bool:
    return bool((found.evaluation.share > 0).sum() == 1)


def _simpler(found: Diagnostics) -> list[Block]:
    if (tree := branching_tree(found)) is None:
        return []
    return [
        Passage("A simpler rule, and its price", "heading"),
        " ".join(wording.price_of_simplicity(found.comparison, tree)),
        Passage(tree.text, "code"),
        Passage(
            "The tree imitates the rule, and is no better founded than it. Its value comes "
            "from trees grown without the people whom they advise.",
            "aside",
        ),
    ]


def in_brief(found: Diagnostics) -> list[Block]:
    """What "follow the rule" means, as far as a few lines can say."""
    if not found.evaluation.tailoring_helps:
        return []
    written, tree = _written(found), branching_tree(found)
    if written and written.count("\n") < _BRIEF:
        return [Passage(written, "code")]
    if tree is None or tree.text.count("\n") >= _BRIEF or tree.agreement < _CLOSE:
        return [found.evaluation.answer()[0]]
    agrees = (
        f"This short version agrees with the full rule for {percent(tree.agreement)} of people:"
    )
    return [agrees, Passage(tree.text, "code")]


def _written(found: Diagnostics) -> str | None:
    result = found.evaluation
    model = result.rule if isinstance(result, Validation) else result.model
    return None if model is None else written_rule(model.rule_, found.comparison.codebook)


def candidates(found: Diagnostics) -> Section | None:
    if (model := found.evaluation.model) is None:
        return None
    title, weights = "The candidates that were given weight", None
    if (model.weights_ > 0).sum() > 1:
        weights = picture("weights", title, "", lambda: figures.weights(found))
    table = candidate_table("candidates", model.cv_risks_, found.evaluation.optimistic)
    return Section("candidates", "How the rule was put together", [weights, table])


def candidate_table(name: str, risks: pd.DataFrame, optimistic: bool) -> Table:
    rows = [
        Row(candidate, [f"{weight:.3f}", f"{risk:.5g}"], "subject" * (candidate == "ensemble"))
        for candidate, risk, weight in risks[["risk", "weight"]].itertuples()
    ]
    note = (
        "Risk here is the loss by which candidates are judged, not a person's risk; lower is "
        "better. The ensemble's weights were chosen on these same rows, so its risk flatters "
        f"it{'; the values above do not' * (not optimistic)}."
    )
    return Table(name, "Candidates", ["Candidate", "Weight", "Cross-validated risk"], rows, note)


def share_table(
    name: str, caption: str, arms: Sequence[str], columns: Mapping[str, Vector], note: str = ""
) -> Table:
    rows = [
        Row(arm, [f"{column[place]:.1%}" for column in columns.values()])
        for place, arm in enumerate(arms)
    ]
    return Table(name, caption, ["", *columns], rows, note)


def _shares(found: Diagnostics) -> Table:
    result, comparison = found.evaluation, found.comparison
    shares, study = comparison.value_estimator.rows.shares, comparison.study
    columns = {ADVISED: result.share.to_numpy()}
    if result.model is not None and not result.optimistic:
        columns[HELD_OUT] = shares @ comparison.rule_value.rule
    columns[RECEIVED] = np.bincount(study.treatment, shares)
    arms = [comparison.arm_words(arm) for arm in study.arms.labels]
    return share_table("shares", "Share of people in each arm", arms, columns)


def _drivers(found: Diagnostics) -> list[Block | None]:
    comparison, table, numbers = found.comparison, found.importance, numbers_of(found.comparison)
    if table is None or not (table["blip_change"].any() or table["advice_changed"].any()):
        return []
    rows = [
        Row(
            comparison.codebook.label(name),
            [
                number(numbers, row["blip_change"]),
                f"{row['advice_changed']:.1%}",
                number(RATIO, row["correlation"]),
            ],
        )
        for name, row in table.iterrows()
    ]
    change = effect_words(comparison, "Change in effect")
    columns = ["", change, "Advice changes", "Correlation with the effect"]
    words = " ".join(wording.drivers(comparison, table, found.heterogeneous))
    drawn = picture(
        "importance",
        "How far the rule moves when a covariate is shuffled",
        importance.METHOD,
        lambda: figures.importance(found),
    )
    every = Table("importance", "Importance of each covariate", columns, rows)
    if _is_one_arm(found):
        return [Folded("What its predicted effects depend on", [words, drawn, every])]
    return [
        Passage("What drives the rule", "heading"),
        words,
        drawn,
        Folded("Every covariate, with the share whose advice changes", [every]),
    ]
