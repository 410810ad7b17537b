"""Rows that are not one to a person: repeated, start/stop and per-visit rows."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr_core.data.checks.names import NUMBER, PLACES, STRATA
from odtr_core.data.checks.question import Columns, Rows, name_of
from odtr_core.data.checks.refusals import ONE_ROW_EACH
from odtr_core.data.inputs import described
from odtr_core.errors import Finding, counted, quoted

_PERSON = (
    "u?subj(ect)?|pat(ient)?|pt|participant|person|individual|respondent|record|case|user|"
    "customer|client|member|child|student|proband|paciente|sujet|teilnehmer"
)
_PERSON_ID = re.compile(
    rf"(unique )?({_PERSON}) ?({NUMBER})( for the study)?|(study |unique )?id ?(n(um|o|r))?|"
    rf"id ?({_PERSON})|p ?id(num)?|uu?id|mrn|seqn|usubjid|"
    "subj(ect)?|patient|participant|person|record|respondent|proband|paciente|sujet"
)
_PLACE_ID = re.compile(rf"({PLACES}|school) ?({NUMBER})?")
_ANY_ID = re.compile(rf"(id|\b({NUMBER}))$|^id\b")
_LEADING = 3  # An id stands among a file's first columns, whatever it is called.
_FEWEST_GROUPS = 5
_STRATUM_ID = re.compile(rf"({STRATA}) ?({NUMBER})?")
_VISIT = re.compile(
    r"(a|analysis )?(visit|wave|time ?point|occasion|session|week|month|redcap event)"
    r" ?(n(um|o|r)?|number|name)?"
)
_START = re.compile(
    r"(t|time)? ?(start|begin|entry|enter|from) ?(time|days?|weeks?|months?)?|t(ime)?"
)
_BEYOND_CHANCE = 1e-7
_HARMLESS = (
    1.1  # The most by which repeats may multiply a variance; a few typing errors stay below.
)
_FROM_INTERVALS = (
    "Each interval would count as a person, which no cluster mends. Make one row for each person: "
    "the arm and the covariates from the first row, and the outcome from the last. A time must "
    "count from the start of treatment to the first event, or to the last contact."
)


def layout_findings(rows: Rows) -> Iterator[Finding]:
    yield from _split_records(rows)
    used = np.flatnonzero(rows.used)
    columns = rows.columns.among(used)
    table = pd.DataFrame({"arm": rows.treatment.array[used], "y": rows.y.array[used]})
    if rows.ended is not None:
        table["ended"] = rows.ended
        if start := _start_column(table["y"], columns):
            seen = f'The rows are start/stop intervals: each "{start}" is where another row ends.'
            yield Finding("repeated_rows", start, f"{seen} {_FROM_INTERVALS}", is_clear=True)
            return
    clusters = None if rows.clusters is None else rows.clusters.iloc[used].reset_index(drop=True)
    for name, ids, is_person in _groupings(table, columns, clusters):
        groups = table.assign(id=pd.factorize(ids)[0])[ids.notna()]
        if found := _judged(name, groups, columns, is_person, clusters is not None):
            examples = f"The first are {quoted(ids[ids.duplicated()].dropna().unique(), 3)}."
            yield found._replace(private=examples if name == columns.id else "")
            if found.is_clear:
                return


def _groupings(
    table: pd.DataFrame, columns: Columns, clusters: pd.Series | None
) -> Iterator[tuple[str, pd.Series, bool]]:
    """Columns whose repeats may be one person's rows, each with whether it is called a person's."""
    people = _person_ids(columns)
    for name in people:
        ids = columns.read(name)
        if ids is None or not ids.dropna().duplicated().any():
            continue
        is_id = name == columns.id or ids.nunique() >= 2 * _FEWEST_GROUPS
        restarts = _restarts(ids, columns.without([name]), clusters)
        if is_id and (not restarts or share_an_arm(ids, table["arm"], _FEWEST_GROUPS)):
            yield name, ids, True
    if clusters is not None:
        yield name_of(clusters, "clusters"), clusters, False
        return
    for position, name in enumerate(columns.names):
        text = columns.phrases(name)[0]
        is_place = bool(_PLACE_ID.fullmatch(text))
        if name in people or not (is_place or _ANY_ID.search(text) or position < _LEADING):
            continue
        ids = columns.read(name)
        if ids is not None and share_an_arm(ids, table["arm"], 2 if is_place else _FEWEST_GROUPS):
            yield name, ids, False


def _judged(
    name: str, groups: pd.DataFrame, columns: Columns, is_person: bool, is_clustered: bool
) -> Finding | None:
    """`groups` has each row's arm and y, whether it ended in an event, and its value as "id"."""
    sizes = np.bincount(groups["id"])
    is_clear = bool(sizes @ sizes > _HARMLESS * len(groups))
    seen = f"{counted(len(groups), 'row')} have {counted(len(sizes), 'different value')}"
    if is_person:
        seen = f'The id "{name}" repeats: its {seen}.'
    elif is_clustered:
        seen = f'In the cluster "{name}", {seen}.'
    else:
        seen = f'Rows with the same "{name}" always have the same arm, and its {seen}.'
    visit = next((each for each, values in columns.called(_VISIT) if _within(values, groups)), None)
    if _end_in_the_last_row(groups):
        remedy = f"They seem to be intervals, as an event comes only in the last. {_FROM_INTERVALS}"
    elif _share_an_outcome(groups) and (np.ptp(sizes) or not is_clustered):
        remedy = (
            "They share their outcome, as if there were a row for each visit. People would count "
            "as often as they came, which no cluster mends. Keep one row for each person (--where)."
        )
    elif visit and is_person:
        is_clear = is_clear and not is_clustered
        remedy = (
            "There seems to be a row for each visit, so the outcome is a mean over all visits, "
            f'baseline included. Keep the visit whose outcome counts (--where "{visit}=...").'
        )
    elif is_clustered:
        return None
    else:
        remedy = (
            "Rows are taken as independent, which makes intervals too narrow. Keep one row for "
            "each person (--where). If every row is a whole outcome of its own, as that of an eye "
            "or of a pupil in a school is, give the column as the cluster (--cluster; clusters= in "
            "Python)."
        )
    return Finding("repeated_rows", name, f"{seen} {remedy}", is_clear)


def _person_ids(columns: Columns) -> list[str]:
    """The one that the user named comes first."""
    called = (n for n in columns.names if any(map(_PERSON_ID.fullmatch, columns.phrases(n))))
    return list(dict.fromkeys([*filter(None, [columns.id]), *called]))


def _restarts(ids: pd.Series, columns: Columns, clusters: pd.Series | None) -> bool:
    """Whether each site numbers its own people from 1, so that equal ids are not one person."""
    if ids.dropna().duplicated().mean() < 0.04:  # So few are likelier to be typing errors.
        return False
    places = [place for _, place in columns.called(_STRATUM_ID)]
    return any(
        not pd.DataFrame({"place": place, "id": ids})[ids.notna()].duplicated().any()
        for place in (*places, clusters)
        if place is not None
    )


def _within(visits: pd.Series, groups: pd.DataFrame) -> bool:
    """Whether `visits` tells apart most rows of one person."""
    return bool(
        groups[["id"]].assign(visit=visits).duplicated().sum() < groups["id"].duplicated().sum() / 2
    )


def share_an_arm(ids: pd.Series, treatment: pd.Series, fewest: int) -> bool:
    """Whether every value keeps to one arm, far beyond chance, and arms have `fewest` values each.

    A dose is no id: it has a single value in the control arm.
    """
    pairs = pd.DataFrame({"id": ids, "arm": treatment})[ids.notna()]
    distinct = pairs.drop_duplicates()
    if len(distinct) > 0.8 * len(pairs) or distinct["id"].duplicated().any():
        return False
    repeated = pairs[pairs.duplicated()].drop_duplicates()["arm"].value_counts()
    return (repeated >= fewest).sum() >= 2 and _agree_beyond_chance(pairs["arm"], len(distinct))


def _share_an_outcome(groups: pd.DataFrame) -> bool:
    pairs = groups[["id", "y"]].dropna()
    distinct = pairs.drop_duplicates()
    return not distinct["id"].duplicated().any() and _agree_beyond_chance(pairs["y"], len(distinct))


def _agree_beyond_chance(values: pd.Series, groups: int) -> bool:
    """For values that are the same within each of so many groups."""
    chance = float(np.square(values.value_counts(normalize=True)).sum())
    return bool(chance ** (len(values) - groups) < _BEYOND_CHANCE)


def _end_in_the_last_row(groups: pd.DataFrame) -> bool:
    """Whether events come only in a person's last row: in the table's order, or in that of time."""
    groups = groups[groups["id"].duplicated(keep=False) & groups["y"].notna()]
    orders = [groups]
    if "ended" in groups:
        ended = groups["ended"]
        # At a tie the event goes first, so that it does not pass for the last.
        orders.append(groups.sort_values(["y", "ended"], ascending=[True, False]))
    elif len(counts := groups["y"].value_counts().loc[lambda counts: counts > 0]) == 2:
        ended = groups["y"] == counts.index[-1]
    else:
        return False
    chance = np.log(1 / groups.groupby("id")["id"].transform("size")[ended]).sum()
    is_last = (~each["id"].duplicated(keep="last") for each in orders)
    return bool(chance < np.log(_BEYOND_CHANCE) and any(each[ended].all() for each in is_last))


def _start_column(time: pd.Series, columns: Columns) -> str | None:
    """A column of earlier times, of which all but the zeros are the ends of other rows."""
    for name, column in columns.called(_START):
        start = pd.to_numeric(column.astype(object), errors="coerce")
        later = start[start > start.min()].value_counts()
        ends = time.value_counts().reindex(later.index, fill_value=0)
        is_earlier = (start <= time).all() and (start < time).mean() > 0.9
        if later.sum() >= _FEWEST_GROUPS and is_earlier and (later <= ends).all():
            return name
    return None


def _split_records(rows: Rows) -> Iterator[Finding]:
    """People whose arm is on one row, and whose outcome is on another."""
    has_arm, has_outcome = rows.treatment.notna(), rows.y.notna()
    orphaned, kept = ~has_arm & has_outcome, int((has_arm & has_outcome).sum())
    for name in _person_ids(rows.columns) if orphaned.any() else ():
        ids = rows.columns.read(name)
        if ids is None or _restarts(ids, rows.columns.without([name]), None):
            continue
        if people := ids[orphaned & ids.isin(ids[has_arm].dropna())].nunique():
            yield Finding(
                "repeated_rows",
                name,
                f'For {counted(people, "value")} of "{name}", an outcome is on a row without the '
                f"arm, and such rows are dropped. {ONE_ROW_EACH}",
                is_clear=people > has_arm.sum() / 20,
            )
            return
    if orphaned.any() and orphaned.sum() >= 0.75 * kept:
        yield Finding(
            "repeated_rows",
            name_of(rows.y, "outcome"),
            f"{described(rows.y, 'outcome')} is recorded in {counted(int(orphaned.sum()), 'row')} "
            f"without a treatment, which are dropped, and in {kept:,} with one. If people have "
            f"several rows, those kept may hold the baseline's outcome. {ONE_ROW_EACH}",
        )
