"""A rule that is linear or a tree, as text that a person can follow without a computer."""

import attrs
import numpy as np

from odtr_core.arrays import Mask, Vector
from odtr_core.components.builtin.metalearners import Blip, Discrete, Vote
from odtr_core.components.builtin.shrinkage import ShrunkBlip
from odtr_core.components.stacked_model import StackedModel
from odtr_core.components.trees import Tree
from odtr_core.data.codebook import NO_LABELS, Codebook
from odtr_core.data.encoding import Encoding
from odtr_core.learning.rule.charts import chart
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.forms import Linear, forms_of
from odtr_core.learning.rule.phrases import Vocabulary, significant
from odtr_core.learning.rule.policy import Policy

_DIGITS = 5
_DIGITS_UNDER_BUDGET = 7  # People stand exactly at a budget's threshold, and must stay there.
_AT_THRESHOLD = 1e-4  # The relative band around it, which is wider than the rounding.


def written_rule(rule: FittedRule, codebook: Codebook = NO_LABELS) -> str | None:
    """None unless every member is a tree, or every member is linear and so is their pool."""
    forms = [forms_of(member, len(rule.fill)) for member in rule.members]
    if not all(forms):
        return None
    encoding = codebook.encoding(rule.encoding)
    words, lot = Vocabulary(encoding, rule.fill), _exploration(rule.policy)
    rule = attrs.evolve(
        rule,
        policy=attrs.evolve(rule.policy, exploration=0.0),
        arms=codebook.arms(rule.arms),
        outcome=rule.outcome.in_words(codebook),
    )
    lines = _as_chart(rule, forms, words) or _as_scores(rule, forms, words)
    if lines is None:
        return None
    return "\n".join(
        [*lines, *words.stand_ins(), *lot, *_exception(rule), *_spared(rule, encoding)]
    )


def _as_chart(
    rule: FittedRule, forms: list[list[Linear | Tree]], words: Vocabulary
) -> list[str] | None:
    parts = [form for member in forms for form in member]
    if any(isinstance(form, Linear) and form.slopes.any() for form in parts):
        return None
    if isinstance(rule.propensity, StackedModel):
        rule = attrs.evolve(rule, propensity=None)
    rule = attrs.evolve(rule, never_given=())  # They are listed after the chart.

    def advice(person: Vector) -> str:
        return _giving(rule, rule.advise_encoded(person[None]).probabilities[0])

    lines = chart([form for form in parts if isinstance(form, Tree)], advice, words)
    if lines and len(lines) == 1:
        return [f"For everyone: {lines[0]}"]
    return lines


def _giving(rule: FittedRule, chances: Vector) -> str:
    (rest, *others), labels = np.flatnonzero(chances), rule.arms.labels
    if not others:
        return f'give "{labels[rest]}".'
    lots = ", ".join(f'"{labels[arm]}" by lot to {_share(chances[arm])}' for arm in others)
    return f'give {lots}, and "{labels[rest]}" to the rest.'


def _as_scores(
    rule: FittedRule, forms: list[list[Linear | Tree]], words: Vocabulary
) -> list[str] | None:
    pooling, alone = type(rule.metalearner), len(forms) == 1
    is_blip = all(member.candidate.learner.gives_blip for member in rule.members)
    averages = pooling in (Blip, ShrunkBlip)
    if not ((averages or pooling in (Discrete, Vote)) if alone else (averages and is_blip)):
        return None
    allowed = _allowed_for_all(rule.policy, rule.propensity)
    arms = [arm for arm in range(1, len(allowed)) if allowed[arm]]
    if allowed.sum() == 1:
        return [f"For everyone: {_giving(rule, 1.0 * allowed)}"]
    lines = _decision(rule, arms, allowed[0]) + [_meaning(rule)] * is_blip
    for arm in arms:
        cost = (rule.policy.cost[arm] - rule.policy.cost[0]) * is_blip
        score = _score(rule, [member[arm - 1] for member in forms], cost, words)
        if score is None:
            return None
        lines += [f'Score for "{rule.arms.labels[arm]}":', *(f"    {line}" for line in score)]
    return lines


def _score(
    rule: FittedRule, forms: list[Linear | Tree], cost: float, words: Vocabulary
) -> list[str] | None:
    digits = _DIGITS_UNDER_BUDGET if rule.threshold else _DIGITS
    if len(forms) == 1 and isinstance(tree := forms[0], Tree):
        return chart([tree], lambda x: significant(tree.predict(x[None])[0] - cost, digits), words)
    intercept, slopes = -cost, np.zeros(len(rule.fill))
    for member, form in zip(rule.members, forms, strict=True):
        if not isinstance(form, Linear):
            return None
        intercept += member.weight * form.intercept
        slopes += member.weight * form.slopes
    return words.formula(intercept, slopes, digits)


def _decision(rule: FittedRule, arms: list[int], control_is_allowed: bool) -> list[str]:
    labels = rule.arms.labels
    if softness := rule.policy.softness:
        lot = f"Draw the arm by lot, with chances in proportion to exp(score / {softness:g})."
        return [lot, *[f'The score for "{labels[0]}" is 0.'] * int(control_is_allowed)]
    best, score = "the arm with the highest score", "that score"
    if len(arms) == 1:
        best, score = f'"{labels[arms[0]]}"', "its score"
    if not control_is_allowed:
        return [f"Give {best}."]
    low, high = (significant(rule.threshold * (1 + s * _AT_THRESHOLD), 6) for s in (-1, 1))
    lines = [f'Give {best} if {score} is above {high}; otherwise give "{labels[0]}".']
    if rule.chance_at_threshold:
        lines.append(
            f"But where {score} is between {low} and {high}, give it by lot to "
            f"{_share(rule.chance_at_threshold)}."
        )
    return lines


def _meaning(rule: FittedRule) -> str:
    outcome, what = rule.outcome, rule.outcome.person_words
    return (
        f"A score is the predicted {'rise' if outcome.maximize else 'fall'} in {what} against "
        f'"{rule.arms.labels[0]}"{", less the cost" if rule.policy.cost.any() else ""}.'
    )


def _allowed_for_all(policy: Policy, propensity: StackedModel | Vector | None) -> Mask:
    allowed = policy.allowed(propensity[None]) if isinstance(propensity, np.ndarray) else None
    return np.ones(len(policy.cost), dtype=bool) if allowed is None else allowed[0]


def _exploration(policy: Policy) -> list[str]:
    if not policy.exploration:
        return []
    arm = "an arm" if policy.min_propensity is None else "a realistic arm"
    return [f"But give {_share(policy.exploration)} of people, by lot, {arm} with equal chances."]


def too_rarely_received(policy: Policy) -> str:
    """What `min_propensity` bars, to follow "an arm that such people"."""
    if policy.min_propensity_by_arm:
        return "all but never received"
    return f"received less than {_share(policy.min_propensity or 0)} of the time"


def _exception(rule: FittedRule) -> list[str]:
    if rule.policy.min_propensity is None or not isinstance(rule.propensity, StackedModel):
        return []
    return [
        f"Exception: an arm that similar people {too_rarely_received(rule.policy)} gives way to "
        "the next best.",
        "That takes the fitted propensity, so only predict() can apply it.",
    ]


def _spared(rule: FittedRule, encoding: Encoding) -> list[str]:
    labels, groups = rule.arms.labels, rule.never_given
    lines = [f'Exception: never give "{labels[g.arm]}" {g.in_words(encoding)}.' for g in groups]
    if any(group.score for group in groups):
        lines.append("Only predict() can tell which joint values those are.")
    if len({group.arm for group in groups}) == len(labels):
        lines.append("Where that leaves no arm, the study gives no advice.")
    return lines


def _share(chance: float) -> str:
    return f"{significant(100 * chance, 4)}%"
