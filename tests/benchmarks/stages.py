"""Several stages: regret beside linear Q-learning's, and the coverage of intervals.

    python tests/benchmarks/stages.py regret regret.sqlite
    python tests/benchmarks/stages.py coverage coverage.sqlite --repetitions 200

The file is a checkpoint, so a run that is cut short resumes. All data are simulated.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

from odtr_core import ODTRSuperLearner, ODTRWarning, simulate
from odtr_core.data.conditions import rows_meeting
from odtr_core.simulation.stages.scenarios import SEQUENTIAL_SCENARIOS
from odtr_core.simulation.stages.trial import SequentialTrial

FRESH_ROWS = 4000
LINEAR = ["smart", "delayed"]
OTHERS = ["cohort", "nonlinear_stages", "three_stages", "drop_out"]
COVERED = ["smart", "smart_first_only", "smart_null", "drop_out"]
QUICK = ODTRSuperLearner(
    ["glm"],
    outcome_library=[{"name": "glm", "arms": "interact"}],
    propensity=["glm"],
    missingness_library=["glm"],
    folds=5,
)


def linear_q_learning(stages, table, y):
    """Least squares, last stage first, on the people who were seen again.

    Each stage's arm interacts with its whole history, and each earlier arm with its own.
    """

    def terms(table, stage):
        """The main effects, and what the arm is multiplied by."""
        history, products = [np.ones(len(table))], []
        for earlier in stages[:stage]:
            history += [table[name].to_numpy() for name in earlier.covariates]
            arm = table[earlier.treatment].fillna(0).to_numpy()
            products += [arm * column for column in history[1:]]
            history.append(arm)
        history += [table[name].to_numpy() for name in stages[stage].covariates]
        return np.column_stack(history + products), np.column_stack(history)

    target, slopes = y.copy(), {}
    for stage in reversed(range(len(stages))):
        main, tailoring = terms(table, stage)
        arm = table[stages[stage].treatment].to_numpy()
        rows = ~np.isnan(arm) & ~np.isnan(target)
        design = np.hstack([main, arm[:, None] * tailoring])
        fitted = np.linalg.lstsq(design[rows], target[rows], rcond=None)[0]
        base, slopes[stage] = np.split(fitted, [main.shape[1]])
        best = main @ base + np.maximum(tailoring @ slopes[stage], 0)
        target = np.where(rows_meeting(table, stages[stage].only_if), best, target)
    return lambda table, stage: 1 * (terms(table, stage)[1] @ slopes[stage] > 0)


def peer_regret(name, n, number, seed):
    trial = SequentialTrial(SEQUENTIAL_SCENARIOS[name], n, number, seed)
    rule = linear_q_learning(trial.scenario.stages, trial.sample.X, trial.sample.y)
    return trial.scenario.draw(FRESH_ROWS, trial.fresh_seed, rule).regret


def run(options, scenarios, n, repetitions, configuration, **settings):
    return simulate(
        options.scenarios or scenarios,
        n=options.rows or n,
        repetitions=options.repetitions or repetitions,
        configurations={"odtr": options.library or configuration},
        checkpoint=options.checkpoint,
        random_state=options.seed,
        **settings,
    )


def regret(options):
    runs = run(options, LINEAR + OTHERS, 1000, 20, "default", fresh=FRESH_ROWS).repetitions
    runs = runs[runs["covariates"] == "fresh"].rename(columns={"regret": "odtr"})
    keys = runs[["scenario", "n", "repetition"]].itertuples(index=False)
    runs = runs.assign(q_learning=[peer_regret(*key, options.seed) for key in keys])
    runs = runs.assign(difference=runs["odtr"] - runs["q_learning"])
    by_scenario = runs.groupby("scenario", sort=False)[["odtr", "q_learning", "difference"]]
    print(by_scenario.agg(["mean", "sem"]).round(4).to_string())
    totals = by_scenario.mean().reindex(OTHERS).sum()
    if totals["q_learning"]:
        print(f"Beyond the linear scenarios: {totals['odtr'] / totals['q_learning']:.2f} in total")


def coverage(options):
    found = run(options, COVERED, 500, 200, QUICK, evaluate=True).intervals
    found["covered"] = (found["lower"] <= found["truth"]) & (found["truth"] <= found["upper"])
    found["bias"], found["width"] = (
        found["estimate"] - found["truth"],
        found["upper"] - found["lower"],
    )
    together = found["interval"] == "simultaneous"
    found["what"] = np.where(found["quantity"] == "learned", "value", "contrasts")
    found["tailoring_helps"] = found["tailoring_helps"].astype(float)
    cells = found[~together].groupby(["scenario", "what", "interval"], sort=False)
    table = cells[["covered", "width", "bias", "tailoring_helps"]].mean()
    print(table.assign(runs=cells["repetition"].nunique()).round(3).to_string())
    runs = found[together].groupby(["scenario", "repetition"], sort=False)["covered"].all()
    print(pd.DataFrame({"all regimes covered": runs.groupby("scenario", sort=False).mean()}))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["regret", "coverage"])
    parser.add_argument("checkpoint")
    parser.add_argument("--scenarios", nargs="+", choices=list(SEQUENTIAL_SCENARIOS))
    parser.add_argument("--library", help="a preset; by default `default`, or linear learners")
    parser.add_argument("--rows", type=int, help="by default 1000 for regret, 500 for coverage")
    parser.add_argument("--repetitions", type=int, help="by default 20, or 200")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ODTRWarning)
    {"regret": regret, "coverage": coverage}[options.part](options)


if __name__ == "__main__":
    main()
