"""One simulated sample with several stages, analysed and measured against the truth."""

import zlib
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices
from odtr_core.data.checks.accepting import without_refusals
from odtr_core.data.conditions import rows_meeting
from odtr_core.data.stages.messages import SilentNotes
from odtr_core.data.stages.regimes import Regime, embedded_regimes
from odtr_core.data.stages.study import SequentialStudy
from odtr_core.errors import ODTRError, quoted
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.estimators.sequential import SequentialODTR
from odtr_core.inference.stages.comparison import SequentialComparison
from odtr_core.inference.stages.evaluate import evaluate_stages
from odtr_core.inference.stages.held_out import LEARNED
from odtr_core.inference.wording import unbeaten
from odtr_core.learning.stages.rule import SequentialRule
from odtr_core.simulation.stages.scenario import Rule, SequentialScenario

# A truth is the optimal value less a regret, which varies far less between people than an outcome.
_POPULATION_FACTOR = 10


def sequential_model(scenario: SequentialScenario, arguments: Mapping[str, Any]) -> SequentialODTR:
    """From a configuration of one stage. A propensity that the scenario states still holds."""
    model, usual = SequentialODTR(list(scenario.stages)), ODTRSuperLearner().get_params(deep=False)
    shared = model.get_params(deep=False).keys()
    if others := [name for name in usual.keys() - shared if arguments[name] != usual[name]]:
        raise ODTRError(f"A scenario with several stages takes no {quoted(sorted(others))}.")
    return model.set_params(**{name: arguments[name] for name in shared & arguments.keys()})


class SequentialTrial:
    """As `Trial`: its seeds depend on the scenario's name, the size and the repetition alone."""

    def __init__(self, scenario: SequentialScenario, n: int, number: int, seed: int) -> None:
        self.scenario, self.n = scenario, n
        entropy = [seed, zlib.crc32(scenario.name.encode()), n, number]
        seeds = np.random.SeedSequence(entropy).generate_state(4).tolist()
        self.data_seed, self.fit_seed, self.fresh_seed, self._population_seed = seeds
        self.sample = scenario.draw(n, self.data_seed)

    @without_refusals()
    def outcome(self, arguments: Mapping[str, Any], fresh: int, evaluate: bool) -> dict[str, Any]:
        found: dict[str, Any] = {"seeds": {"data_seed": self.data_seed, "fit_seed": self.fit_seed}}
        model = sequential_model(self.scenario, {**arguments, "random_state": self.fit_seed})
        X, y = self.sample.X, self.sample.y
        try:
            if evaluate:
                result = evaluate_stages(model, X, y, keeps_rules=True)
                model, warnings = result.model or model, result.warnings
                found["intervals"] = self._intervals(result.comparison)
            else:
                warnings = model.fit(X, y).warnings_
        except ODTRError as error:  # One unlucky sample must not end a long run.
            return found | {"warnings": [], "failure": str(error)}
        draws = {"training": (self.n, self.data_seed), "fresh": (fresh, self.fresh_seed)}
        measures = {name: self._measures(model.rule_, *at) for name, at in draws.items() if at[0]}
        return found | {"warnings": warnings, "measures": measures}

    def _measures(self, rule: SequentialRule, rows: int, seed: int) -> dict[str, float]:
        """A match is a person whose every arm is the best; "all:1" is arm 1 at every stage."""
        draw, optimal = self.scenario.draw(rows, seed, as_rule(rule)), self.scenario.optimal
        static = [self.scenario.draw(rows, seed, _always(arm)).regret for arm in (0, 1)]
        return {
            "regret": draw.regret,
            "match": float(np.mean(draw.lost == 0)),
            "value": optimal - draw.regret,
            "optimal": optimal,
            **{f"all:{arm}": optimal - regret for arm, regret in enumerate(static)},
        }

    def _value(self, rule: Rule, rows: int, part: int = 0) -> float:
        draw = self.scenario.draw(rows, self._population_seed + part, rule)
        return self.scenario.optimal - draw.regret

    def _intervals(self, comparison: SequentialComparison) -> list[dict[str, Any]]:
        """The learned rule's truth is the mean value of the rules learned without each fold."""
        rows, folds = _POPULATION_FACTOR * self.n, comparison.plan.folds
        values = [
            self._value(as_rule(rule), rows // folds.count, fold)
            for split in comparison.splits
            for fold, rule in enumerate(split.fits.rules)
        ]
        sizes = [np.bincount(split.plan.folds.of) for split in comparison.splits]
        learned = float(np.average(values, weights=np.concatenate(sizes)))
        regimes = {
            regime.name: self._value(_regime_rule(regime, comparison.study), rows)
            for regime in embedded_regimes(comparison.study)
            if regime.name in comparison.regimes
        }
        found = []
        for kind, each in {"corrected": comparison, "plain": _uncorrected(comparison)}.items():
            claim, ours = {"interval": kind, "tailoring_helps": not unbeaten(each)}, each.rule_value
            found.append(
                claim | {"quantity": LEARNED, "truth": learned, **each.interval(ours.gross)}
            )
            found += [
                claim
                | {"quantity": f"{LEARNED} - {name}", "truth": learned - truth}
                | each.interval(ours.gross - each.rule_values[name].gross)
                for name, truth in regimes.items()
            ]
        return found + [
            {"interval": "simultaneous", "quantity": name, "truth": regimes[name], **row}
            for name, row in comparison.regime_table().drop(columns="followers").iterrows()
        ]


def as_rule(rule: SequentialRule) -> Rule:
    def arms(table: pd.DataFrame, stage: int) -> Indices:
        return rule.design[stage].as_labels(rule.advise(table, stage, SilentNotes()).arms)

    return arms


def _always(arm: int) -> Rule:
    return lambda table, _: np.full(len(table), arm)


def _regime_rule(regime: Regime, study: SequentialStudy) -> Rule:
    def arms(table: pd.DataFrame, stage: int) -> Indices:
        chosen = np.zeros(len(table), dtype=int)
        for cell, code in regime.choices[stage].items():
            chosen[rows_meeting(table, cell.conditions)] = study.design[stage].labels[code]
        return chosen

    return arms


def _uncorrected(comparison: SequentialComparison) -> SequentialComparison:
    value = comparison.rule_value
    gross, net = (attrs.evolve(each, shifts=None, unseen=0.0) for each in (value.gross, value.net))
    plain = attrs.evolve(value, gross=gross, net=net)
    return attrs.evolve(
        comparison, rule_values={**comparison.rule_values, LEARNED: plain}, plain=True
    )
