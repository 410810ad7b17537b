"""Read another study's time and status as those of a rule's own study were read."""

from typing import TYPE_CHECKING

import attrs

from odtr_core.data.inputs import as_column, described
from odtr_core.data.labels import as_list, position_of
from odtr_core.data.outcomes.survival.columns import Survival, is_code, names_of
from odtr_core.data.outcomes.survival.wording import unit_in
from odtr_core.errors import Notes, ODTRError, quoted, warn

if TYPE_CHECKING:
    from odtr_core.data.outcomes.survival.outcome import SurvivalOutcome


def coded_like(outcome: "SurvivalOutcome", y: Survival) -> Survival:
    """`y`, with what it leaves unsaid taken from `outcome`, wherever that is safe."""
    time, status = as_column(y.time, "time"), as_column(y.status, "status")
    unit, ours = y.unit or unit_in(names_of(time)), outcome.time_unit
    if unit and ours and unit.casefold().rstrip("s") != ours.casefold().rstrip("s"):
        raise ODTRError(
            f"{described(time, 'time')} is in {unit}, but the rule's horizon is "
            f"{outcome.horizon:g} {ours}. Convert the time to {ours}."
        )
    events, is_unsaid = as_list(outcome.event), y.event is None and y.censored is None
    # A label means the same in any column. A code such as 0 does not.
    if str(status.name) != str(outcome.name) and all(map(is_code, events)) and events != [1]:
        coded = f'The rule\'s study had {quoted(events)} as the event, in "{outcome.name}".'
        if is_unsaid:
            raise ODTRError(
                f"{coded} {described(status, 'status')} may be coded otherwise: name its event, "
                "as in Survival(time, status, event=1)."
            )
        if as_list(y.event) == events:
            warn(f"{coded} {described(status, 'status')} is read alike. Check that it is coded so.")
    if is_unsaid:
        y = attrs.evolve(y, event=outcome.event, censored=outcome.censored or None)
    return attrs.evolve(y, good=y.good or outcome.good, unit=ours or unit)


def check_statuses(ours: "SurvivalOutcome", theirs: "SurvivalOutcome", notes: Notes) -> None:
    if new := [each for each in theirs.competing if position_of(each, ours.competing) is None]:
        notes.add_about_question(
            f"The status has {quoted(new)}, which counts as a competing event here, but did not "
            "in the rule's study. If it stands for the event or for censoring, recode it."
        )
