"""A follow-up time, with its status beside it, is taken as a plain number."""

import re
from collections.abc import Iterator

import pandas as pd

from odtr_core.data.checks.names import phrase
from odtr_core.data.checks.question import Columns

_UNIT = r"time|days?|weeks?|months?|years?|yrs|mos|duration|zeit|tage|temps|jours|tiempo|dias"
_ANY_TIME = re.compile(rf"({_UNIT})\b|\b({_UNIT})|^(aval|t|tt\w*)$")
_FOLLOW_UP = re.compile(
    r"\b(surv(ival)?|survt(ime)?|os|pfs|dfs|rfs|efs|tte|ttp|fu|fup|follow ?up|lenfol|ttdeath|"
    rf"(fu|f|s|os|pfs|dfs|rfs|obs|event)time|suivi|seguimiento)\b|\b({_UNIT}) ?(to|until)"
)
_SCORE = re.compile(r"\b(score|scale|change|level|visits?|count|rate|cost|weight)\b")
_CENSORING = re.compile(r"\b(cnsr|cens|censor\w*|censur\w*|zensiert)\b")
_STATUS = r"[fd]?stat(us)?|events?|evt|delta|ereignis|evento|evenement|statut|estado"
_ENDPOINT = r"death|died|dead|dth|deceased|alive|vital|relapsed?|recurrence|progress\w*|fail\w*"
_FILLER = r"is|had|has|of|to|in|at|until|last|flag|fl|ind|indicator|observed|obs|occurred|overall"
_MOST_STATUSES = 4  # Censored, the event, and competing events.


def censored_time(y: pd.Series, label: str | None, beside: Columns) -> Iterator[str]:
    """`y` is the outcome in the rows that `beside` has."""
    if y.name is None or y.dtype.kind not in "iuf":
        return
    said = [phrase(text) for text in (y.name, label) if text]
    if any(map(_SCORE.search, said)) or not any(map(_is_time, said)):
        return
    if y.min() < 0 or y.nunique() <= _MOST_STATUSES:
        return
    described = {name: (phrase(name), phrase(beside.labels.get(name))) for name in beside.names}
    found = [
        (rank, name)
        for name, texts in described.items()
        if (rank := max(_belongs(status, time) for status in texts for time in said))
    ]
    for _, name in sorted(found, key=lambda each: -each[0]):
        status = beside.read(name)
        if status is not None and 2 <= status[y.notna()].nunique() <= _MOST_STATUSES:
            yield (
                f'The outcome "{y.name}" looks like a follow-up time, and "{name}" like its '
                "censoring status. Taken as a plain number, a censored time counts as if the "
                f"event came then, which biases every estimate. Give --time {y.name} --outcome "
                f"{name} --horizon, with the codes as --event and --censored."
            )
            return


def _is_time(said: str) -> bool:
    return bool(_ANY_TIME.search(said) or _FOLLOW_UP.search(said))


def _belongs(status: str, time: str) -> int:
    """How surely a column with this name is the status of this time: 0 is not at all."""
    if not status:
        return 0
    stem = _without(_UNIT, time)
    if stem and stem == _without(f"{_STATUS}|cnsr|cens(or(ed)?)?", status):
        return 3  # As "os_status" is of "os_months".
    if _CENSORING.search(status):
        return 2
    is_status = all(
        re.fullmatch(f"{_STATUS}|{_ENDPOINT}|{_FILLER}", word) for word in status.split()
    ) and re.search(f"{_STATUS}|{_ENDPOINT}", status)
    # "status" says nothing about "sick_days" or "reaction_time".
    is_follow_up = _FOLLOW_UP.search(time) or stem == "t" or not _without(_ENDPOINT, stem)
    return int(bool(is_status and is_follow_up))


def _without(pattern: str, said: str) -> str:
    """What is left of a name without these words, even where they are run together with others."""
    kept = (word for word in said.split() if not re.fullmatch(_FILLER, word))
    return "".join(re.sub(f"^({pattern})$|({pattern})$|^({pattern})", "", word) for word in kept)
