"""What the evidence supports doing. Every summary and report opens with it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations
from math import comb
from typing import Any

import attrs
import numpy as np

from odtr_core.errors import counted
from odtr_core.estimators.description import listed, paragraph, question_section
from odtr_core.inference.comparison import SAME_SHARES, RuleComparison
from odtr_core.inference.estimates import LEVEL
from odtr_core.inference.stages.comparison import SequentialComparison
from odtr_core.inference.wording import (
    Comparison,
    Numbers,
    best_first,
    gain,
    p_words,
    people_needed,
    unbeaten,
)

_MOST_NAMED = 3
_SAME_SHARE = 0.01  # Shares of people that differ by less are taken to be the same.


@attrs.frozen(kw_only=True)
class Decision:
    """What the evidence supports doing.

    Attributes:
        kind: "rule", to follow it; "untailored", to give `choice` to everyone; "undecided", if the
            study cannot tell the untailored choices apart; or "unknown", with no valid intervals.
        choice: the row of the estimates, or the regime, to follow; else None.
        sentence: the decision in words, with what it depends on. If the study was not declared to
            be randomised, it is an estimate and no order.
        certainty: how sure that is.
        tailoring: how much gain from tailoring the data allow.
    """

    kind: str
    choice: str | None
    sentence: str
    certainty: str
    tailoring: str

    @property
    def paragraphs(self) -> list[str]:
        """The sentence, the certainty and the tailoring, as far as there are any."""
        return [text for text in (self.sentence, self.certainty, self.tailoring) if text]

    def to_dict(self) -> dict[str, Any]:
        """The attributes, as JSON can hold them."""
        return attrs.asdict(self)


def opening_sections(decision: Decision, question_warnings: Sequence[str]) -> list[str]:
    paragraphs = (paragraph([text]) for text in decision.paragraphs)
    return [*paragraphs, *question_section(question_warnings)]


def rule_heading(rule: str, is_supported: bool) -> str:
    return rule if is_supported else f"{rule} (exploratory: not shown to beat untailored care)"


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Evidence:
    """An evaluation of one stage or of several, as far as the decision needs it.

    Attributes:
        rule: "the rule" or "the rules".
        words: from a choice's name, what follows "with": '"drug" for everyone'.
        short: the same for a list, or for a second mention: '"drug"', 'plan 2'.
        order: the same as an order: 'give everyone "drug"'.
        exceptions: from a choice's name, where it is barred: 'where "age" is above 70', or "".
        doubts: sentences on why the intervals may mislead.
        questioned: whether a warning doubts the question itself.
        accepted: the checks that the user overruled.
    """

    comparison: Comparison
    numbers: Numbers
    rule: str
    words: Callable[[str], str]
    short: Callable[[str], str]
    order: Callable[[str], str]
    exceptions: Callable[[str], str]
    has_cost: bool
    doubts: Sequence[str]
    optimistic: bool
    questioned: bool
    accepted: Sequence[str]

    @cached_property
    def choice(self) -> str | None:
        """The rule, if it beats every untailored choice; or else the one that beats every other.

        Either must win every test, so none is adjusted.
        """
        if self._is_unknown:
            return None
        if not unbeaten(self.comparison):
            return self.comparison.subject
        leader, *others = self._ranked
        return leader if all(self._gain(leader, name)["lower"] > 0 for name in others) else None

    @cached_property
    def rule_may_choose(self) -> bool:
        """Whether the rule spends a budget as the supported lottery does, and may be as good."""
        comparison, choice = self.comparison, self.choice
        if not isinstance(comparison, RuleComparison) or choice in (None, comparison.subject):
            return False
        ours, theirs = (
            comparison.value_estimator.rows.shares @ comparison.rule_values[name].rule
            for name in (comparison.subject, choice)
        )
        is_alike = (theirs > 0).sum() > 1 and np.abs(ours - theirs).max() <= _SAME_SHARE
        return bool(is_alike and self._gain(comparison.subject, choice)["upper"] >= 0)

    def decision(self) -> Decision:
        if self._is_unknown:
            why = (
                "they are in-sample, and so optimistic"
                if self.optimistic
                else "they lack intervals"
            )
            sentence = f"These estimates support no decision: {why}."
            return Decision(
                kind="unknown", choice=None, sentence=sentence, certainty="", tailoring=""
            )
        kinds = {None: "undecided", self.comparison.subject: "rule"}
        return Decision(
            kind=kinds.get(self.choice, "untailored"),
            choice=self.choice,
            sentence=self._sentence(),
            certainty=" ".join(self._certainty(self.choice)),
            tailoring=" ".join(self._tailoring()),
        )

    def _sentence(self) -> str:
        comparison, choice, outcome = self.comparison, self.choice, self.comparison.outcome
        provisos = {
            "no confounder was left out": not comparison.is_randomized,
            "the doubts below are settled": self.questioned,
            "it was right to overrule the checks below": bool(self.accepted),
        }
        conditions = [words for words, applies in provisos.items() if applies]
        provided = f", provided that {listed(conditions)}" * bool(conditions)
        if choice is None:
            return f"{self._cannot_tell()}{provided * bool(self._worse)}."
        exceptions = "" if choice == comparison.subject else self.exceptions(choice)
        if not comparison.is_randomized:
            unfounded = f" The study gives no ground for that {exceptions}." * bool(exceptions)
            return f"{self._estimate(choice)}{provided}.{unfounded}"
        # The aim stands in the headline, where a wrong outcome or direction cannot be missed.
        aim = f"To {'raise' if outcome.maximize else 'lower'} {self._mean}"
        order = f"follow {self.rule}" if choice == comparison.subject else self.order(choice)
        order += " or by the rule" * self.rule_may_choose
        return f"{aim}, {order}{f', except {exceptions}' * bool(exceptions)}{provided}."

    def _estimate(self, choice: str) -> str:
        """What stands for an order where the arms may not have been randomised."""
        sentence = f"{self._mean[0].upper()}{self._mean[1:]} is estimated"
        words = self.short if isinstance(self.comparison, RuleComparison) else self.words
        ours = self.rule if choice == self.comparison.subject else words(choice)
        if (rival := next((name for name in self._ranked if name != choice), None)) is None:
            return f"{sentence} for only one untailored choice, {ours}"
        size = self.numbers.with_interval(self._gain(choice, rival), difference=True)
        way = "higher" if self.comparison.outcome.maximize else "lower"
        theirs = (self.words if choice == self.comparison.subject else words)(rival)
        return f"{sentence} to be {way} by {size} with {ours} than with {theirs}"

    @property
    def _mean(self) -> str:
        return self.comparison.outcome.mean_words + " after cost" * self.has_cost

    @cached_property
    def _is_unknown(self) -> bool:
        return self.optimistic or np.isnan(self._gain(self.comparison.subject, self._leader)["se"])

    @cached_property
    def _ranked(self) -> list[str]:
        """The rule's own shares pass the budget, and so are no choice."""
        return [name for name in best_first(self.comparison) if name != SAME_SHARES]

    @property
    def _leader(self) -> str:
        return self._ranked[0]

    def _gain(self, ours: str, theirs: str) -> dict[str, float]:
        return gain(self.comparison, ours, theirs)

    @cached_property
    def _worse(self) -> dict[str, str]:
        """Each choice that another beats, allowing for every pair, with the best that does."""
        level, beaten = (1 - LEVEL) / max(comb(len(self._ranked), 2), 1), dict[str, str]()
        for better, worse in combinations(self._ranked, 2):
            if worse not in beaten and self._gain(better, worse)["p_value"] < level:
                beaten[worse] = better
        return beaten

    def _cannot_tell(self) -> str:
        worse, are_arms = self._worse, isinstance(self.comparison, RuleComparison)
        in_order = [name for name in self.comparison.rule_values if name in self._ranked]
        rest = [name for name in in_order if name not in worse]
        which = (
            f"the {'best ' * bool(worse)}{len(rest)} {'arms' if are_arms else 'treatment plans'}"
        )
        if are_arms and len(rest) <= _MOST_NAMED:
            which = listed([self.short(name) for name in rest])
        if len(rest) == 1:  # Each other is beaten, but not each by the leader.
            return f"The study cannot single out the best of the {len(self._ranked)} choices"
        others = counted(len(worse), "other")
        if are_arms and len(worse) <= _MOST_NAMED:
            others = listed([self.short(name) for name in worse])
        but = f", but {others} {'do' if len(worse) > 1 else 'does'} worse" * bool(worse)
        return f"The study cannot tell {which} apart{but}"

    def _certainty(self, choice: str | None) -> list[str]:
        ours = choice or self._leader
        rivals = [name for name in self._ranked if name != ours]
        if choice is None:
            rivals = [n for n in rivals if not self._gain(ours, n)["lower"] > 0] or rivals
        sentences = self._against(ours, rivals[0]) if rivals else []
        if choice is None:
            sentences.append(
                "That does not show them to be equal: choose by harms, cost and preference."
            )
            sentences += [
                f"With {self.words(worse)} it is worse than with {self.short(better)}: the "
                f"difference is {self._size(worse, better)}."
                for worse, better in list(self._worse.items())[:_MOST_NAMED]
            ]
        else:
            sentences.append("No other outcome or harm was weighed.")
        if not self.comparison.is_randomized:
            sentences.append(
                "Treatment was not declared to be randomised, so this is an estimate and no "
                "instruction. A cause of both treatment and outcome that is not among the "
                "covariates would bias all of it, as would a covariate measured after the arm was "
                "chosen."
            )
        if self.accepted:
            sentences.append(f"The analyst overruled these checks: {listed(self.accepted)}.")
        return [*sentences, *self.doubts]

    def _size(self, ours: str, theirs: str) -> str:
        """After cost, on the outcome's own scale."""
        values = self.comparison.rule_values
        row = self.comparison.difference(
            values[ours].net - values[theirs].net, tested=True, net=True
        )
        size = self.numbers.with_interval(row, difference=True).removesuffix(")")
        return f"{size}; {p_words(row['p_value'])}){' after cost' * self.has_cost}"

    def _against(self, ours: str, theirs: str) -> list[str]:
        values, outcome = self.comparison.rule_values, self.comparison.outcome
        net = [self.numbers.value(outcome.sign * values[n].net.value) for n in (ours, theirs)]
        gross = [self.numbers.value(outcome.sign * values[n].gross.value) for n in (ours, theirs)]
        our_words = self.rule if ours == self.comparison.subject else self.words(ours)
        sentences = [
            f"{self._mean[0].upper()}{self._mean[1:]} is estimated at {net[0]} with {our_words}, "
            f"against {net[1]} with {self.words(theirs)}; "
            f"{'higher' if outcome.maximize else 'lower'} is better.",
            f"The difference is {self._size(ours, theirs)}.",
        ]
        if self.has_cost:
            sentences.append(f"Before cost, the two figures are {gross[0]} and {gross[1]}.")
        gain = self._gain(ours, theirs)
        if outcome.is_rate and not self.has_cost and gain["lower"] > 0:
            usual, fewest, most = (
                people_needed(1 / gain[k]) for k in ("estimate", "upper", "lower")
            )
            sentences.append(
                f"That is one better outcome for every {usual} people (95% CI {fewest} to {most})."
            )
        return sentences

    def _tailoring(self) -> list[str]:
        subject, numbers = self.comparison.subject, self.numbers
        rival = [*unbeaten(self.comparison), *best_first(self.comparison)][0]
        gain, unit = self._gain(subject, rival), f" {numbers.unit}" if numbers.unit else ""
        low, high = (numbers.number(abs(gain[end])) for end in ("lower", "upper"))
        after_cost, rule, words = " after cost" * self.has_cost, self.rule, self.words(rival)
        if rival == self._leader and isinstance(self.comparison, SequentialComparison):
            words = self.short(rival)
        if self.choice == subject:
            return [
                f"Tailoring helps: no untailored choice does as well as {rule}{after_cost}.",
                f"The gain over the best of them lies between {low} and {high}{unit} (95% CI).",
            ]
        if gain["upper"] < 0:
            found = f"Against {words}, following {rule} loses between {high} and {low}{unit}"
        elif gain["estimate"] == 0:
            found = f"On held-out rows, following {rule} is the same as {words}"
            found += f"; it could gain at most {high}{unit}" * (gain["upper"] > 0)
        else:
            found = (
                f"Against {words}, following {rule} could gain at most {high}{unit}, or lose up "
                f"to {low}"
            )
        return [
            "No evidence that tailoring helps.",
            found + f"{after_cost} (95% CI)" * (gain["upper"] != gain["lower"]) + ".",
            "A rule that this study did not find could still do better.",
        ]
