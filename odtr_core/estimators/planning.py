"""Resolve an estimator's settings against a study, before anything is fitted."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from odtr_core.components.protocols import NamedComponent
from odtr_core.components.registry import plugin_problems
from odtr_core.data.checks.accepting import checking
from odtr_core.data.folds import plan_folds, plan_repeats
from odtr_core.data.study import Study, build_study
from odtr_core.errors import Notes, ODTRError, suggestion
from odtr_core.estimators.combining_settings import check_abilities, plan_combining
from odtr_core.estimators.libraries import Assembler, as_plain
from odtr_core.estimators.nuisance_settings import plan_nuisances
from odtr_core.estimators.other_learners import warnings_of_other_learners
from odtr_core.estimators.policy_settings import (
    ADAPTIVE,
    barred_arms,
    check_softness,
    is_adaptive,
    plan_policy,
)
from odtr_core.estimators.presets import leading_preset
from odtr_core.estimators.question import check_question
from odtr_core.learning.plan import Plan

_OF_THE_POLICY = ("budget", "cost", "min_propensity", "softness", "exploration")
_FOR_CENSORED_TIMES = ("horizon", "target", "hazard_library", "censoring_library")


@attrs.frozen(eq=False)
class Analysis:
    """`settings` are the estimator's arguments as plain data, with no preset and no "auto"."""

    plan: Plan
    settings: dict[str, Any]


def study_for(
    given: Mapping[str, Any],
    X: Any,
    y: Any,
    treatment: Any,
    notes: Notes,
    **by_row: Any,
) -> Study:
    """The data, read by the control, event and direction among the estimator's arguments.

    The question is checked here, so that its refusals and warnings come before any fit.
    """
    given = with_floats(given)
    roles = {name: given[name] for name in ("maximize", "control", "event", "horizon", "target")}
    with checking(given["accept"], notes):
        study = build_study(X, y, treatment, notes, **roles, **by_row)
        check_question(given, study, (X, y, treatment, by_row.get("clusters")), notes)
    return study


def plan_analysis(
    given: Mapping[str, Any],
    study: Study,
    notes: Notes,
    not_installed: Iterable[str] = (),
    *,
    evaluating: bool = False,
) -> Analysis:
    """`given` holds every argument of the estimator."""
    given = with_floats(given)
    for problem in plugin_problems():
        notes.add(problem)
    seed, preset = (
        as_seed(given["random_state"]),
        leading_preset(given["library"], study.outcome.preset_section),
    )
    policy = plan_policy(study, **{name: given.get(name) for name in _OF_THE_POLICY})
    covariates = _rule_covariates(given["rule_covariates"], study)
    assembler = Assembler(study, notes, list(not_installed), covariates, policy.budget is not None)
    candidates = assembler.candidates(given["library"])
    nuisances = plan_nuisances(assembler, preset, given)
    overlap_misleads = len(covariates) < len(study.encoding.names) and nuisances.propensity_varies
    metalearner, risk = plan_combining(
        candidates,
        preset,
        assembler.not_installed,
        metalearner=given["metalearner"],
        risk=given["risk"],
        has_budget=policy.budget is not None,
        overlap_misleads=overlap_misleads,
    )
    check_softness(policy, candidates, metalearner)
    check_abilities(metalearner, study)
    check_abilities(risk, study)
    if overlap_misleads and (
        risk.overlap_weighted or all(c.declares("overlap_weighted") for c in candidates)
    ):
        notes.add(
            "The R-loss weighs people by how evenly the arms were given to them. If that depends "
            'on covariates that the rule may not use, its blip is biased. Use risk="mse", and '
            "candidates other than r_learner."
        )
    folds = plan_folds(
        study,
        given["folds"],
        usual=preset.folds,
        if_huge=preset.folds_if_huge,
        fewest=3 + evaluating,
        seed=seed,
        notes=notes,
    )
    further_folds = plan_repeats(study, folds, given["repeats"], preset.repeats)
    least = ADAPTIVE if given["min_propensity"] is None else given["min_propensity"]
    nuisances = attrs.evolve(
        nuisances,
        barred_arms=barred_arms(least, policy),
        describes_limit=is_adaptive(least) and (overlap_misleads or not nuisances.fits_propensity),
    )
    assembler.warn_of_absent()
    plan = Plan(
        nuisances=nuisances,
        candidates=candidates,
        rule_covariates=covariates,
        metalearner=metalearner,
        risk=risk,
        policy=policy,
        folds=folds,
        seed=seed,
        further_folds=further_folds,
        adapts_to_overlap=is_adaptive(least) and nuisances.fits_propensity,
    )
    for message in warnings_of_other_learners(plan, study):
        notes.add(message)
    libraries = dict(assembler.entries)
    resolved = {
        "propensity": libraries.pop("propensity_library", given["propensity"]),
        **libraries,
        "metalearner": _as_setting(metalearner),
        "risk": _as_setting(risk),
        "rule_covariates": None if given["rule_covariates"] is None else covariates,
        "control": study.arms.labels[0],
        "event": study.outcome.event,
        "cost": None
        if given["cost"] is None
        else dict(zip(study.arms.labels, policy.cost, strict=True)),
        "folds": folds.count if folds.given is None else folds.labels,
        "repeats": 1 + len(further_folds),
        "min_propensity": least if nuisances.fits_propensity else given["min_propensity"],
        "random_state": seed,
    }
    # Settings for another kind of outcome would only puzzle the reader of a resolved config.
    foreign = (
        ("outcome_library", "maximize") if "hazard_library" in libraries else _FOR_CENSORED_TIMES
    )
    settings = {name: v for name, v in {**given, **resolved}.items() if name not in foreign}
    # Unused, they would only puzzle that reader too.
    for name in ("softness", "exploration"):
        if not settings.get(name):
            settings.pop(name, None)
    return Analysis(plan, as_plain(settings))


def with_floats(setting: Any) -> Any:
    """Settings with each Decimal as a float, as a database may have supplied them."""
    if isinstance(setting, Mapping):
        # A label must stay as the column has it.
        return {k: v if k in ("control", "event") else with_floats(v) for k, v in setting.items()}
    if type(setting) in (list, tuple):
        return type(setting)(map(with_floats, setting))
    return float(setting) if isinstance(setting, Decimal) else setting


def as_seed(random_state: Any) -> int:
    """A number to derive every seed from. One that is drawn here is kept in the results."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    if not isinstance(random_state, Integral) or not 0 <= int(random_state) < 2**63:
        raise ODTRError(f"The seed must be a whole number of 0 or more, not {random_state!r}.")
    return int(random_state)


def _as_setting(chosen: NamedComponent) -> Any:
    return chosen.name if list(chosen.entry) == ["name"] else chosen.entry


def _rule_covariates(setting: Any, study: Study) -> tuple[str, ...]:
    names = study.encoding.names
    if setting is None:
        return tuple(names)
    is_list = isinstance(setting, Iterable) and not isinstance(setting, str)
    wanted = [
        f"x{name}" if isinstance(name, Integral) and str(name) not in names else str(name)
        for name in (setting if is_list else [setting])
    ]
    if not wanted:
        raise ODTRError("rule_covariates is empty. Name at least one, or leave it out to use all.")
    for name in wanted:
        if name not in names:
            raise ODTRError(
                f'rule_covariates names "{name}", which is not among the usable covariates. '
                + suggestion(name, names)
            )
    return tuple(name for name in names if name in wanted)
