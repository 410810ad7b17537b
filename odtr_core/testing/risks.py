"""The checks of risks and value estimators."""

from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Stack, Vector, read_only
from odtr_core.components.protocols import Declarations
from odtr_core.components.weighing import HeldOut, Value
from odtr_core.testing.expectations import close, expect, expect_array
from odtr_core.testing.trial import Trial


def _best_and_worst(risk: Any, trial: Trial) -> Stack:
    """The true blips and their opposites, or the rules that follow from those."""
    if Declarations.of(risk).needs_blip:
        return read_only(np.array([trial.blips, -trial.blips]))
    return read_only(np.eye(trial.q.shape[1])[[trial.q.argmax(axis=1), trial.q.argmin(axis=1)]])


def _risks(risk: Any, combinations: Stack, rows: HeldOut) -> Vector:
    return expect_array(risk.risk(combinations, rows), (len(combinations),), "The result of risk()")


def _on(risk: Any, trial: Trial) -> Vector:
    return _risks(risk, _best_and_worst(risk, trial), trial.held_out())


def scores_the_truth_lower_than_its_opposite(risk: Any) -> None:
    best, worst = _on(risk, Trial.draw(arms=2))
    expect(best < worst, "The worst rule has the lower risk. Lower is better: negate a value.")


def serves_three_arms(risk: Any) -> None:
    best, worst = _on(risk, Trial.draw(arms=3))
    expect(best < worst, "With three arms, the worst rule has the lower risk.")


def gives_the_same_result_twice(risk: Any) -> None:
    first, second = (_on(risk, Trial.draw(arms=2)) for _ in range(2))
    expect(np.array_equal(first, second), "Two calls differ. Fix the seed of anything random.")


def scores_each_combination_on_its_own(risk: Any) -> None:
    trial = Trial.draw(arms=2)
    alone = [_risks(risk, one[None], trial.held_out())[0] for one in _best_and_worst(risk, trial)]
    expect(close(alone, _on(risk, trial)), "A combination's risk depends on those beside it.")


def uses_the_weights(risk: Any) -> None:
    trial = Trial.draw(arms=2)
    combinations = read_only(np.tile(_best_and_worst(risk, trial), (1, 2, 1)))
    towards, away = (
        _risks(risk, combinations, trial.beside_its_reverse(share).held_out())
        for share in (0.95, 0.05)
    )
    expect(
        towards[0] < towards[1] and away[0] > away[1],
        "The risk does not follow the weights. Average with held_out.shares.",
    )


def ignores_outcomes_that_are_missing(risk: Any) -> None:
    trial = Trial.draw(arms=2)
    recorded = np.arange(len(trial.X)) % 5 > 0
    rows = attrs.evolve(trial.held_out(), outcome_weights=read_only(recorded / recorded.mean()))
    low, high = (
        _risks(
            risk,
            _best_and_worst(risk, trial),
            attrs.evolve(rows, outcome=read_only(np.where(recorded, trial.outcome, stand_in))),
        )
        for stand_in in np.quantile(trial.outcome[recorded], [0, 1])
    )
    expect(
        close(low, high),
        "It reads outcomes that are missing. Use held_out.scores, or held_out.outcome_weights.",
    )


def its_least_squares_form_is_true(risk: Any) -> None:
    if Declarations.of(risk).least_squares:
        trial = Trial.draw(arms=2)
        blips, weights = _best_and_worst(risk, trial), np.array([0.7, 0.3])
        design, target = risk.least_squares(blips, trial.held_out())
        direct = _risks(risk, np.tensordot(weights, blips, 1)[None], trial.held_out())[0]
        squares = np.square(target - design @ weights).sum()
        expect(close(squares, direct), "least_squares() disagrees with risk().")


def estimates_a_known_value(risk: Any) -> None:
    if not Declarations.of(risk).estimate:
        return
    trial = Trial.draw(arms=2)
    rule = read_only(np.eye(2)[trial.q.argmax(axis=1)])
    value, truth = risk.estimate(rule, trial.held_out()), trial.q.max(axis=1).mean()
    expect(isinstance(value, Value), "estimate() must return a Value.")
    # Even plain inverse weighting has a standard error of only 0.1 here.
    expect(abs(value.estimate - truth) < 0.4, f"It gives {value.estimate:.2f} for {truth:.2f}.")
    if value.influence is not None:
        influence = expect_array(value.influence, (len(rule),), "Value.influence")
        mean = influence.mean()
        error = influence.std() / np.sqrt(len(rule))
        expect(abs(mean) < 2 * error, "The influence curve is not centred. Subtract the estimate.")
        expect(0.02 < error < 0.4, f"The influence curve gives a standard error of {error:.2g}.")


CHECKS = (
    scores_the_truth_lower_than_its_opposite,
    serves_three_arms,
    gives_the_same_result_twice,
    scores_each_combination_on_its_own,
    uses_the_weights,
    ignores_outcomes_that_are_missing,
    its_least_squares_form_is_true,
    estimates_a_known_value,
)
