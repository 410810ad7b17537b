"""Repeat a mistake of the authors' R package, to see how much of its regret that explains.

    python tests/benchmarks/scrambled_columns.py

SL.ODTR trains the outcome regression on the columns (A, W1, ..., W4) and predicts from
(W1, ..., W4, A). Its network and support vector machine match columns by position, and its MARS
reorders them the wrong way round. The stacking weights come from columns in the right order.
"""

import argparse
from unittest.mock import patch

import numpy as np
from published import published_results

from odtr_core import simulate
from odtr_core.learning.nuisances.stacking import Stacker
from odtr_core.simulation.configurations import PAPER
from odtr_core.workers.store import FitCache

# Which of (W1, W2, W3, W4, A) each learner reads in the place of each.
READS = {"nnet": [1, 2, 3, 4, 0], "svm": [1, 2, 3, 4, 0], "earth": [2, 3, 4, 0, 1]}


def cache_that_keeps_fold_models(workers, notes, kept_depth):
    return FitCache(workers, notes, kept_depth=1)


def scrambled_predictions(stacker, left_out, only=None):
    X, total = stacker.store.split.study.X, 0
    for learner, weight in zip(*stacker._members(left_out, only), strict=True):
        fit = stacker._fit(learner, left_out)
        q = fit.predictions
        if order := READS.get(learner.name):
            inputs = [np.column_stack([X, np.full(len(X), arm)])[:, order] for arm in (0, 1)]
            q = np.column_stack([fit.model[0].regressions[0].predict(each) for each in inputs])
        total += weight * np.clip(q, 0, 1)
    return total


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--repetitions", type=int, default=100)
    repetitions = parser.parse_args().repetitions
    names = [name for name in PAPER if name.startswith("paper-ml/")]
    with (
        patch("odtr_core.simulation.repetition.FitCache", cache_that_keeps_fold_models),
        patch.object(Stacker, "predict", scrambled_predictions),
    ):
        result = simulate("complex", n=1000, configurations=names, repetitions=repetitions)
    ours = result.performance.droplevel("covariates")[["regret", "regret_se", "percent_match"]]
    published = published_results()[["regret", "percent_match"]].add_suffix("_published")
    print(ours.join(published).round(4).to_string())


if __name__ == "__main__":
    main()
