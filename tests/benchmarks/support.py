"""People about whom a study says nothing: how often they are found, and found where there are none.

    python tests/benchmarks/support.py clean [--studies 100] [--first-seed 100000]
    python tests/benchmarks/support.py planted [--studies 100] [--first-seed 100000]

All studies are simulated. The search's thresholds were chosen on seeds below 1,000.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from false_alarms import SIZES, realistic
from regret import print_table
from scipy.special import expit

from odtr_core import ODTRSuperLearner, Survival, evaluate
from odtr_core.data.study import build_study
from odtr_core.errors import Notes
from odtr_core.learning.nuisances.unsupported import find_unsupported

DESIGNS = ("trial", "observational", "stratified", "wide", "multicentre", "cluster_randomised")
LOSSES = ("none", "at random", "by age and arm", "censored", "censored, high risk")
# Who is never followed up, from the covariates and whether they had the drug.
PLANTED = {
    "over 70, on the drug": lambda X, drug, rng: drug & (X["age"] > 70),
    "over 70, on placebo": lambda X, drug, rng: ~drug & (X["age"] > 70),
    "over 70, in both arms": lambda X, drug, rng: X["age"] > 70,
    "over 70, but for 3%": lambda X, drug, rng: (
        drug & (X["age"] > 70) & (rng.random(len(X)) > 0.03)
    ),
    "one site of five": lambda X, drug, rng: drug & (X["site"] == "C"),
    "women over 60": lambda X, drug, rng: drug & (X["age"] > 60) & (X["sex"] == "F"),
    "high age plus marker": lambda X, drug, rng: drug & (X["age"] + 12 * X["marker"] > 75),
}


def clean_study(design, loss, rng, n):
    study = realistic(design, rng, n)
    X, arm, y = study["X"], study["treatment"], study["y"]
    age = (X["age"] - X["age"].mean()).to_numpy() / 11
    if loss == "at random":
        y = y.mask(rng.random(n) < rng.uniform(0.02, 0.4))
    elif loss == "by age and arm":
        y = y.mask(rng.random(n) < expit(-1.5 + 0.7 * age + 0.5 * (arm == 1)))
    elif loss != "none":
        risk = 0.5 * age - 0.7 + 2.5 * (X["sex"] == "M").to_numpy() * ("high" in loss)
        event, end = rng.exponential(np.exp(-risk)), rng.exponential(1.5 * np.exp(-0.3 * age))
        y = Survival(np.minimum(event, end), 1 * (event <= end), event=1, censored=0)
    by_row = {name: study.get(name) for name in ("clusters", "known_propensity")}
    settings = {"horizon": 1} if "censored" in loss else {"maximize": True}
    return build_study(X, y, arm, Notes(), **settings, **by_row)


def clean(seeds):
    """Nothing is fitted: these are the groups that any library would bound and bar."""
    rows = []
    for number, design in enumerate(DESIGNS):
        found = {loss: [] for loss in LOSSES}
        for seed in seeds:
            for loss in LOSSES:
                rng, n = np.random.default_rng([seed, number]), SIZES[seed % len(SIZES)]
                try:
                    study = clean_study(design, loss, rng, n)
                except ValueError:  # Too small to be analysed.
                    continue
                known = study.known_propensity is not None
                found[loss].append(bool(find_unsupported(study, np.ones(n, dtype=bool), known)))
        rows.append([design, *(f"{sum(each)} of {len(each)}" for each in found.values())])
    print_table(["Design", *LOSSES], rows)


def planted_study(lost, censored, rng, n=600):
    """The drug helps, but harms wherever an arm is not followed up. Gives the truth too."""
    X = pd.DataFrame({"age": rng.uniform(40, 90, n), "marker": rng.normal(size=n)})
    X = X.assign(sex=rng.choice(["F", "M"], n), site=rng.choice(list("ABCDE"), n))
    drug, everyone = rng.random(n) < 0.5, np.ones(n, dtype=bool)
    unknown = np.array([lost(X, each, rng) for each in (~everyone, everyone)])
    harmed, is_lost = unknown.any(axis=0), np.where(drug, unknown[1], unknown[0])
    if censored:  # The harm begins only after those people have been censored.
        free = rng.exponential(2, n) * np.where(drug, 2, 1)
        event = np.where(drug & harmed, np.minimum(free, 0.4), free)
        end = np.where(is_lost, rng.uniform(0.1, 0.35, n), rng.exponential(4, n))
        y = Survival(np.minimum(event, end), 1 * (event <= end), event=1, censored=0)
        effect = 4 * -np.expm1(-np.where(harmed, 0.4, 1) / 4) - 2 * -np.expm1(-0.5)
    else:
        effect = np.where(harmed, -3, 1)
        y = pd.Series(drug * effect + rng.normal(size=n)).mask(is_lost | (rng.random(n) < 0.1))
    return X, y, 1 * drug, effect, unknown


def planted(seeds):
    rows, means = [], dict.fromkeys(["missingness_library", "outcome_library"], "mean")
    for number, (name, lost) in enumerate(PLANTED.items()):
        for censored in (False, True):
            found = []
            for seed in seeds:
                rng = np.random.default_rng([seed, number])
                X, y, arm, effect, unknown = planted_study(lost, censored, rng)
                own = (
                    {"horizon": 1, "censoring_library": "mean"} if censored else {"maximize": True}
                )
                model = ODTRSuperLearner(["mean"], propensity="randomized", folds=4, **means, **own)
                result = evaluate(model, X, y, treatment=arm)
                advised, gain = result.model.predict(X), result.contrasts.loc["all:0"]
                truth = np.mean(effect * result.comparison.rule_value.rule[:, 1])
                row, only_one = result.effects.loc[1], unknown.sum(axis=0) == 1
                guessed = np.where(only_one, unknown[advised, range(len(X))], unknown[1] & advised)
                covers = row["lower"] <= effect.mean() <= row["upper"]
                share = guessed.sum() / unknown.any(axis=0).sum()
                found.append([covers, gain["lower"] <= truth <= gain["upper"], share])
            shares = (f"{each:.0%}" for each in np.mean(found, axis=0))
            rows.append([name, "censored" if censored else "missing", *shares])
    print_table(["Never followed up", "Outcome", "Effect covered", "Gain covered", "Advised"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["clean", "planted"])
    parser.add_argument("--first-seed", type=int, default=100_000)
    parser.add_argument("--studies", type=int, default=100, help="of each kind")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    {"clean": clean, "planted": planted}[given.part](
        range(given.first_seed, given.first_seed + given.studies)
    )
