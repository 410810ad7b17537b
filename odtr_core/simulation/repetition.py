"""One simulated sample, analysed by several configurations that share their fits."""

import warnings
import zlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np

from odtr_core.components.discovery import Listing
from odtr_core.components.registry import adopt
from odtr_core.data.study import Study, build_study
from odtr_core.errors import Notes, ODTRError, ODTRWarning
from odtr_core.estimators.planning import Analysis, plan_analysis
from odtr_core.learning.repeats import learn_with_repeats
from odtr_core.simulation.configurations import Arguments
from odtr_core.simulation.intervals import intervals_with_truth
from odtr_core.simulation.scenario import Draw, Scenario
from odtr_core.simulation.stages.scenario import SequentialScenario
from odtr_core.simulation.stages.trial import SequentialTrial
from odtr_core.simulation.truth import measures
from odtr_core.workers.pool import Workers
from odtr_core.workers.store import FitCache

Key: TypeAlias = tuple[str, int, int, str]  # The scenario, n, the repetition, the configuration.
Outcome: TypeAlias = dict[str, Any]  # What a configuration did in a repetition, as plain data.

# Fresh rows for each row of the sample, on which intervals' truths are found. A truth then has at
# most 1/25 of an estimate's variance, and usually far less, since it has no outcome noise.
POPULATION_FACTOR = 25


@attrs.frozen(kw_only=True, eq=False)
class Design:
    """What every repetition shares. `plugins` are those that were registered without packaging."""

    scenarios: Mapping[str, Scenario | SequentialScenario]
    configurations: Mapping[str, Arguments]
    fresh: int
    evaluate: bool
    seed: int
    plugins: Mapping[tuple[str, ...], Listing]


@attrs.frozen
class Repetition:
    """A job: the `configurations` that this repetition still lacks."""

    scenario: str
    n: int
    number: int
    configurations: tuple[str, ...]

    def key(self, configuration: str) -> Key:
        return self.scenario, self.n, self.number, configuration

    def __call__(self, design: Design) -> dict[Key, Outcome]:
        adopt(design.plugins)
        with warnings.catch_warnings():
            # They are kept with each outcome, and raised once for the whole simulation.
            warnings.simplefilter("ignore", ODTRWarning)
            return {self.key(name): outcome for name, outcome in self._outcomes(design)}

    def _outcomes(self, design: Design) -> list[tuple[str, Outcome]]:
        scenario = design.scenarios[self.scenario]
        if isinstance(scenario, Scenario):
            trial = Trial(design, scenario, self.n, self.number)
            return [(name, trial.outcome(name)) for name in self.configurations]
        staged = SequentialTrial(scenario, self.n, self.number, design.seed)
        return [
            (name, staged.outcome(design.configurations[name], design.fresh, design.evaluate))
            for name in self.configurations
        ]


class Trial:
    """The data of a repetition, and the fits made on them so far.

    Its seeds depend on the scenario's name, the size and the repetition's number alone, so the
    rest of the simulation changes no result.
    """

    def __init__(self, design: Design, scenario: Scenario, n: int, number: int) -> None:
        self.design, self.scenario = design, scenario
        entropy = [design.seed, zlib.crc32(scenario.name.encode()), n, number]
        seeds = np.random.SeedSequence(entropy).generate_state(4).tolist()
        self.data_seed, self.fit_seed, self._fresh_seed, self._population_seed = seeds
        self.sample = self.scenario.draw(n, self.data_seed)
        self._study_notes = Notes()
        self.cache = FitCache(Workers(n_jobs=1), Notes(), kept_depth=int(design.evaluate))

    @cached_property
    def study(self) -> Study:
        sample = self.sample
        if absent := set(range(sample.mean.shape[1])) - set(sample.treatment.tolist()):
            raise ODTRError(f"Nobody received arm {min(absent)}. Simulate a larger sample.")
        question: dict[str, Any] = {
            "maximize": True if self.scenario.horizon is None else None,
            "horizon": self.scenario.horizon,
            "target": self.scenario.target,
        }
        return build_study(sample.X, sample.y, sample.treatment, self._study_notes, **question)

    @cached_property
    def measured_on(self) -> dict[str, Draw]:
        draws = {"training": self.sample}
        if self.design.fresh:
            draws["fresh"] = self.scenario.draw(self.design.fresh, self._fresh_seed)
        return draws

    @cached_property
    def population(self) -> Draw:
        return self.scenario.draw(POPULATION_FACTOR * len(self.sample.y), self._population_seed)

    def plan(self, configuration: str, notes: Notes) -> Analysis:
        arguments = self.design.configurations[configuration] | {"random_state": self.fit_seed}
        return plan_analysis(arguments, self.study, notes, evaluating=self.design.evaluate)

    def outcome(self, configuration: str) -> Outcome:
        notes = Notes()
        try:
            found = self._analysed(self.plan(configuration, notes), notes)
        except ODTRError as error:  # One unlucky sample must not end a long run.
            found = {"failure": str(error)}
        seeds = {"data_seed": self.data_seed, "fit_seed": self.fit_seed}
        return {"seeds": seeds, "warnings": [*self._study_notes, *notes], **found}

    def _analysed(self, analysis: Analysis, notes: Notes) -> Outcome:
        self.cache.notes = notes
        fit = learn_with_repeats(self.study, analysis.plan, self.cache, nested=self.design.evaluate)
        rule = fit.rule
        found: Outcome = {
            "measures": {
                rows: measures(rule.advise(draw.X, notes).probabilities, draw.mean, rule.policy)
                for rows, draw in self.measured_on.items()
            }
        }
        if self.design.evaluate:
            found["intervals"] = intervals_with_truth(fit, self.sample, self.population)
        return found
