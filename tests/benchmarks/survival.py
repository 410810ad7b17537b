"""Rules and intervals for censored outcomes, beside a Cox model and grf. It can be resumed.

    python tests/benchmarks/survival.py rules --methods default,cox,grf --rscript path/to/Rscript
    python tests/benchmarks/survival.py coverage --library fast --repetitions 200

`rules` gives the root mean squared error of the blip and the regret, on fresh rows. grf is
optional, and has no competing risks. `coverage` tries 95% intervals where Kaplan-Meier is biased.
"""

import argparse
import json
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from odtr_core import ODTRSuperLearner, ODTRWarning, simulate
from odtr_core.data.outcomes.survival.targets import TARGETS
from odtr_core.simulation.survival_scenarios import SURVIVAL_SCENARIOS

ROWS, FRESH, COVERAGE_ROWS = 1000, 2000, 500
GRF = """
a <- commandArgs(TRUE); d <- read.csv(a[1]); new <- as.matrix(read.csv(a[2]))
fit <- grf::causal_survival_forest(as.matrix(d[colnames(new)]), d$time, d$arm, d$status,
                                   horizon = as.numeric(a[3]), num.threads = 1, seed = 1)
cat(predict(fit, new, num.threads = 1)$predictions)
"""


def cox_hazards(design, times, is_event):
    """Coefficients by the partial likelihood, and Breslow's hazard at each of the sorted times."""

    def loss(beta):
        risk = np.exp(design @ beta)
        at_risk = risk[::-1].cumsum()[::-1]
        means = (risk[:, None] * design)[::-1].cumsum(axis=0)[::-1] / at_risk[:, None]
        return is_event @ np.log(at_risk / risk), is_event @ (means - design)

    beta = minimize(loss, np.zeros(design.shape[1]), jac=True).x
    return beta, is_event / np.exp(design @ beta)[::-1].cumsum()[::-1]


def cox(scenario, draw, X, _options):
    """A Cox model for each cause on A, W and A x W, cut at the horizon."""

    def design(W, arm):
        return np.column_stack([W, arm, arm[:, None] * W])

    order, target, horizon = np.argsort(draw.y.time), TARGETS[scenario.target], scenario.horizon
    times, status = draw.y.time[order], draw.y.status[order] * (draw.y.time[order] <= horizon)
    terms = design(draw.X.to_numpy()[order], draw.treatment[order])
    fits = {k: cox_hazards(terms, times, 1.0 * (status == k)) for k in set(status) - {0}}
    means = []
    for arm in (0, 1):
        new = design(X.to_numpy(), np.full(len(X), arm))
        steps = {k: np.exp(new @ beta)[:, None] * base for k, (beta, base) in fits.items()}
        total = sum(steps.values())
        spared = np.exp(-total.cumsum(axis=1))
        ended = -np.diff(spared, prepend=1, axis=1) / np.where(total > 0, total, 1)
        of_events = sum((ended * steps[k]) @ target.of_event(times, k, horizon) for k in steps)
        means.append(of_events + spared[:, -1] * target.without_event(horizon))
    return means[1] - means[0]


def grf(scenario, draw, X, options):
    if scenario.target != "rmst":
        return None
    with tempfile.TemporaryDirectory() as folder:
        study, new, script = (Path(folder, name) for name in ("study.csv", "new.csv", "grf.R"))
        columns = {"time": draw.y.time, "status": draw.y.status, "arm": draw.treatment}
        draw.X.assign(**columns).to_csv(study, index=False)
        X.to_csv(new, index=False)
        script.write_text(GRF)
        command = [options.rscript, script, study, new, str(scenario.horizon)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return np.array(printed.split(), dtype=float)


def blips_of(method, scenario, draw, X, options):
    if method in PEERS:
        return PEERS[method](scenario, draw, X, options)
    model = ODTRSuperLearner(method, horizon=scenario.horizon, target=scenario.target)
    return model.fit(draw.X, draw.y, treatment=draw.treatment).predict_blip(X)


PEERS = {"cox": cox, "grf": grf}


def measured(method, name, seed, options):
    scenario, start = SURVIVAL_SCENARIOS[name], time.process_time()
    draw, fresh = scenario.draw(ROWS, [seed, 0]), scenario.draw(FRESH, [seed, 1])
    if (blips := blips_of(method, scenario, draw, fresh.X, options)) is None:
        return {}
    gains = blips if TARGETS[scenario.target].any_cause else -blips
    return {
        "error": float(np.sqrt(np.mean((gains - np.diff(fresh.mean).ravel()) ** 2))),
        "regret": fresh.regret((gains > 0).astype(int)),
        "seconds": time.process_time() - start,
    }


def rules(options):
    file = options.folder / "survival-rules.jsonl"
    file.touch()
    seeds = range(options.first_seed, options.first_seed + options.repetitions)
    methods = options.methods.split(",")
    done = {tuple(json.loads(line).values())[:3] for line in file.read_text().splitlines()}
    for key in ((m, name, seed) for seed in seeds for name in SURVIVAL_SCENARIOS for m in methods):
        if key not in done:
            row = dict(zip(("method", "scenario", "seed"), key, strict=True))
            line = json.dumps(row | measured(*key, options))
            with file.open("a") as stream:
                print(line, file=stream)
    table = pd.read_json(file, lines=True).query("seed in @seeds and method in @methods")
    by_cell = table.groupby(["scenario", "method"], sort=False)[["error", "regret", "seconds"]]
    print((1000 * by_cell.agg(["mean", "sem"])).round(1).to_string(), "\n(all times 1,000)\n")
    means = by_cell.mean().unstack()
    if peers := [method for method in methods if method in PEERS]:
        for method in set(methods) - set(peers):
            ratios = means["error"][method] / means["error"][peers].min(axis=1)
            regret = means["regret"][method].sum() / means["regret"][peers].min(axis=1).sum()
            print(f"{method}, error over the better peer's:\n{ratios.round(2).to_string()}")
            print(f"mean {ratios.mean():.2f}; total regret over the better peer's {regret:.2f}")


def kaplan_meier_covers(scenario, seed, arm, truth):
    """The restricted mean and its usual standard error, for times without ties."""
    draw = scenario.draw(COVERAGE_ROWS, seed)
    order = np.argsort(draw.y.time[draw.treatment == arm])
    times, events = (each[draw.treatment == arm][order] for each in (draw.y.time, draw.y.status))
    at_risk = np.arange(len(times), 0, -1)
    edges = np.minimum(np.append(times, np.inf), scenario.horizon)
    after = (np.cumprod(1 - events / at_risk) * np.diff(edges))[::-1].cumsum()[::-1]
    variance = np.sum(events * after**2 / (at_risk * np.maximum(at_risk - 1, 1)))
    return abs(edges[0] + after[0] - truth) <= 1.96 * np.sqrt(variance)


def coverage(options):
    scenario = SURVIVAL_SCENARIOS["survival_dropout"]
    result = simulate(
        scenario,
        n=COVERAGE_ROWS,
        configurations={
            options.library: ODTRSuperLearner(options.library, propensity="randomized")
        },
        repetitions=options.repetitions,
        evaluate=True,
        random_state=options.first_seed,
        checkpoint=options.folder / f"survival-coverage-{options.library}.sqlite",
    )
    print(result.coverage.round(4).to_string())
    for arm, truth in enumerate(scenario.draw(100_000, 0).mean.mean(axis=0)):
        share = np.mean([kaplan_meier_covers(scenario, seed, arm, truth) for seed in range(1, 201)])
        print(f"Kaplan-Meier covers arm {arm}'s restricted mean in {share:.1%} of 200 studies.")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["rules", "coverage"])
    parser.add_argument("--methods", default="default,cox", help="presets, cox and grf")
    parser.add_argument("--library", default="fast", help="the preset, for coverage")
    parser.add_argument("--repetitions", type=int, default=20)
    parser.add_argument(
        "--first-seed", type=int, default=100, help="the presets were chosen below 100"
    )
    parser.add_argument("--rscript", default="Rscript", help="an Rscript that has grf")
    parser.add_argument("--folder", type=Path, default=Path(), help="where finished work is kept")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ODTRWarning)
    {"rules": rules, "coverage": coverage}[options.part](options)


if __name__ == "__main__":
    main()
