"""Read a study as a fitted rule's own was read, and fit the nuisances that value a fixed rule."""

from collections.abc import Mapping
from typing import Any

import attrs
import pandas as pd

from odtr_core.arrays import Matrix
from odtr_core.data.checks.accepting import checking
from odtr_core.data.folds import plan_folds, plan_repeats, split_into_folds
from odtr_core.data.inputs import as_column, described
from odtr_core.data.labels import as_list, codes_of, levels_of
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.data.stages.messages import NotesUnlessAlike
from odtr_core.data.study import Study
from odtr_core.errors import Notes, ODTRError, quoted
from odtr_core.estimators.libraries import Assembler
from odtr_core.estimators.nuisance_settings import plan_nuisances
from odtr_core.estimators.planning import as_seed, study_for
from odtr_core.estimators.presets import presets
from odtr_core.learning.nuisances.nuisances import Nuisances, fit_nuisances
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.workers.store import FitCache

# The settings that state the question. A fitted rule is judged by its own.
QUESTION = ("control", "horizon", "target", "budget", "cost")


def study_for_rule(
    rule: FittedRule,
    settings: Mapping[str, Any],
    data: tuple[Any, Any, Any],
    notes: Notes,
    **by_row: Any,
) -> Study:
    """`data` are X, y and the treatment. The study's arms are in the rule's order."""
    X, y, treatment = data
    labels, column = rule.arms.labels, as_column(treatment, "treatment")
    codes = codes_of(column, labels)
    if set(codes[codes != -1]) != set(range(len(labels))):
        raise ODTRError(
            f"{described(column, 'treatment')} has the arms {quoted(levels_of(column), 20)}, but "
            f"the rule chooses among {quoted(labels, 20)}. It can be judged only where each of "
            "those was given: relabel the arms, or leave out the rows of any other."
        )
    # As categories, the arms take the rule's spelling and order.
    arms = pd.Series(pd.Categorical.from_codes(codes, list(labels)), column.index, name=column.name)
    treatment = arms if isinstance(treatment, pd.Series | pd.DataFrame) else arms.array
    ours = rule.outcome
    given = {**settings, **outcome_settings(ours, y, settings), "control": labels[0]}
    study = study_for(given, X, ours.coded_alike(y), treatment, notes, **by_row)
    check_same_kind(ours, study.outcome, notes, given["accept"])
    return attrs.evolve(study, arms=attrs.evolve(rule.arms, name=study.arms.name))


def outcome_settings(ours: Outcome, y: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """How to read `y`: as the rule's outcome was read, or as `settings` say if it is another."""
    stated = {name: settings.get(name) for name in ("maximize", "event")}
    if "maximize" not in ours.settings:  # A censored time carries its own coding.
        return stated | ours.settings
    column, aim = as_column(y, "outcome"), "raise" if ours.maximize else "lower"
    events = None if stated["event"] is None else set(map(str, as_list(stated["event"])))
    if ours.is_column(column.name) and events in (None, set(map(str, as_list(ours.event)))):
        if stated["maximize"] not in (None, ours.maximize):
            raise ODTRError(
                f"The rule was learned to {aim} {ours.mean_words}, and is judged by the same aim. "
                "Leave maximize (--maximize, --minimize) out. If the outcome here means something "
                "else, give its column another name."
            )
        return ours.settings
    if stated["maximize"] is None:
        raise ODTRError(
            f"{described(column, 'outcome')} has another name or event than the rule's, which was "
            f"learned to {aim} {ours.mean_words}. Say whether this one should be "
            "raised or lowered: give validate() maximize=True (--maximize) or maximize=False "
            "(--minimize), with event (--event) if it has labels. If it is the same outcome, you "
            "can give it the same name instead."
        )
    return stated


def check_same_kind(ours: Outcome, theirs: Outcome, notes: Notes, accept: Any = None) -> None:
    """`ours` is the outcome that a rule was learned for, and `theirs` the one that judges it."""
    if (type(ours), ours.limits) != (type(theirs), theirs.limits):
        raise ODTRError(
            f"The rule was learned for {ours.mean_words}, but this outcome is of another kind. "
            "Give it as the rule's study did, or value the rule's arms with "
            "evaluate(rule.predict(X), ...)."
        )
    if ours.is_column(theirs.name) and ours.event == theirs.event:
        with checking(accept, notes):
            ours.check_alike(theirs, notes)


def nuisances_for_fixed_rule(
    study: Study,
    settings: Mapping[str, Any],
    cache: FitCache,
    not_installed: list[str],
    *,
    preset_name: str = "default",
    known_outcome: Matrix | None = None,
) -> list[Nuisances]:
    """For each split, cross-fitted on this study alone. `settings` holds all the arguments."""
    notes, preset = cache.notes, presets()[preset_name].for_kind(study.outcome.preset_section)
    assembler = Assembler(study, notes, not_installed)
    plan = plan_nuisances(assembler, preset, settings, known_outcome)
    seed, fewest = as_seed(settings["random_state"]), 3 if plan.learners else 2
    fold_plan = plan_folds(
        study, settings["folds"], usual=preset.folds, fewest=fewest, seed=seed, notes=notes
    )
    assembler.warn_of_absent()
    by_split = []
    for folds in fold_plan, *plan_repeats(study, fold_plan, settings["repeats"], usual=1):
        store = cache.store(study, split_into_folds(study, folds, seed), seed)
        by_split.append(fit_nuisances(store, plan, depth=1))
        cache, plan = (
            cache.with_notes(NotesUnlessAlike(notes)),
            attrs.evolve(plan, is_checked=False),
        )
    return by_split
