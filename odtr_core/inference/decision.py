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
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.estimates import LEVEL
from odtr_core.inference.stages.comparison import SequentialComparison
from odtr_core.inference.wording import Numbers, p_words, people_needed
from odtr_core.learning.rule.record import Verdict

_MOST_NAMED = 3


@attrs.frozen(kw_only=True)
class Decision:
    """What the evidence supports doing.

    Attributes:
        kind: "rule", to follow it; "untailored", to give `choice` to everyone; "undecided", if the
            study cannot tell the untailored choices apart; or "unknown", with no valid intervals.
        choice: the row of the estimates, or the regime, to follow; else None.
        sentence: the decision in words, with what it depends on.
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
        untailored: the names of the choices that the rule must beat.
        verdict: the one that is saved with the rule, so that the two never disagree.
        rule: "the rule" or "the rules".
        words: from a choice's name, what follows "with": '"drug" for everyone'.
        short: the same for a list, or for a second mention: '"drug"', 'plan 2'.
        order: the same as an order: 'give everyone "drug"'.
        doubts: sentences on why the intervals may mislead.
    """

    comparison: RuleComparison | SequentialComparison
    untailored: Sequence[str]
    verdict: Verdict
    numbers: Numbers
    rule: str
    words: Callable[[str], str]
    short: Callable[[str], str]
    order: Callable[[str], str]
    has_cost: bool
    doubts: Sequence[str]

    def decision(self, *, optimistic: bool, questioned: bool) -> Decision:
        subject = self.comparison.subject
        if optimistic or np.isnan(self._gain(subject, self._leader)["se"]):
            why = "they are in-sample, and so optimistic" if optimistic else "they lack intervals"
            sentence = f"These estimates support no decision: {why}."
            return Decision(
                kind="unknown", choice=None, sentence=sentence, certainty="", tailoring=""
            )
        # The aim stands in the headline, where a wrong outcome or direction cannot be missed.
        outcome = self.comparison.outcome
        aim = f"To {'raise' if outcome.maximize else 'lower'} {outcome.mean_words}"
        aim += " after cost" * self.has_cost
        choice: str | None
        if self.verdict.tailoring_helps:
            kind, choice, sentence = "rule", subject, f"{aim}, follow {self.rule}"
        elif choice := self.verdict.supported:
            kind, sentence = "untailored", f"{aim}, {self.order(choice)}"
        else:
            kind, sentence = "undecided", self._cannot_tell()
        provisos = {
            "no confounder was left out": not self.comparison.is_randomized,
            "the doubts below are settled": questioned,
        }
        conditions = [words for words, applies in provisos.items() if applies]
        if conditions and (choice is not None or self._worse):
            sentence += f", provided that {listed(conditions)}"
        return Decision(
            kind=kind,
            choice=choice,
            sentence=sentence + ".",
            certainty=" ".join(self._certainty(choice)),
            tailoring=" ".join(self._tailoring()),
        )

    @cached_property
    def _ranked(self) -> list[str]:
        values = self.comparison.rule_values
        return sorted(self.untailored, key=lambda name: -values[name].net.value)

    @property
    def _leader(self) -> str:
        return self._ranked[0]

    def _gain(self, ours: str, theirs: str) -> dict[str, float]:
        """After cost; positive is better."""
        sign, values = self.comparison.outcome.sign, self.comparison.rule_values
        difference = (values[ours].net - values[theirs].net) * sign
        return self.comparison.difference(difference, tested=True, net=True)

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
        rest = [name for name in self.untailored if name not in worse]
        which = (
            f"the {'best ' * bool(worse)}{len(rest)} {'arms' if are_arms else 'treatment plans'}"
        )
        if are_arms and len(rest) <= _MOST_NAMED:
            which = listed([self.short(name) for name in rest])
        if len(rest) == 1:  # Each other is beaten, but not each by the leader.
            return f"The study cannot single out the best of the {len(self.untailored)} choices"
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
                "Treatment was not declared to be randomised, so a cause of both treatment and "
                "outcome that is not among the covariates would bias all of this."
            )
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
        first, second = (
            self.numbers.value(outcome.sign * values[n].gross.value) for n in (ours, theirs)
        )
        mean = outcome.mean_words[0].upper() + outcome.mean_words[1:]
        our_words = self.rule if ours == self.comparison.subject else self.words(ours)
        better = "higher" if outcome.maximize else "lower"
        sentences = [
            f"{mean} is estimated at {first} with {our_words}, against {second} with "
            f"{self.words(theirs)}; {better} is better.",
            f"The difference is {self._size(ours, theirs)}.",
        ]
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
        gains = {name: self._gain(subject, name) for name in self._ranked}
        rival = next((name for name, gain in gains.items() if not gain["lower"] > 0), self._leader)
        gain, unit = gains[rival], f" {numbers.unit}" if numbers.unit else ""
        low, high = (numbers.number(abs(gain[end])) for end in ("lower", "upper"))
        after_cost, rule, words = " after cost" * self.has_cost, self.rule, self.words(rival)
        if rival == self._leader and isinstance(self.comparison, SequentialComparison):
            words = self.short(rival)
        if self.verdict.tailoring_helps:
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
