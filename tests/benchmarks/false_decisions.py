"""How often an arm is called best in awkward designs where none is, and power in balanced trials.

    python tests/benchmarks/false_decisions.py FOLDER [--sets awkward power] [--studies 1000]

All studies are simulated. A fixed rule is evaluated with the cheapest learners, as only the arms'
contrasts matter. Each study adds a line to a file in FOLDER, so a stopped run resumes.
The intervals' form was chosen on the sets "known" and "tuning", with `--first-seed 0`.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from odtr_core import ODTRError, Stage, Survival, evaluate

CHEAP = {"outcome_library": ["mean"], "folds": 4, "repeats": 1, "n_jobs": 1}


def trial(rng, sizes, *, effect=0.0, rate=None, skew=0.0, spreads=None, hazard=None, **more):
    """`sizes` counts each arm's people, or its clusters. The last arm has the `effect`."""
    arm = np.repeat(np.arange(len(sizes)), sizes)
    noise, study = rng.normal(size=len(arm)), {"propensity": "randomized", "maximize": True}
    if "members" in more:
        members = np.ceil(more["members"] * rng.lognormal(0, more.get("unequal", 0), len(arm)))
        study["clusters"] = cluster = np.repeat(np.arange(len(arm)), members.astype(int))
        arm = rng.permutation(arm[cluster]) if more.get("within") else arm[cluster]
        shared = noise[cluster] * (2 * arm - 1 if more.get("within") else 1)
        icc = more.get("icc", 0.2)
        noise = np.sqrt(icc) * shared + np.sqrt(1 - icc) * rng.normal(size=len(arm))
    n, x = len(arm), rng.normal(size=len(arm))
    if "chance" in more:
        chance = more["chance"](x)
        arm, study["known_propensity"] = 1 * (rng.random(n) < chance), chance
        del study["propensity"]
    if "weights" in more:
        study["sample_weight"] = more["weights"](rng, n)
    if "cost" in more:
        study["cost"] = more["cost"]
    gain = effect * (arm == len(sizes) - 1)
    if hazard is not None:
        event, end = rng.exponential(1 / (hazard + gain)), rng.exponential(more["stay"], n)
        y = Survival(np.minimum(event, end).clip(max=1.5), (event < end.clip(max=1.5)) * 1, event=1)
        del study["maximize"]
        study |= {"horizon": 1, "target": more["target"]}
        study |= {"hazard_library": ["mean"], "censoring_library": ["mean"]}
    elif rate is not None:
        y = 1 * (ndtr(noise) < rate + gain)
    else:
        y = np.exp(skew * noise) if skew else noise * np.array(spreads)[arm] if spreads else noise
        y = y + gain
    if "recorded" in more:
        y = np.where(rng.random(n) < np.array(more["recorded"])[arm], y, np.nan)
        study["missingness_library"] = [{"name": "mean"}]
    return evaluate(0 * arm, pd.DataFrame({"x": x}), y, treatment=arm, **CHEAP, **study)


def smart(rng, n, rare, rate=None):
    """The first arm helps. The second does nothing, and few are given it, so two regimes tie."""
    first, responded = rng.integers(2, size=n), 1 * (rng.random(n) < 0.7)
    second = np.where(responded, np.nan, rng.random(n) < rare)
    y = (
        2 * first + rng.normal(size=n)
        if rate is None
        else rng.random(n) < 1 - rate - 0.5 * (1 - first)
    )
    table = pd.DataFrame({"x": rng.normal(size=n), "A1": first, "R": responded, "A2": second})
    stages = [
        Stage("A1", ["x"], propensity=0.5),
        Stage("A2", ["R"], only_if={"R": 0}, propensity=rare),
    ]
    return evaluate([0, 0], table, 1.0 * y, stages=stages, maximize=True, **CHEAP)


def log_normal(sigma):
    return lambda rng, n: rng.lognormal(0, sigma, n)


def dominant(weight):
    return lambda rng, n: rng.permutation(np.r_[weight, np.ones(n - 1)])


def design(*sizes, **settings):
    return partial(trial, sizes=sizes, **settings)


SETS = {
    "known": {
        "100 v 500, 2% events": design(500, 100, rate=0.02),
        "4 clusters v 36": design(36, 4, members=12),
        "log-normal weights, sigma 2": design(150, 150, weights=log_normal(2)),
        "one dominant weight": design(150, 150, weights=dominant(1000)),
    },
    "tuning": {
        "20 v 580, 1% events": design(580, 20, rate=0.01),
        "8 clusters v 32, 4% events": design(32, 8, members=20, rate=0.04),
        "weights, 10% events": design(300, 100, rate=0.1, weights=log_normal(1)),
        "censored, 60 v 400": design(400, 60, hazard=0.06, stay=1, target="event_free"),
        "skewed, 20 v 400": design(400, 20, skew=1),
        "unequal clusters, 10 v 10": design(10, 10, members=10, unequal=1),
        "unequal variances, 10 v 30": design(30, 10, spreads=[1, 5]),
        "known chances, 6% to 94%": design(150, chance=lambda x: 0.06 + 0.88 * expit(4 * x - 4)),
        "a known chance of 6%": design(150, chance=lambda x: 0.06 + 0 * x),
        "SMART, 200": partial(smart, n=200, rare=0.2),
    },
    "awkward": {
        "three arms, 400, 60 and 60, 3% events": design(400, 60, 60, rate=0.03),
        "6 clusters v 30, 3% events": design(30, 6, members=25, rate=0.03, icc=0.3),
        "log-normal weights, 5% events": design(400, 200, rate=0.05, weights=log_normal(1.5)),
        "censored incidence, 80 v 400": design(400, 80, hazard=0.04, stay=1.5, target="incidence"),
        "restricted mean, 50 v 350": design(350, 50, hazard=0.08, stay=2, target="rmst"),
        "log-normal outcome, 25 v 300": design(300, 25, skew=1.25),
        "log-normal outcome, 6 clusters v 30": design(30, 6, members=10, skew=1, icc=0.5),
        "very unequal clusters, 12 v 12": design(12, 12, members=8, unequal=1.5),
        "effects that vary by unequal site": design(8, 8, members=15, unequal=1, within=True),
        "fourfold spread, 8 v 60": design(60, 8, spreads=[1, 4]),
        "known chances down to 2%": design(400, chance=lambda x: 0.02 + 0.3 * expit(3 * x - 4)),
        "85% of one arm missing, 10% events": design(200, 200, rate=0.1, recorded=[0.9, 0.15]),
        "a cost equal to the effect, 60 v 400": design(400, 60, rate=0.02, effect=0.02, cost=0.02),
        "SMART with a rare path": partial(smart, n=300, rare=0.15, rate=0.1),
    },
    "power": {
        "50 v 50": design(50, 50, effect=0.5),
        "200 v 200": design(200, 200, effect=0.2),
        "100 v 100, 30% events": design(100, 100, rate=0.3, effect=0.15),
        "300 v 300, 3% events": design(300, 300, rate=0.03, effect=0.04),
        "150 v 150, log-normal outcome": design(150, 150, skew=1, effect=0.5),
        "150 v 150, restricted mean": design(
            150, 150, hazard=0.4, effect=0.25, stay=2, target="rmst"
        ),
        "12 clusters v 12": design(12, 12, members=12, effect=0.5),
        "20 unequal clusters v 20": design(20, 20, members=12, unequal=0.5, effect=0.4),
    },
}


def decision(make, seed):
    try:
        return make(np.random.default_rng(seed)).decision.kind
    except ODTRError:
        return "refused"


def decisions(folder, name, make, seeds):
    file = folder / f"{name} from {seeds[0]}.txt"
    kinds = file.read_text().split() if file.exists() else []
    with file.open("a", buffering=1) as lines:
        for seed in seeds[len(kinds) :]:
            kinds.append(decision(make, seed))
            print(kinds[-1], file=lines)
    return pd.Series(kinds[: len(seeds)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=["known", "awkward", "power"])
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=100_000)
    asked = parser.parse_args()
    asked.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    seeds = range(asked.first_seed, asked.first_seed + asked.studies)
    for chosen in asked.sets:
        for name, make in SETS[chosen].items():
            kinds = decisions(asked.folder, name, make, seeds)
            ran = kinds[kinds != "refused"]
            share = ran.isin(["untailored", "rule"]).mean()
            print(f"{chosen:8}{name:45}{share:6.1%} of {len(ran):,} decide", flush=True)


if __name__ == "__main__":
    main()
