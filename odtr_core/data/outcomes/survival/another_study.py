"""Read another study's time and status as those of a rule's own study were read."""

from typing import TYPE_CHECKING

import attrs

from odtr_core.data.inputs import as_column, described
from odtr_core.data.labels import position_of
from odtr_core.data.outcomes.survival.columns import Survival, names_of
from odtr_core.data.outcomes.survival.wording import unit_in
from odtr_core.errors import Finding, Notes, ODTRError, quoted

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
    y, is_unsaid = attrs.evolve(y, unit=ours or unit), y.event is None and y.censored is None
    if outcome.is_column(status.name):
        if is_unsaid:
            y = attrs.evolve(y, event=outcome.event, censored=outcome.censored or None)
        return attrs.evolve(y, good=outcome.good if y.good is None else y.good)
    what = f"{described(status, 'status')} is not the one that the rule was learned from"
    if is_unsaid:
        raise ODTRError(
            f"{what}, and may be coded otherwise. Name its statuses, as in Survival(time, status, "
            "event=1, censored=0) (--event, --censored)."
        )
    if outcome.good and y.good is None:
        raise ODTRError(
            f"{what}, whose event was good. Say whether this one is, with Survival(..., good=True) "
            "(--good-event) or good=False (--bad-event)."
        )
    return y


def check_statuses(ours: "SurvivalOutcome", theirs: "SurvivalOutcome", notes: Notes) -> None:
    if new := [each for each in theirs.competing if position_of(each, ours.competing) is None]:
        message = (
            f"The status has {quoted(new)}, which counts as a competing event here, but did not "
            "in the rule's study. If it stands for the event or for censoring, recode it."
        )
        notes.findings.append(Finding("status", theirs.name or "status", message, is_clear=True))
