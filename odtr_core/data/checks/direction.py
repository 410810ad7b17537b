"""An outcome that sounds like a harm is being raised, and nobody said that it should be.

The other slip, lowering a benefit, cannot happen unasked: only maximising is a default.
"""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from odtr_core.data.checks.names import phrase, words
from odtr_core.data.checks.question import Question
from odtr_core.data.labels import as_list
from odtr_core.data.outcomes.survival.outcome import SurvivalOutcome
from odtr_core.errors import quoted

_HARM = re.compile(
    r"\b(\w*death\w*|died|dead|die|dies|dth\w*|deceased|expired|fatal\w*|\w*mortality|mort|"
    r"morbidity|relaps\w*|recur(r?ence|red)?s?|progress(ion|ed)|metasta\w+|pain(ful|score|vas)?|"
    r"adverse|s?aes?|teaes?|side effects?|toxicit\w+|complications?|infect(ions?|ed)|sepsis|"
    r"pneumonia|pancreatitis|strokes?|infarct\w*|mi|mace|thrombo(sis|embolism)|bleed(s|ing)?|"
    r"ha?emorrhage|fractures?|falls|seizures?|exacerbations?|readmi\w+|(re)?hospitali[sz]\w+|"
    r"fail(ed|ures?)?|depress(ion|ed|ive)|anxiety|distress|fatigue|nausea|vomiting|headaches?|"
    r"migraines?|delirium|disability|symptoms?|severity|injur\w+|overdoses?|suicid\w+|"
    r"stillbirths?|preterm|miscarriages?|(re)?arrest(s|ed)?|recidivism|reoffen\w+|churn(ed)?|"
    r"default(ed)?|drop(ped)? ?outs?|discontinu\w+|unsubscribed?|harms?|worse(ned|ning)?|"
    r"length of (hospital )?stay|los days|phq|hamd|madrs|bdi|cesd|"
    # German, Dutch, Scandinavian, French, Spanish, Portuguese, Italian, Polish and Russian.
    r"tod|todesfall|(ver|ge)storben|mortalitat|sterblichkeit|schmerz\w*|rezidiv|ruckfall|"
    r"overleden|sterfte|pijn|død|deces|decedee?|mortalite|douleurs?|rechute|recidiv[ea]|"
    r"muert[eoa]s?|fallec\w+|defuncion|mortalidade?|dolore?|recaida|obito|mort[eoi]|decesso|"
    r"deceduto|zgon|смерт\w*|умер\w*|боль)\b|死亡|疼痛|再発|复发"
)
_BENEFIT = re.compile(
    r"\b(surviv\w+|alive|living|recover\w*|cured?|heal(ed|ing)|remission|remitted|"
    r"respon(se|ders?|ded)|success\w*|abstinen\w+|discharged?|well ?being|quality|qol|"
    r"uberleb\w+|lebend|geheilt|survie|vivante?|gueri\w*|viv[oa]|superviv\w+|sobreviv\w+)\b|生存"
)
_NEGATION = re.compile(
    r"\b(no|not|non|never|without|free|freedom|absence|absent|avoided|averted|prevented|"
    r"kein\w*|nicht|ohne|frei|sans|pas|sin|sem|senza)\b|[无無未]"
)
# Less of a harm, or longer without it. These make a benefit of a harm, but not the reverse.
_RELIEF = re.compile(
    r"\b(reduc\w+|relief|relieved|improv\w+|decreas\w+|drop in|resol\w+|control(led)?|toleran\w+|"
    r"threshold|prevention|knowledge|management|efficacy|coping|revers\w+|inver\w+|neg\w*)\b"
    r"|schmerzfrei|deathfree"
)
_TIME_TO = re.compile(
    r"\b(time|days?|weeks?|months?|years?|hours?) (\w+ )*(to|until|till|before)\b|"
    r"^(tt|t|time) |\bage at\b"
)
_TIME = re.compile(r"\b(time|days|weeks|months|years)$|^ttdeath|deathtime")
_OF_SURVIVING = re.compile(r"surviv|alive|living|free\b")
_YES = {"1", "yes", "y", "true", "ja", "oui", "si", "sim", "tak", "present", "event"}
_NO = {"0", "no", "n", "false", "nein", "non", "nao", "nie", "nee", "absent", "none"}


def harm_is_raised(question: Question) -> Iterator[str]:
    outcome, y = question.study.outcome, question.y
    if question.direction_given or not outcome.maximize:
        return
    if y.dtype.kind in "if" and y.max() <= 0:  # It was negated already.
        return
    name, is_binary = outcome.name, outcome.binary
    label = question.labels.get(name or "")
    senses = {_sense(text, is_binary) for text in (name, label)} - {0}
    sense = senses.pop() if len(senses) == 1 else 0
    what = "The outcome" + f' "{name}"' * bool(name) + f" ({label})" * bool(label)
    if outcome.event is not None:
        events = as_list(outcome.event)
        own = {_sense(event, is_binary) for event in events} - {0}
        sense = max(own) if own else sense * _affirms(events, y)
        what = f"The event {quoted(events)} of t{what[1:]}"
    if sense < 0:
        yield (
            f"{what} sounds like a harm, but the rule will raise it, which is the default. If "
            "lower is better, give maximize=False (--minimize). If higher is, say so with "
            "--maximize, or with maximize=True in evaluate()."
        )


def good_event_is_lowered(question: Question, outcome: SurvivalOutcome) -> Iterator[str]:
    events, names = as_list(outcome.event), (outcome.name, outcome.time_name)
    senses = {_sense(e, True) for e in events if not _OF_SURVIVING.search(phrase(e))} - {0}
    if not senses:
        texts = [*names, *(question.labels.get(name or "") for name in names)]
        # A status called "alive", or a survival time, still has death as its event.
        senses = {_sense(text, True) for text in texts if not _OF_SURVIVING.search(phrase(text))}
    if senses - {0} == {-1 if outcome.good else 1}:
        yield (
            f'The event {quoted(events)} of "{outcome.name or "the status"}" sounds like a '
            + (
                "harm, but the rule will hasten it. "
                if outcome.good
                else "benefit, but the rule will delay it. "
            )
            + "Give good=True (--good-event) for a good event, and only for one."
        )
    if question.direction_given and not outcome.maximize:
        yield (
            f"maximize (--maximize) does not apply to a censored time, and {outcome.mean_words} "
            "will be lowered. The direction follows from the target and from good (--good-event)."
        )


def _sense(text: Any, is_binary: bool) -> int:
    """1 if more of it is good, -1 if it is bad, and 0 if the words do not say."""
    said = phrase(text)
    harm, benefit = bool(_HARM.search(said)), bool(_BENEFIT.search(said))
    if harm == benefit or _RELIEF.search(said):
        return 0
    sense = (1 if benefit else -1) * (-1 if _NEGATION.search(said) else 1)
    if not is_binary and _TIME_TO.search(said):
        return 0 if "surviv" in said else -sense
    # "death_days" is probably a time to death, and "pain_days" a count.
    return 0 if not is_binary and _TIME.search(said) else sense


def _affirms(events: list[Any], y: pd.Series) -> int:
    """1 if the event means that the thing named happened, -1 if it means that it did not."""
    if y.nunique() > 2:  # Of several grades or causes, only 0 is known to mean none.
        return 0 if 0 in events or 0 not in y.unique() else 1
    said = words(events[0])
    said = [word for word in said if not word.isdecimal()] or said
    return (said[0] in _YES) - (said[0] in _NO) if len(said) == 1 else 0
