"""Each metalearner and risk here is a sound one with a single fault, which the suite must name."""

import threading

import attrs
import numpy as np
import pytest

from odtr_core import Combination, Value
from odtr_core.testing import check_component


class Equal:
    needs_blip = True

    def combine(self, weights, predictions):
        return predictions.average_blips(weights)

    def search(self, search):
        return np.full(len(search.names), 1 / len(search.names))


class NoWeight(Equal):
    def search(self, search):
        return 0 * super().search(search)


class BareArray(Equal):
    def combine(self, weights, predictions):
        return super().combine(weights, predictions).blips


class ChangesBlips(Equal):
    def combine(self, weights, predictions):
        predictions.blips[0] = 0
        return super().combine(weights, predictions)


class Unseeded(Equal):
    def search(self, search):
        return np.random.default_rng().dirichlet(np.ones(len(search.names)))


class HidesItsNeedForBlips(Equal):
    needs_blip = False


class HidesThatItVotes(Equal):
    def combine(self, weights, predictions):
        return predictions.count_votes(weights)


class ScalesEachBatch(Equal):
    def combine(self, weights, predictions):
        blips = super().combine(weights, predictions).blips
        return Combination(blips=blips / blips.std())


class CountsEveryCandidate(Equal):
    def combine(self, weights, predictions):
        return super().combine(weights / weights.shape[1], predictions)


class RemembersItsSearch(Equal):
    scale = 1

    def search(self, search):
        self.scale = 2
        return super().search(search)

    def combine(self, weights, predictions):
        return super().combine(self.scale * weights, predictions)


class MeanScore:
    def risk(self, combinations, held_out):
        return -(combinations * held_out.scores).sum(axis=2) @ held_out.shares

    def estimate(self, rule, held_out):
        scores = (rule * held_out.scores).sum(axis=1)
        return Value(estimate=held_out.shares @ scores, influence=scores - held_out.shares @ scores)


class HigherIsBetter(MeanScore):
    def risk(self, combinations, held_out):
        return -super().risk(combinations, held_out)


class OneNumber(MeanScore):
    def risk(self, combinations, held_out):
        return super().risk(combinations, held_out).mean()


class Noisy(MeanScore):
    def risk(self, combinations, held_out):
        return super().risk(combinations, held_out) + np.random.default_rng().normal()


class Relative(MeanScore):
    def risk(self, combinations, held_out):
        risks = super().risk(combinations, held_out)
        return risks - risks.min()


class TwoArms(MeanScore):
    def risk(self, combinations, held_out):
        _, treated = held_out.scores.T
        return super().risk(combinations, held_out) + 0 * treated.mean()


class Unweighted(MeanScore):
    def risk(self, combinations, held_out):
        return -(combinations * held_out.scores).sum(axis=2).mean(axis=1)


class ReadsMissingOutcomes(MeanScore):
    def risk(self, combinations, held_out):
        everyone = np.ones(len(held_out.outcome))
        return super().risk(combinations, attrs.evolve(held_out, outcome_weights=everyone))


class WrongSquares:
    needs_blip = True

    def risk(self, combinations, held_out):
        effects = held_out.scores[:, 1:] - held_out.scores[:, :1]
        return np.square(combinations - effects).sum(axis=2) @ held_out.shares

    def least_squares(self, blips, held_out):
        return blips[:, :, 0].T, held_out.outcome


class Biased(MeanScore):
    def estimate(self, rule, held_out):
        return super().estimate(1 - rule, held_out)


class Uncentred(MeanScore):
    def estimate(self, rule, held_out):
        value = super().estimate(rule, held_out)
        return attrs.evolve(value, influence=value.influence + value.estimate)


class DividedByRows(MeanScore):
    def estimate(self, rule, held_out):
        value = super().estimate(rule, held_out)
        return attrs.evolve(value, influence=value.influence / len(rule))


class HoldsALock(MeanScore):
    def __init__(self):
        self.lock = threading.Lock()


@pytest.mark.parametrize("component", [Equal, MeanScore])
def test_sound_components_pass(component):
    check_component(component())


@pytest.mark.parametrize(
    ("component", "complaint"),
    [
        (NoWeight, "a weight of 0"),
        (BareArray, "must return a Combination"),
        (ChangesBlips, "tries to change its input"),
        (Unseeded, "Two searches differ"),
        (HidesItsNeedForBlips, "set needs_blip"),
        (HidesThatItVotes, "gives_blip = False"),
        (ScalesEachBatch, "depends on what is beside it"),
        (CountsEveryCandidate, "candidates of weight 0"),
        (RemembersItsSearch, "an earlier search"),
        (HigherIsBetter, "Lower is better"),
        (OneNumber, r"has shape \(\), not \(2,\)"),
        (Noisy, "Two calls differ"),
        (Relative, "depends on those beside it"),
        (TwoArms, "serves three arms"),
        (Unweighted, "does not follow the weights"),
        (ReadsMissingOutcomes, "outcomes that are missing"),
        (WrongSquares, "least_squares.. disagrees"),
        (Biased, "estimates a known value: It gives"),
        (Uncentred, "not centred"),
        (DividedByRows, "standard error"),
        (HoldsALock, "cannot be pickled"),
    ],
)
def test_each_fault_is_named(component, complaint):
    with pytest.raises(AssertionError, match=f'(?s)"{component.__name__}" fails.*{complaint}'):
        check_component(component())
