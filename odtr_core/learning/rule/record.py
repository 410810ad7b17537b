"""What is kept about how a rule was learned. It is all plain data."""

from typing import Any

import attrs

from odtr_core.learning.advice.fingerprint import Participants


@attrs.frozen
class Case:
    """A part of a regime: at `stage`, whoever meets all of `when` gets the arm of this code."""

    stage: int
    when: list[str]
    arm: int


@attrs.frozen(kw_only=True)
class Verdict:
    """What the rule's evaluation found.

    Attributes:
        value: the estimate of its mean outcome and, if there are any, the se, lower and upper.
        supported: if tailoring was not shown to help, the untailored choice that beat every other,
            named as in the evaluation's estimates ("all:placebo"); None if none did.
        sentences: the decision in plain words, with its provisos and its figures.
        regime: over several stages, what `supported` gives to whom. The first case to hold applies.
        rule_may_choose: whether, under a budget, the rule may choose whom `supported` would choose
            at random. It gives each arm as often, and was not shown to do worse.
    """

    tailoring_helps: bool
    value: dict[str, float]
    supported: str | None
    sentences: list[str]
    regime: list[Case] = attrs.Factory(list)
    rule_may_choose: bool = False


@attrs.frozen(kw_only=True)
class Record:
    """Attributes:

    settings: the estimator's arguments, resolved.
    columns: every column of the X that was fitted; `named` says if they came with names.
    rows: the number of rows used.
    weights: each candidate's weight; those that failed are absent.
    risks: the cross-validated risk of each candidate, and of the "ensemble".
    shares: the share of the study that the rule gives each arm.
    profile: sentences on how the people given each arm differ.
    question_warnings: those among `warnings` that doubt the question itself.
    screened: for each screened candidate with weight, the covariates kept on all rows.
    holds_values: the learners that were found to keep some of the study's values.
    reading: how the command line read the study's file, so that it reads new people's alike.
    participants: recognise the study's people, whatever their outcome.
    verdict: None unless the rule came from an evaluation.
    """

    settings: dict[str, Any]
    columns: list[str]
    named: bool
    rows: int
    weights: dict[str, float]
    risks: dict[str, float]
    shares: list[float]
    profile: list[str]
    warnings: list[str]
    versions: dict[str, str]
    question_warnings: list[str] = attrs.Factory(list)
    screened: dict[str, list[str]] = attrs.Factory(dict)
    holds_values: list[str] = attrs.Factory(list)
    reading: dict[str, Any] = attrs.Factory(dict)
    participants: list[Participants] = attrs.Factory(list)
    verdict: Verdict | None = None
