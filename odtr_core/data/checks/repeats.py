"""Rows that are not one to a person: repeated visits, and arm and outcome on different rows."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr_core.data.checks.names import PLACES, phrase
from odtr_core.data.checks.question import Columns, Question
from odtr_core.data.checks.refusals import ONE_ROW_EACH
from odtr_core.data.inputs import described
from odtr_core.errors import counted, quoted

_PERSON = (
    "u?subj(ect)?|pat(ient)?|pt|participant|person|individual|respondent|record|case|user|"
    "customer|client|member|child|student|proband|paciente|sujet|teilnehmer"
)
_NUMBER = "id|identifier|no|nr|num|number|code|key"
_PERSON_ID = re.compile(
    rf"(unique )?({_PERSON}) ?({_NUMBER})( for the study)?|(study |unique )?id ?(n(um|o|r))?|"
    rf"id ?({_PERSON})|p ?id(num)?|uu?id|mrn|seqn|usubjid|"
    "subj(ect)?|patient|participant|person|record|respondent|proband|paciente|sujet"
)
_PLACE_ID = re.compile(rf"({PLACES}|school) ?({_NUMBER})?")
_ANY_ID = re.compile(rf"(id|\b({_NUMBER}))$|^id\b")
_LEADING = 3  # An id stands among a file's first columns, whatever it is called.
_FEWEST_GROUPS = 5


def is_person_id(name: str) -> bool:
    return bool(_PERSON_ID.fullmatch(phrase(name)))


def repeated_people(treatment: pd.Series, beside: Columns, named: str | None) -> Iterator[str]:
    """For rows that have no cluster. `named` is the column that the user gave as the id."""
    for name, is_person in _candidates(beside, named):
        ids = beside.read(name)
        if ids is None:
            continue
        ids = ids[(ids.notna() & treatment.notna()).to_numpy()]
        repeats = ids.duplicated()
        if not repeats.any():
            continue
        people = len(ids) - int(repeats.sum())
        seen = f"{counted(len(ids), 'row')} have {counted(people, 'different value')}"
        if name == named or (
            is_person and people >= 2 * _FEWEST_GROUPS and not _restarts(ids, beside)
        ):
            examples = f": {quoted(ids[repeats].unique(), 3)}" if name == named else ""
            yield (
                f'The id "{name}" repeats{examples}. Its {seen}. Rows are taken as independent, '
                "which makes intervals too narrow if they are not. Keep one row for each person "
                "(--where), or give the column as the cluster (--cluster; clusters= in Python)."
            )
            return
        if not is_person and _share_an_arm(ids, treatment):
            yield (
                f'Rows with the same "{name}" always have the same arm, and its {seen}. If these '
                "are people or groups that were assigned as one, intervals are too narrow. Give "
                "the column as the cluster (--cluster; clusters= in Python)."
            )
            return


def _candidates(beside: Columns, named: str | None) -> list[tuple[str, bool]]:
    """Id-like columns, each with whether it is called a person's id. Those come first."""
    said = {name: (phrase(name), phrase(beside.labels.get(name))) for name in beside.names}
    people = [name for name in said if name == named or any(map(_PERSON_ID.fullmatch, said[name]))]
    others = [
        name
        for position, (name, (text, _)) in enumerate(said.items())
        if name not in people
        and (position < _LEADING or _ANY_ID.search(text) or _PLACE_ID.fullmatch(text))
    ]
    people.sort(key=lambda name: name != named)
    return [(name, True) for name in people] + [(name, False) for name in others]


def _restarts(ids: pd.Series, beside: Columns) -> bool:
    """Whether each site numbers its own people from 1, so that equal ids are not one person."""
    places = [beside.read(name) for name in beside.names if _PLACE_ID.fullmatch(phrase(name))]
    return any(
        not pd.DataFrame({"place": place[ids.index], "id": ids}).duplicated().any()
        for place in places
        if place is not None
    )


def _share_an_arm(ids: pd.Series, treatment: pd.Series) -> bool:
    """Whether every value keeps to one arm, far beyond chance, and each arm has several values.

    A dose is no id: it has a single value in the control arm.
    """
    pairs = pd.DataFrame({"id": ids, "arm": treatment[ids.index]})
    distinct = pairs.drop_duplicates()
    if distinct["id"].duplicated().any():
        return False
    repeated = pairs[pairs.duplicated()].drop_duplicates()["arm"].value_counts()
    chance = float(np.square(pairs["arm"].value_counts(normalize=True)).sum())
    is_common = len(distinct) <= 0.8 * len(pairs)
    enough = (repeated >= _FEWEST_GROUPS).sum() >= 2
    return bool(is_common and enough and chance ** (len(pairs) - len(distinct)) < 1e-6)


def split_records(treatment: pd.Series, y: pd.Series, beside: Columns) -> Iterator[str]:
    """People whose arm is on one row, and whose outcome is on another."""
    has_arm, orphaned = treatment.notna(), treatment.isna() & y.notna()
    for name, is_person in _candidates(beside, None) if orphaned.any() else ():
        if is_person and (ids := beside.read(name)) is not None:
            people = ids[orphaned & ids.isin(ids[has_arm].dropna())].nunique()
            if people:
                yield (
                    f'For {counted(people, "value")} of "{name}", an outcome is on a row without '
                    f"the arm, and such rows are dropped. {ONE_ROW_EACH}"
                )
                return


def outcomes_without_arm(question: Question) -> Iterator[str]:
    lost, kept = question.outcomes_without_arm, int(question.study.recorded.sum())
    if lost >= 0.75 * kept:
        yield (
            f"{described(question.y, 'outcome')} is recorded in {counted(lost, 'row')} without a "
            f"treatment, which are dropped, and in {kept:,} with one. If people have several rows, "
            f"those kept may hold the baseline's outcome. {ONE_ROW_EACH}"
        )
