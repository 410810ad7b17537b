"""Everything that a simulation's results depend on, checked before anything is fitted."""

import hashlib
import inspect
import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from odtr_core.components.catalogue import FIRST_PARTY
from odtr_core.components.discovery import CORE
from odtr_core.components.estimator_parts import attributes, has_method
from odtr_core.data.checks.accepting import without_refusals
from odtr_core.data.outcomes.kinds import outcome_columns
from odtr_core.errors import Notes, ODTRError, ODTRWarning
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.estimators.record import versions
from odtr_core.estimators.stages.fitting import versions_of
from odtr_core.estimators.stages.planning import plan_stages
from odtr_core.simulation.journal import Settings
from odtr_core.simulation.repetition import Design, Trial
from odtr_core.simulation.scenario import Draw, Scenario
from odtr_core.simulation.stages.scenario import SequentialDraw
from odtr_core.simulation.stages.trial import SequentialTrial, sequential_model

_Planned: TypeAlias = tuple[dict[str, Any], dict[str, str]]  # Resolved settings, and versions.

_PROBE_ROWS = 500
_TRIES = 5
_DEEPEST = 8  # Levels of an object's attributes that are compared; also ends a cycle.
# Their versions are not compared, since the journal's format says when their numbers change.
_OWN = {CORE, *(f"odtr-{plugin}" for plugin in FIRST_PARTY)}


def checked_settings(design: Design, sizes: Sequence[int]) -> dict[str, Any]:
    """Plain data by description. Results may be pooled only if these agree where both have them."""
    settings: dict[str, Any] = {
        "the seed": design.seed,
        "the number of fresh rows": design.fresh,
        "whether rules are evaluated": design.evaluate,
    }
    for name, scenario in design.scenarios.items():
        probes = [_digest(scenario.draw(_PROBE_ROWS, 0)) for _ in range(2)]
        if probes[0] != probes[1]:
            raise ODTRError(
                f'The scenario "{name}" gave two different samples from one seed. Take every '
                "random number from the generator that its functions are given."
            )
        settings[f'the scenario "{name}"'] = probes[0]
        for n, configuration in product(sizes, design.configurations):
            settings |= _resolved(design, name, n, configuration)
    return settings


def _planned(design: Design, name: str, n: int, configuration: str, number: int) -> _Planned:
    scenario = design.scenarios[name]
    if isinstance(scenario, Scenario):
        analysis = Trial(design, scenario, n, number).plan(configuration, Notes())
        plan = analysis.plan
        return analysis.settings, versions(plan.learners, [plan.metalearner, plan.risk])
    sample = SequentialTrial(scenario, n, number, design.seed).sample
    given = sequential_model(scenario, design.configurations[configuration]).get_params(deep=False)
    with without_refusals():
        staged = plan_stages(given, sample.X, sample.y, Notes(), evaluating=design.evaluate)
    return staged.settings, versions_of(staged)


def _first_planned(design: Design, scenario: str, n: int, configuration: str) -> _Planned:
    """The plan for the first sample that allows one, since a single sample may be unlucky."""
    causes = []
    for number in range(_TRIES):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ODTRWarning)  # The repetitions give them again.
                return _planned(design, scenario, n, configuration, number)
        except ODTRError as error:
            causes.append(str(error))
    raise ODTRError(
        f'The configuration "{configuration}" cannot run for "{scenario}" with n = {n}: {causes[0]}'
    )


def _resolved(design: Design, scenario: str, n: int, configuration: str) -> dict[str, Any]:
    settings, found = _first_planned(design, scenario, n, configuration)
    given = _arguments(ODTRSuperLearner, design.configurations[configuration])
    # `given` shows whether a new argument is at its default, so what it resolves to may be new too.
    resolved = Settings(settings, at_default=settings, preset_of=configuration)
    return {
        f'the configuration "{configuration}"': given,
        f'what "{configuration}" stands for in "{scenario}" with n = {n}': resolved,
        **{f"the version of {name}": found[name] for name in found if name not in _OWN},
    }


def _digest(draw: Draw | SequentialDraw) -> str:
    """A scenario is known by what it draws. Few digits, since machines differ in the last ones."""
    if isinstance(draw, Draw):
        numbers = np.column_stack(
            [draw.treatment, *outcome_columns(draw.y).values(), draw.mean, draw.propensity]
        )
    else:
        numbers = np.column_stack([draw.y, draw.mean, draw.lost])
    text = draw.X.to_csv(float_format="%.5g", lineterminator="\n")
    text += " ".join(f"{x:.5g}" for x in numbers.flat)
    return hashlib.sha256(text.encode()).hexdigest()


def _described(setting: Any, depth: int = 0) -> Any:
    """As plain data, with the parameters of objects, which their `repr` may shorten or omit."""
    if isinstance(setting, np.generic | np.ndarray):
        setting = setting.tolist()
    if isinstance(setting, str | int | float | None):
        return setting
    if inspect.isclass(setting) or inspect.isroutine(setting):
        return setting.__qualname__
    if depth > _DEEPEST:
        return type(setting).__qualname__
    if isinstance(setting, Mapping):
        return {str(key): _described(value, depth + 1) for key, value in setting.items()}
    if isinstance(setting, list | tuple):
        return [_described(value, depth + 1) for value in setting]
    if has_method(setting, "get_params"):
        state = _arguments(type(setting), setting.get_params(deep=False), depth + 1)
    else:
        state = _described(attributes(setting), depth + 1)
    return [type(setting).__qualname__, state]


def _arguments(kind: type, given: Mapping[str, Any], depth: int = 0) -> Any:
    if not isinstance(values := _described(given, depth), dict):  # Too deep to compare.
        return values
    parameters = inspect.signature(kind).parameters.items()
    defaults = {name: _described(each.default, depth + 1) for name, each in parameters}
    return Settings(values, [name for name in defaults if values.get(name) == defaults[name]])
