"""A censored time's event sounds good and is taken as bad, or the reverse."""

import re
from collections.abc import Iterator
from typing import Any

from odtr_core.data.checks.names import phrase
from odtr_core.data.checks.question import Question
from odtr_core.data.labels import as_list
from odtr_core.data.outcomes.survival.outcome import SurvivalOutcome
from odtr_core.errors import quoted

_BAD = re.compile(r"\b(death|died|dead|deceased|relaps\w*|recur\w*|progress\w*|fail\w*)\b")
_GOOD = re.compile(r"\b(recover\w*|cured?|heal(ed|ing)|remission|respon(se|ded)|discharged?)\b")
_NEGATION = re.compile(r"\b(no|not|non|never|without|free)\b")


def good_event_is_lowered(question: Question, outcome: SurvivalOutcome) -> Iterator[str]:
    events, names = as_list(outcome.event), (outcome.name, outcome.time_name)
    texts = [*names, *(question.labels.get(name or "") for name in names)]
    senses = set(map(_sense, events)) - {0} or set(map(_sense, texts)) - {0}
    if senses == {-1 if outcome.good else 1}:
        yield (
            f'The event {quoted(events)} of "{outcome.name or "the status"}" sounds like a '
            + (
                "harm, but the rule will hasten it. "
                if outcome.good
                else "benefit, but the rule will delay it. "
            )
            + "Give good=True (--good-event) for a good event, and only for one."
        )


def _sense(text: Any) -> int:
    """1 if the event is good, -1 if it is bad, and 0 if the words do not say."""
    said = phrase(text)
    return 0 if _NEGATION.search(said) else bool(_GOOD.search(said)) - bool(_BAD.search(said))
