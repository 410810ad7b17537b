"""Run the repetitions that a simulation still lacks."""

from collections.abc import Iterable, Sequence
from itertools import product
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np

from odtr_core.components.registry import registrations
from odtr_core.errors import ODTRError, suggestion
from odtr_core.estimators.planning import as_seed
from odtr_core.simulation.catalogue import BUILT_IN
from odtr_core.simulation.configurations import read_configurations
from odtr_core.simulation.journal import opened
from odtr_core.simulation.repetition import Design, Repetition
from odtr_core.simulation.result import Simulation
from odtr_core.simulation.scenario import Scenario
from odtr_core.simulation.settings import checked_settings
from odtr_core.simulation.stages.scenario import SequentialScenario
from odtr_core.workers.pool import Workers

_PAPER_SCENARIOS = ("complex", "simple", "dependent")


def simulate(
    scenarios: str | Scenario | Sequence[str | Scenario],
    *,
    n: int | Sequence[int],
    configurations: Any = "default",
    repetitions: int = 100,
    fresh: int = 0,
    evaluate: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Simulation:
    """Learn rules on simulated samples, and measure them against the truth.

    Args:
        scenarios: names of built-in scenarios ("paper" is its three), and `Scenario` objects.
        n: the sample sizes.
        configurations: presets, the paper's configurations such as "paper-ml/blip/mse" ("paper" is
            all 20), paths of config files and `ODTRSuperLearner` objects; or a mapping from a name
            to each. All see the same samples. Their own seed and workers are not used.
        repetitions: the number of samples for each scenario and size.
        fresh: also measure each rule on this many fresh rows.
        evaluate: also evaluate each rule, for the coverage of its intervals and the power to show
            that tailoring helps.
        checkpoint: a file that keeps each finished repetition. Given again, it spares those.
        random_state: the seed. The number of workers never changes a result.
        n_jobs: the number of worker processes; -1 uses every core.
        progress: whether to show a progress bar on standard error.
    """
    if not isinstance(evaluate, bool | np.bool_):
        raise ODTRError(f"evaluate must be True or False, not {evaluate!r}.")
    workers, sizes = Workers(n_jobs, progress), _sizes(n)
    numbers = range(_whole(repetitions, "repetitions", 1))
    design = Design(
        scenarios=_scenarios(scenarios),
        configurations=read_configurations(configurations),
        fresh=_whole(fresh, "fresh", 0),
        evaluate=bool(evaluate),
        seed=as_seed(random_state),
        plugins=registrations(),
    )
    settings = checked_settings(design, sizes)
    with opened(checkpoint, settings) as journal:
        outcomes, jobs = journal.outcomes(), []
        # By number first, so that a run that is cut short has as many in every cell.
        for number, scenario, size in product(numbers, design.scenarios, sizes):
            names = [
                c for c in design.configurations if (scenario, size, number, c) not in outcomes
            ]
            if names:
                jobs.append(Repetition(scenario, size, number, tuple(names)))
        journal.check_resumable({name for job in jobs for name in job.configurations})
        for found in workers.map(jobs, design, "Simulating"):
            journal.add(found)
            outcomes |= found
    asked = product(design.scenarios, sizes, numbers, design.configurations)
    return Simulation({key: outcomes[key] for key in asked}, design.seed)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _whole(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ODTRError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def _sizes(n: Any) -> list[int]:
    if not (sizes := [_whole(size, "n", 1) for size in _listed(n)]):
        raise ODTRError("n is empty. Give at least one sample size.")
    return list(dict.fromkeys(sizes))


def _scenarios(given: Any) -> dict[str, Scenario | SequentialScenario]:
    found: dict[str, Scenario | SequentialScenario] = {}
    for entry in _listed(given):
        for scenario in _standing_for(entry):
            if found.setdefault(scenario.name, scenario) is not scenario:
                raise ODTRError(f'Two scenarios are called "{scenario.name}". Rename one.')
    if not found:
        raise ODTRError('There is no scenario to simulate. Give one, such as "complex".')
    return found


def _standing_for(entry: Any) -> list[Scenario | SequentialScenario]:
    if isinstance(entry, Scenario | SequentialScenario):
        return [entry]
    if not isinstance(entry, str) or entry not in {"paper", *BUILT_IN}:
        raise ODTRError(f"There is no scenario called {entry!r}. {suggestion(entry, BUILT_IN)}")
    return [BUILT_IN[name] for name in (_PAPER_SCENARIOS if entry == "paper" else [entry])]
