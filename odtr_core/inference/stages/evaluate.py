"""Value a procedure that learns rules for several stages, or such rules that are given."""

from collections.abc import Mapping
from itertools import islice
from types import MappingProxyType
from typing import Any

import attrs
import numpy as np
from sklearn.base import clone

from odtr_core.data.stages.regimes import Regime, embedded_regimes
from odtr_core.data.stages.study import SequentialStudy
from odtr_core.errors import Notes, ODTRError, counted, quoted, suggestion
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.estimators.nuisance_settings import is_auto
from odtr_core.estimators.presets.settings import with_preset
from odtr_core.estimators.sequential import SequentialODTR, set_fitted
from odtr_core.estimators.stages.fitting import fit_stages, on_all_rows, versions_of
from odtr_core.estimators.stages.planning import plan_stages
from odtr_core.inference.request import check_options
from odtr_core.inference.splits import over_splits
from odtr_core.inference.stages.comparison import SequentialComparison
from odtr_core.inference.stages.estimators import ESTIMATORS
from odtr_core.inference.stages.given import read_rules
from odtr_core.inference.stages.held_out import LEARNED, OBSERVED, HeldOutFits, Task, cross_validate
from odtr_core.inference.stages.one_stage import value_one_stage
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.stages.valuation import RuleValue, Valuation
from odtr_core.workers.pool import Workers, one_thread

_FOR_GIVEN_RULES = (
    *("outcome_library", "propensity", "missingness_library", "maximize", "event", "budget"),
    *("accept", "folds", "repeats", "random_state", "n_jobs", "progress"),
)
MOST_REGIMES = 32
_MOST_COUNTED = 2_000
_FEW_FOLLOWERS = 10


def evaluate_stages(
    rule: Any,
    X: Any,
    y: Any,
    *,
    stages: Any = None,
    estimator: Any = "auto",
    compare: Mapping[str, Any] | None = None,
    interval: str = "corrected",
    settings: Mapping[str, Any] = MappingProxyType({}),
    keeps_rules: bool = False,
    **by_row: Any,
) -> SequentialEvaluation:
    """The arguments are those of `evaluate`, and `keeps_rules` that of `Task`."""
    check_options(compare, interval, cross_validate=True)
    learns, estimator = isinstance(rule, SequentialODTR), _estimator_name(estimator)
    notes, model = Notes(), _configured(rule, stages, settings)
    model.set_params(**with_preset(model, notes.add, settings))
    workers = Workers(model.n_jobs, model.progress)
    with one_thread():
        analysis = plan_stages(
            model.get_params(deep=False),
            X,
            y,
            notes,
            learning=learns,
            evaluating=True,
            **by_row,
        )
        study, subject = analysis.study, LEARNED if learns else "given"
        named = {} if learns else {subject: read_rules(rule, study)}
        for name, rules in (compare or {}).items():
            named[name] = read_rules(rules, study, f'The rule "{name}"')
        regimes = {regime.name: regime.arms(study) for regime in _regimes(study, notes)}
        if clash := set(named) & set(regimes):
            raise ODTRError(f"{quoted(clash)} is an embedded regime's name. Choose other text.")
        task = Task(
            study=study,
            plan=analysis.plan,
            fixed=named | regimes,
            learns=learns,
            layered=learns and interval == "corrected",
            regresses=estimator not in ("ipw", "iptw"),
            keeps_rules=keeps_rules,
        )
        training = on_all_rows(analysis, workers, notes)
        if learns:
            set_fitted(model, *fit_stages(analysis, training))
        found = value_one_stage(task, training, estimator, interval) or [
            _value_split(attrs.evolve(task, plan=plan), estimator, list(regimes), workers, notes)
            for plan in analysis.plan.splits
        ]
        order = dict.fromkeys([subject, OBSERVED, *named, *regimes])
        splits = [
            SequentialComparison(
                study=study,
                plain=interval == "plain",
                plan=plan,
                fits=fits,
                subject=subject,
                rule_values={name: values[name] for name in order},
                regimes=tuple(regimes),
            )
            for plan, (values, fits) in zip(analysis.plan.splits, found, strict=False)
        ]
        comparison = over_splits(splits)
        _check_followers(comparison, notes)
        for message in () if study.is_single_stage else comparison.doubts:
            notes.add(message)
        return SequentialEvaluation(
            comparison, model if learns else None, estimator, interval, notes, versions_of(analysis)
        )


def _value_split(
    task: Task, estimator: str, regimes: list[str], workers: Workers, notes: Notes
) -> tuple[dict[str, RuleValue], HeldOutFits]:
    fits = cross_validate(task, workers, notes)
    return Valuation(task=task, fits=fits, estimator=ESTIMATORS[estimator]).of_all(regimes), fits


def refuse_for_stages(
    rule: Any, treatment: Any, known_propensity: Any, outcome_predictions: Any, cross_validate: Any
) -> None:
    """The arguments of `evaluate` that only one stage has."""
    if isinstance(rule, ODTRSuperLearner):
        raise ODTRError("ODTRSuperLearner decides once. For stages, pass SequentialODTR(stages).")
    for name, value in {"treatment": treatment, "known_propensity": known_propensity}.items():
        if value is not None:
            raise ODTRError(f"Each Stage has its own {name}, so leave {name}= out of evaluate().")
    if outcome_predictions is not None:
        raise ODTRError(
            "outcome_predictions is for one stage: over several, each rule needs regressions of "
            "its own. Leave it out, and use outcome_library."
        )
    if cross_validate is not True and cross_validate is not np.True_:
        raise ODTRError("Several stages have no in-sample estimates. Leave cross_validate out.")


def _configured(rule: Any, stages: Any, settings: Mapping[str, Any]) -> SequentialODTR:
    if rule is SequentialODTR:
        raise ODTRError("The rule is the class SequentialODTR. Pass SequentialODTR([Stage(...)]).")
    learns = isinstance(rule, SequentialODTR)
    model = clone(rule) if learns else SequentialODTR(stages)
    allowed = list(model.get_params(deep=False)) if learns else _FOR_GIVEN_RULES
    if unknown := [name for name in settings if name not in allowed]:
        raise ODTRError(
            f"evaluate() has no argument {quoted(unknown)} over several stages. Beside its own, it "
            f"takes {quoted(allowed, 30)}. A cost, a control and the like belong to a Stage."
        )
    return model.set_params(**settings, **({} if stages is None else {"stages": stages}))


def _estimator_name(setting: Any) -> str:
    if is_auto(setting):
        return "cv_tmle"
    if not isinstance(setting, str) or setting not in ESTIMATORS:
        raise ODTRError(
            f"The estimator {setting!r} cannot value several stages. "
            + suggestion(setting, ESTIMATORS)
        )
    return setting


def _regimes(study: SequentialStudy, notes: Notes) -> list[Regime]:
    """Those that can be valued, and no more of them than can be fitted and read."""
    found = list(islice(embedded_regimes(study), _MOST_COUNTED))
    if empty := [regime.name for regime in found if not regime.followers]:
        notes.add(f"Nobody with an outcome followed {quoted(empty, 3)}, so that is not valued.")
    regimes = [regime for regime in found if regime.followers]
    if len(regimes) > MOST_REGIMES:
        count = f"{'at least ' * (len(found) == _MOST_COUNTED)}{len(regimes):,}"
        notes.add(
            f"The design embeds {count} regimes. Of these, only the {MOST_REGIMES} with the most "
            "followers are valued and compared with. Give any other in compare=."
        )
        kept = sorted(regimes, key=lambda regime: -regime.followers)[:MOST_REGIMES]
        regimes = [regime for regime in regimes if regime in kept]
    return regimes


def _check_followers(comparison: SequentialComparison, notes: Notes) -> None:
    last = comparison.followers().iloc[-1]
    count, subject = int(last["followers"]), comparison.subject
    if not count:
        raise ODTRError(
            f"Nobody with an outcome followed the {subject} rule to the end, so it cannot be "
            "valued. There are too few people for so many stages and arms."
        )
    if last["effective"] < _FEW_FOLLOWERS:
        notes.add(
            f"Only {counted(count, 'row')} followed the {subject} rule to the end, and by their "
            f"weights they count as about {last['effective']:.0f}. Its intervals are unreliable."
        )
    if last["floored"]:
        notes.add(
            f"For {last['floored']:.1%} of those who followed the {subject} rule, the fitted "
            "probability of doing so was so small that it was bounded. For them, estimates lean "
            "on the outcome models."
        )
    floor, study = comparison.rule_value.course.floor, comparison.study
    for step, staying in zip(study.steps, comparison.fits.staying, strict=True):
        for group in step:
            if count := int((staying[group.rows] < floor).sum()):
                notes.add(
                    f"{group.title}: In {counted(count, 'row')} the fitted probability of staying "
                    f"is below {floor:.2g}. Hardly anyone like them stayed, so estimates lean on "
                    "the outcome models. Check that no covariate records the leaving itself."
                )
    if np.isnan(comparison.rule_value.gross.errors).any():
        notes.add(
            "This estimator has no valid standard error, so there are no intervals. Use "
            'estimator="auto" for them.'
        )
