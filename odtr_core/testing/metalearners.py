"""The checks of metalearners."""

import copy
from typing import Any

import numpy as np

from odtr_core.arrays import Matrix, Stack, Vector, read_only
from odtr_core.components.protocols import Declarations
from odtr_core.components.weighing import Combination, Predictions, Search
from odtr_core.testing.expectations import close, expect, expect_array

_ROWS, _CANDIDATES = 50, 4
_ALL = np.arange(_CANDIDATES)


def _predictions(arms: int = 2, rule_learners: int = 0) -> Predictions:
    blips = np.random.default_rng(0).normal(size=(_CANDIDATES, _ROWS, arms - 1))
    advice = np.insert(blips, 0, 0.0, axis=2).argmax(axis=2)
    blips[:rule_learners] = 0
    return Predictions(
        blips=read_only(blips), arms=read_only(advice), gives_blip=read_only(rule_learners <= _ALL)
    )


def _part(predictions: Predictions, candidates: Any, rows: Any) -> Predictions:
    return Predictions(
        blips=read_only(predictions.blips[candidates][:, rows]),
        arms=read_only(predictions.arms[candidates][:, rows]),
        gives_blip=read_only(predictions.gives_blip[candidates]),
    )


def _utility(metalearner: Any, weights: Matrix, predictions: Predictions) -> Stack:
    """How good each arm looks (weightings, rows, arms), whether from blips or from votes."""
    pooled = metalearner.combine(read_only(weights), predictions)
    expect(isinstance(pooled, Combination), "combine() must return a Combination.")
    _, rows, others = predictions.blips.shape
    if pooled.blips is None:
        return expect_array(pooled.votes, (len(weights), rows, others + 1), "Combination.votes")
    blips = expect_array(pooled.blips, (len(weights), rows, others), "Combination.blips")
    return np.insert(blips, 0, 0.0, axis=2)


def _found(metalearner: Any, candidates: int = _CANDIDATES, least_squares: bool = False) -> Vector:
    design = read_only(_predictions().blips[:candidates, :, 0].T)
    target = read_only(design @ np.array([0.5, 0.3, 0.2, 0.0])[:candidates])
    search = Search(
        names=tuple(f"candidate {index}" for index in range(candidates)),
        risk=lambda weights: np.square(np.atleast_2d(weights) @ design.T - target).sum(axis=1),
        least_squares=(design, target) if least_squares else None,
        seed=1,
    )
    weights = expect_array(metalearner.search(search), (candidates,), "The result of search()")
    expect(weights.any(), "search() gives every candidate a weight of 0.")
    return weights


def searches_and_combines(metalearner: Any) -> None:
    for candidates in (_CANDIDATES, 1):
        for least_squares in (False, True):
            weights = _found(metalearner, candidates, least_squares)
            _utility(
                metalearner, weights[None], _part(_predictions(), _ALL[:candidates], slice(None))
            )


def same_seed_gives_the_same_result(metalearner: Any) -> None:
    expect(
        np.array_equal(_found(metalearner), _found(metalearner)),
        "Two searches differ. Draw only from search.seed, and keep nothing on self.",
    )


def a_lone_candidate_keeps_its_own_rule(metalearner: Any) -> None:
    """odtr reports the risk of one candidate by giving that candidate all the weight."""
    rule_learners = 0 if Declarations.of(metalearner).needs_blip else 2
    for arms in (2, 3):
        predictions = _predictions(arms, rule_learners)
        for candidate, weights in enumerate(np.eye(_CANDIDATES)):
            advice = _utility(metalearner, weights[None], predictions)[0].argmax(axis=1)
            remedy = "" if candidate >= rule_learners else " If it needs blips, set needs_blip."
            expect(
                np.array_equal(advice, predictions.arms[candidate]),
                f"With all the weight on one candidate, and {arms} arms, its rule is lost.{remedy}",
            )


def gives_blips_unless_it_declares_otherwise(metalearner: Any) -> None:
    pooled = metalearner.combine(_found(metalearner)[None], _predictions())
    declared = bool(Declarations.of(metalearner).gives_blip)
    expect(declared == (pooled.blips is not None), f"Set gives_blip = {not declared}.")


def combines_each_weighting_and_row_on_its_own(metalearner: Any) -> None:
    predictions = _predictions()
    weightings = np.vstack([np.eye(_CANDIDATES), _found(metalearner)])
    together = _utility(metalearner, weightings, predictions)
    for weights, expected in zip(weightings, together, strict=True):
        alone = _utility(metalearner, weights[None], _part(predictions, _ALL, slice(5, 8)))
        expect(close(alone[0], expected[5:8]), "A row's result depends on what is beside it.")


def needs_no_candidate_without_weight(metalearner: Any) -> None:
    """A fitted rule keeps only the candidates that have weight."""
    predictions, weights = _predictions(), np.array([[0.6, 0.0, 0.4, 0.0]])
    kept = _utility(metalearner, weights[:, [0, 2]], _part(predictions, [0, 2], slice(None)))
    expect(
        close(kept, _utility(metalearner, weights, predictions)),
        "Leaving out the candidates of weight 0 changes the combination.",
    )


def combines_without_a_search(metalearner: Any) -> None:
    """A rule that is loaded has a new metalearner, on which `search` was never called."""
    new = copy.deepcopy(metalearner)
    weights = _found(metalearner)[None]
    expect(
        close(
            _utility(new, weights, _predictions()), _utility(metalearner, weights, _predictions())
        ),
        "combine() depends on an earlier search(). Let it depend on its arguments alone.",
    )


CHECKS = (
    searches_and_combines,
    same_seed_gives_the_same_result,
    a_lone_candidate_keeps_its_own_rule,
    gives_blips_unless_it_declares_otherwise,
    combines_each_weighting_and_row_on_its_own,
    needs_no_candidate_without_weight,
    combines_without_a_search,
)
