"""One fit: chains on a subsample, then every row, then the rare arms. Importing it loads numba."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from odtr_splines.bayesian.all_rows import AllRows
from odtr_splines.bayesian.averaging import Average, average, refitted
from odtr_splines.bayesian.growing import grown
from odtr_splines.bayesian.indices import beats_chain, find_indices
from odtr_splines.bayesian.prior import arm_codes
from odtr_splines.bayesian.rare_arms import is_confined, winsorised, with_own_model
from odtr_splines.bayesian.sampling import Sampler
from odtr_splines.bayesian.terms import CHUNK_VALUES, FARTHEST, Floats, Integers

if TYPE_CHECKING:
    from odtr_splines.bayesian.learner import PlainBayesianSplines

SAMPLED_ROWS = 12_000
SINGLE_CHAIN_ROWS = 4000
LONG_CHAIN_ROWS = 8000  # A move costs a pass over the rows, so more rows get fewer moves.
INDEX_ROWS = 150_000
_REFITTED_AT_ONCE = 400


@dataclass(frozen=True)
class Fitting:
    """`y` and `log_odds` are as `Sampler` takes them, and `order` shuffles the rows.

    The `learner` gives the settings and the scaling. It gets `indices_`, if they help.
    """

    learner: "PlainBayesianSplines"
    X: Floats
    arm: Integers
    y: Floats
    weights: Floats
    log_odds: float | None
    order: Integers
    rng: np.random.Generator

    def model(self) -> Average:
        model = self._sampled()
        if len(self.y) > SAMPLED_ROWS and self.learner.grow:
            model = grown(model, self._all_rows())
        elif len(self.y) > SAMPLED_ROWS:
            model = refitted(model, self._chunks, self.y, self.weights, self.log_odds)
        return self._with_rare_arms(model) if self.learner.rare_arms else model

    def _sampled(self) -> Average:
        """The mean of the chains on the subsample."""
        learner, rows = self.learner, self.order[:SAMPLED_ROWS]
        columns, shares, arms = self._columns(rows), self._shares(rows), learner.arm_columns + 1
        sample = self.arm[rows], arms, self.y[rows], shares
        sampler = Sampler(columns, *sample, self.log_odds)
        most_moves = (learner.final_moves or 0) * min(1, LONG_CHAIN_ROWS / len(rows))
        chains = [sampler.chain(int(learner.moves), most_moves, self.rng)]
        found = list(find_indices(columns, *sample)) if learner.indices else []
        if any(beats_chain(each, chains[0].residual, shares, chains[0].terms) for each in found):
            if len(more := self.order[:INDEX_ROWS]) > len(rows):
                among = self.arm[more], arms, self.y[more], self.weights[more]
                found = list(find_indices(self._columns(more), *among)) or found
            learner.indices_ = np.array([index.weights for index in found])
            sums = [index.values[: len(rows)].clip(-FARTHEST, FARTHEST) for index in found]
            sampler, chains = Sampler(np.vstack([columns, *sums]), *sample, self.log_odds), []
        while len(chains) < (learner.chains if len(self.y) <= SINGLE_CHAIN_ROWS else 1):
            chains.append(sampler.chain(int(learner.moves), most_moves, self.rng))
        draws = [each for chain in chains for each in chain.draws]
        return average(draws, sampler.knots, sampler.two_valued, arm_codes(arms))

    def _with_rare_arms(self, model: Average) -> Average:
        counts, some = np.bincount(self.arm), self._columns(self.order[:500])
        commonest = int(counts.argmax())
        for arm, count in enumerate(counts):
            if arm == commonest or count > SAMPLED_ROWS:
                continue
            rows = self.order[self.arm[self.order] == arm]
            columns = self._columns(rows)
            if is_confined(model, commonest, some, columns[:, :500]):
                y, shares = self.y[rows], self._shares(rows)
                target = y if self.learner.binary_ else winsorised(y, shares)
                sampler = Sampler(columns, 0 * rows, 1, target, shares, self.log_odds, bounded=True)
                share, moves = count / len(self.y), int(self.learner.moves)
                model = with_own_model(model, arm, commonest, share, sampler, moves, self.rng)
        return model

    def _all_rows(self) -> AllRows:
        """Its columns are in single precision, to spare memory."""
        order = self.order
        parts = np.array_split(order, 1 + self.X.size // CHUNK_VALUES)
        columns = np.hstack([self._columns(rows).astype(np.float32) for rows in parts])
        shares = self.weights[order] / self.weights.mean()
        return AllRows(columns, self.arm[order], self.y[order], shares, self.log_odds, SAMPLED_ROWS)

    def _chunks(self) -> Iterator[tuple[slice, Floats, Integers]]:
        for start in range(0, len(self.y), _REFITTED_AT_ONCE):
            rows = slice(start, start + _REFITTED_AT_ONCE)
            yield rows, self._columns(rows), self.arm[rows]

    def _columns(self, rows: Integers | slice) -> Floats:
        return self.learner.standardised(self.X[rows])

    def _shares(self, rows: Integers) -> Floats:
        return self.weights[rows] / self.weights[rows].mean()
