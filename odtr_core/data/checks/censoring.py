"""A follow-up time, with its status beside it, is taken as a plain number."""

import re
from collections.abc import Iterator

from odtr_core.data.checks.names import phrase
from odtr_core.data.checks.question import Rows, labels_of
from odtr_core.errors import Finding

_UNIT = r"time|days?|weeks?|months?|years?|yrs|mos|duration|zeit|tage|temps|jours|tiempo|dias"
_ANY_TIME = re.compile(rf"({_UNIT})\b|\b({_UNIT})|^(aval|tt\w*)$|^t\b")
_FOLLOW_UP = re.compile(
    r"\b(surv(ival)?|survt(ime)?|os|pfs|dfs|rfs|efs|tte|ttp|fu|fup|follow ?up|lenfol|ttdeath|"
    r"(fu|d|f|s|os|pfs|dfs|rfs|obs|event)time|tenure|suivi|seguimiento|ttf|on study|last contact|"
    rf"(p|person) ?(time|years|yrs))\b|\b({_UNIT}) ?(to|until)|^stop$"
)
_AT_FOLLOW_UP = r"fup?|follow|up|followup|suivi|seguimiento"
_SCORE = re.compile(r"\b(score|scale|change|level|visits?|count|rate|cost|weight)\b")
_CENSORING = re.compile(r"\b(cnsr|cens|censor\w*|censur\w*|zensiert)\b")
_STATUS = r"[fd]?stat(us)?|events?|evt|delta|ereignis|evento|evenement|statut|estado"
_ENDPOINT = (
    r"death|died|dead|dth|deceased|alive|vital|relapsed?|recurrence|progress\w*|fail\w*|"
    r"recover(ed|y)|discharged?|(re)?arrest(ed)?|churn(ed)?|observed|outcome|^e$"
)
# Whatever else its name says, as in "cv_death".
_DEATH = re.compile(r"\b(death|died|dead|dth|deceased|mort(ality|stat)?|event type)\b")
_AT_A_VISIT = re.compile(rf"(?i)({_UNIT})[\W_]*\d|\d[\W_]*({_UNIT})")
_FILLER = r"is|had|has|of|to|in|at|until|last|flag|fl|ind|indicator|observed|obs|occurred|overall"
_SAYS_STATUS = re.compile(rf"({_STATUS}|cnsr|cens(or(ed)?)?)\b|{_CENSORING.pattern}")
_MOST_STATUSES = 4  # Censored, the event, and competing events.


def censored_time(rows: Rows) -> Iterator[Finding]:
    y, beside = rows.y, rows.columns
    if y.name is None or y.dtype.kind not in "iuf":
        return
    said = [phrase(text) for text in (y.name, labels_of(y).get(str(y.name))) if text]
    if any(map(_SCORE.search, said)) or not any(map(_is_time, said)):
        return
    if y.min() < 0 or y.nunique() <= _MOST_STATUSES:
        return
    ranks = {
        name: max(_belongs(status, time) for status in beside.phrases(name) for time in said)
        for name in beside.names
    }
    is_follow_up = any(map(_is_follow_up, said))
    for name in sorted(filter(ranks.get, ranks), key=lambda name: -ranks[name]):
        status = beside.read(name)
        if status is not None and 2 <= status[y.notna()].nunique() <= _MOST_STATUSES:
            # "smoking" need not censor "smoking_days", nor "censored" a "week8".
            is_status = any(map(_SAYS_STATUS.search, beside.phrases(name)))
            at_a_visit = _AT_A_VISIT.search(str(y.name)) and not any(map(_FOLLOW_UP.search, said))
            yield Finding(
                "censored_time",
                str(y.name),
                f'The outcome "{y.name}" looks like a follow-up time, and "{name}" like its '
                "censoring status. Taken as a plain number, a censored time counts as if the "
                "event came then, which biases every estimate. In place of the direction, give "
                f"--time {y.name} --outcome {name} --horizon, with the codes as --event and "
                "--censored. In Python, give y as Survival(time, status) and a horizon. The status "
                "is no covariate.",
                is_clear=(is_follow_up or is_status) and not at_a_visit,
            )
            return


def _is_time(said: str) -> bool:
    if re.search(rf"\b({_AT_FOLLOW_UP})\b", said) and not _ANY_TIME.search(said):
        # "sbp_followup" is a measurement made then.
        return not _without(f"{_AT_FOLLOW_UP}|{_ENDPOINT}|length|total|surv|os|pfs", said)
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
    return int(bool((is_status or _DEATH.search(status)) and _is_follow_up(time)))


def _is_follow_up(time: str) -> bool:
    """Unlike "sick_days" or "reaction_time", about which a column "status" says nothing."""
    stem = _without(_UNIT, time)
    return bool(_FOLLOW_UP.search(time) or _without(_ENDPOINT, stem) in ("", "t"))


def _without(pattern: str, said: str) -> str:
    """What is left of a name without these words, even where they are run together with others."""
    kept = (word for word in said.split() if not re.fullmatch(_FILLER, word))
    return "".join(re.sub(f"^({pattern})$|({pattern})$|^({pattern})", "", word) for word in kept)
