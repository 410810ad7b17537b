"""Resolve the settings of an analysis with several stages, before anything is fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from odtr_core.data.checks.accepting import check_accepted_columns, checking
from odtr_core.data.checks.question import Columns, columns_beside
from odtr_core.data.folds import FoldPlan, Folds, plan_folds, plan_repeats, split_into_folds
from odtr_core.data.stages.groups import Group
from odtr_core.data.stages.messages import NotesAbout, SilentNotes, errors_about, findings_about
from odtr_core.data.stages.stage import Stage, as_stages
from odtr_core.data.stages.study import SequentialStudy, build_sequential_study
from odtr_core.errors import Notes, ODTRError
from odtr_core.estimators.libraries import Assembler, as_plain
from odtr_core.estimators.nuisance_settings import is_randomized, plan_nuisances
from odtr_core.estimators.planning import as_seed, plan_analysis, with_floats
from odtr_core.estimators.policy_settings import ADAPTIVE, is_adaptive, plan_policy
from odtr_core.estimators.presets import OF_A_STAGE, leading_preset
from odtr_core.estimators.question import check_decision, column_names
from odtr_core.estimators.stages.group_settings import cost_of_only_arm, group_settings
from odtr_core.learning.stages.plan import GroupPlan, SequentialPlan
from odtr_core.learning.stages.training import FEWEST_FOLDS, FEWEST_IN_AN_ARM, can_be_split

_MOST_PATHS = 62  # The folds keep a cluster's paths as the bits of one number.


@attrs.frozen(kw_only=True, eq=False)
class SequentialAnalysis:
    """`settings` are the estimator's arguments as plain data, and `by_group` each group's."""

    study: SequentialStudy
    plan: SequentialPlan
    settings: dict[str, Any]
    by_group: Mapping[Group, dict[str, Any]]


def plan_stages(
    given: Mapping[str, Any],
    X: Any,
    y: Any,
    notes: Notes,
    *,
    learning: bool = True,
    evaluating: bool = False,
    **by_row: Any,
) -> SequentialAnalysis:
    """`given` holds every argument of `SequentialODTR`. Fixed rules need no `learning`."""
    if given["budget"] is not None:
        raise ODTRError(
            "A budget is not available over several stages, since who can be treated later "
            "depends on the earlier rules. Give each Stage a cost instead."
        )
    stages, seed = as_stages(given["stages"]), as_seed(given["random_state"])
    given = with_floats({**given, "random_state": seed})
    with checking(given["accept"], notes):
        study = build_sequential_study(
            stages, X, y, notes, maximize=given["maximize"], event=given["event"], **by_row
        )
        columns = columns_beside(X).among(study.people.used)
        for group in study.groups:
            _check_group(given, stages[group.stage], study, group, columns, notes)
        names = column_names(X, y, clusters=by_row.get("clusters"))
        check_accepted_columns(given["accept"], names, notes)
    if given["min_propensity"] is None:
        given["min_propensity"] = ADAPTIVE
    fold_plan, (folds, *further) = _split(study, given, evaluating)
    given["repeats"] = 1 + len(further)
    plans, by_group = {}, {}
    for group in study.groups:
        stage, about = stages[group.stage], NotesAbout(group.title, notes)
        with errors_about(group.title):
            settings = group_settings(given, stage, study.design[group.stage], group, about)
            tailors = learning and _can_tailor(group, folds, settings, about)
            plan, by_group[group] = _plan_group(study, group, settings, tailors, about)
            if learning and settings["rule_covariates"] == [] and settings["min_propensity"]:
                _refuse_if_unsupported(group, plan)
            if group.study.n_arms == 1:
                cost = cost_of_only_arm(stage, study.design[group.stage], group)
                plan = attrs.evolve(plan, cost=cost)
            plans[group] = plan
    return SequentialAnalysis(
        study=study,
        plan=SequentialPlan(groups=plans, folds=folds, seed=seed, further_folds=tuple(further)),
        settings=_resolved(given, stages, study, fold_plan, by_group),
        by_group=by_group,
    )


def _split(
    study: SequentialStudy, given: Mapping[str, Any], evaluating: bool
) -> tuple[FoldPlan, list[Folds]]:
    """For each repeat: once for all stages, and evenly by the arms received."""
    whole = study.people
    if study.is_single_stage:
        whole = attrs.evolve(study.groups[0].study, used=whole.used)
    preset, seed = leading_preset(given["library"]), given["random_state"]
    try:
        plan = plan_folds(
            whole,
            given["folds"],
            usual=preset.folds,
            fewest=FEWEST_FOLDS + evaluating,
            seed=seed,
            notes=SilentNotes(),
        )
    except ODTRError as error:
        if str(error).startswith(f'Arm "{study.people.arms.labels[0]}"'):
            raise ODTRError(
                "Too few people, or clusters, have an outcome to split them into folds. Use fewer "
                "folds, or more data."
            ) from error
        raise
    plans = plan, *plan_repeats(whole, plan, given["repeats"], preset.repeats)
    if study.is_single_stage:
        return plan, [split_into_folds(whole, each, seed) for each in plans]
    by_path = attrs.evolve(whole, treatment=study.paths % _MOST_PATHS)
    return plan, [split_into_folds(by_path, attrs.evolve(each, fewest=0), seed) for each in plans]


def _check_group(
    given: Mapping[str, Any],
    stage: Stage,
    study: SequentialStudy,
    group: Group,
    columns: Columns,
    notes: Notes,
) -> None:
    """The checks of one decision, against the final outcome."""
    people, rows = study.people, group.rows
    if group.study.n_arms == 1:
        return
    asked = attrs.evolve(group.study, outcome=people.outcome, y=people.y[rows])
    with errors_about(group.title):
        settings = group_settings(given, stage, study.design[group.stage], group, SilentNotes())
        if is_randomized(settings["propensity"]) and np.ptp(group.shares, axis=0).any():
            asked = attrs.evolve(asked, known_propensity=group.shares)
            settings["propensity"] = "auto"
        arms = [each.treatment for each in study.design]
        found = check_decision(settings, asked, columns.without(arms).among(rows), notes, True)
    notes.findings += findings_about(group.title, found)


def _can_tailor(group: Group, folds: Folds, settings: Mapping[str, Any], notes: Notes) -> bool:
    if group.study.n_arms == 1 or not group.has_covariates or settings["rule_covariates"] == []:
        return False
    if can_be_split(group, folds, np.ones(len(group.rows), dtype=bool)):
        return True
    notes.add(
        f"An arm has fewer than {FEWEST_IN_AN_ARM} people who were seen again, or has them in "
        f"fewer than {FEWEST_FOLDS} folds. That is too few to tailor by, so the rule gives one "
        "arm to all these people."
    )
    return False


def _refuse_if_unsupported(group: Group, plan: GroupPlan) -> None:
    """A rule that reads no column cannot spare a group."""
    for found in plan.nuisances.groups or ():
        raise ODTRError(
            f'The study has next to no outcomes under "{group.study.arms.labels[found.arm]}" '
            f"{found.in_words(group.study.encoding)}, but none of rule_covariates varies here, so "
            "the rule could not spare those people. Add a column that varies to rule_covariates."
        )


def _plan_group(
    study: SequentialStudy, group: Group, settings: dict[str, Any], tailors: bool, notes: Notes
) -> tuple[GroupPlan, dict[str, Any]]:
    ensemble = None
    if tailors:
        # These are settled for all stages at once, so a stage's own preset has no say.
        shared = {"folds": FEWEST_FOLDS, "min_propensity": settings["min_propensity"] or 0}
        analysis = plan_analysis(settings | shared, group.study, notes)
        ensemble, nuisances, resolved = analysis.plan, analysis.plan.nuisances, analysis.settings
        cost = ensemble.policy.cost
    else:
        assembler = Assembler(group.study, notes, [])
        nuisances = plan_nuisances(assembler, leading_preset(settings["library"]), settings)
        assembler.warn_of_absent()
        resolved = dict(assembler.entries)
        if "propensity_library" in resolved:
            resolved["propensity"] = resolved.pop("propensity_library")
        cost = plan_policy(group.study, budget=None, cost=settings["cost"]).cost
    if is_randomized(settings["propensity"]) and np.ptp(group.shares, axis=0).any():
        if settings["min_propensity"] and not is_adaptive(settings["min_propensity"]):
            raise ODTRError(
                'min_propensity needs the propensity of new people, but "randomized" gives it '
                "cell by cell. Let the propensity be fitted, or leave min_propensity out."
            )
        nuisances = attrs.evolve(nuisances, known_propensity=group.shares)
    # An arm is unsupported if its recipients are lost at any later point, not only at the next.
    final = attrs.evolve(group.study, y=study.people.y[group.rows])
    groups = nuisances.unsupported_groups(final, np.ones(len(final.y), dtype=bool))
    nuisances = attrs.evolve(nuisances, groups=groups)
    ensemble = ensemble and attrs.evolve(ensemble, nuisances=nuisances)
    whole = len(group.study.encoding.names)
    is_held = ensemble is not None and len(ensemble.rule_covariates) < whole
    plan = GroupPlan(nuisances=nuisances, cost=cost, ensemble=ensemble, is_held_to_part=is_held)
    return plan, resolved


def _resolved(
    given: Mapping[str, Any],
    stages: Sequence[Stage],
    study: SequentialStudy,
    folds: FoldPlan,
    by_group: Mapping[Group, dict[str, Any]],
) -> dict[str, Any]:
    """Presets are spelled out, if they came to the same learners in every group of a stage.

    What differs between stages goes into each stage's library, as a preset written out.
    """

    def found(name: str, stage: int | None = None) -> list[Any]:
        values = [
            settings[name]
            for group, settings in by_group.items()
            if name in settings and settings[name] != "auto" and stage in (None, group.stage)
            if name != "propensity" or isinstance(settings[name], list)
        ]
        return [value for at, value in enumerate(values) if value not in values[:at]]

    tables = [stage.arguments() for stage in stages]
    for table, design in zip(tables, study.design, strict=True):
        if design.only_if:
            table["only_if"] = [str(condition) for condition in design.only_if]
    shared = {name: found(name) for name in OF_A_STAGE}
    own = [
        {name: values for name in (*OF_A_STAGE, "propensity") if (values := found(name, stage))}
        for stage in range(len(stages))
    ]
    spelled: dict[str, Any] = {}
    if all(len(values) == 1 for each in own for values in each.values()):
        agreed = {name: values[0] for name, values in shared.items() if len(values) == 1}
        spelled = {name: "auto" for name, values in shared.items() if values} | agreed
        for table, each in zip(tables, own, strict=True):
            table.update({"propensity": each.pop("propensity")[0]} if "propensity" in each else {})
            rest = {name: values[0] for name, values in each.items() if name not in agreed}
            if shared["library"]:
                table.pop("library", None)
            if rest:
                preset = {"library": each.get("library", [["mean"]])[0]} | rest
                table["library"] = [preset] if len(preset) > 1 else preset["library"]
        if shared["library"]:  # Even if no stage reads it, it must name no preset.
            spelled["library"] = shared["library"][0]
    known = {
        "stages": tables,
        "event": study.people.outcome.event,
        "folds": folds.count if folds.given is None else folds.labels,
    }
    return as_plain({**given, **spelled, **known})
