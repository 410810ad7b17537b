"""Read a study as a fitted rule's own was read, and fit the nuisances that value a fixed rule."""

from collections.abc import Mapping
from typing import Any

import attrs
import pandas as pd

from odtr_core.arrays import Matrix
from odtr_core.data.folds import plan_folds, plan_repeats, split_into_folds
from odtr_core.data.inputs import as_column, described
from odtr_core.data.labels import codes_of, levels_of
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
QUESTION = ("maximize", "control", "event", "horizon", "target", "budget", "cost")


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
    given = {**settings, **ours.settings, "control": labels[0]}
    # A censored time has no such setting: its direction follows from its target.
    study = study_for(
        given,
        X,
        ours.coded_alike(y),
        treatment,
        notes,
        direction_given="maximize" in ours.settings,
        **by_row,
    )
    theirs = study.outcome
    if (type(ours), ours.limits, ours.sign, ours.offset) != (
        (type(theirs), theirs.limits, theirs.sign, theirs.offset)
    ):
        raise ODTRError(
            f"The rule was learned to {'raise' if ours.maximize else 'lower'} {ours.mean_words}, "
            "but this outcome is of another kind or direction. Give it as the rule's study did."
        )
    ours.check_alike(theirs, notes)
    return attrs.evolve(study, arms=attrs.evolve(rule.arms, name=study.arms.name))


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
