"""Verdicts and intervals on RealCause's LaLonde studies, where 1% to 7% of people are treated.

    python tests/benchmarks/poor_overlap.py DIR --libraries default fast

The files hold each person's simulated outcome under both arms, which give the truth.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from regret import print_table

from odtr_core import ODTRSuperLearner, ODTRWarning, evaluate

COLUMNS = ["Study", "Library", "Rule's gain", "Truth", "Final rule's", "Treating all", "Truth"]


def shown(row):
    return "{:,.0f} ({:,.0f} to {:,.0f})".format(*row[["estimate", "lower", "upper"]])


def judged(file, library, seed):
    data = pd.read_csv(file)
    X, effect = data.drop(columns=["t", "y", "y0", "y1", "ite"]), data.ite.to_numpy()
    model = ODTRSuperLearner(library, random_state=seed, maximize=True)
    result = evaluate(model, X, data.y, treatment=data.t.astype(int))
    treated = np.mean([split.rule_value.rule[:, 1] for split in result.comparison.splits], axis=0)
    return [
        file.stem.removeprefix("lalonde_"),
        library,
        shown(result.contrasts.loc["all:0"]),
        f"{np.mean(treated * effect):,.0f}",
        f"{np.mean(result.model.predict(X) * effect):,.0f}",
        shown(result.effects.iloc[0]),
        f"{effect.mean():,.0f}",
        result.decision.kind,
    ]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--libraries", nargs="+", default=["default", "fast"])
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", ODTRWarning)
    files = sorted(given.folder.glob("lalonde_*_sample*.csv"))
    rows = [judged(file, library, given.seed) for file in files for library in given.libraries]
    print_table([*COLUMNS, "Decision"], rows)


if __name__ == "__main__":
    main()
