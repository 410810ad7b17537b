"""How often the checks of the question cry wolf, and how often they refuse a planted slip.

    python tests/benchmarks/false_alarms.py [--first-seed 100000] [--studies 100]

All studies are simulated, and nothing is fitted. The checks' thresholds were chosen on seeds
below 1,000.
"""

import argparse
import time
import warnings
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from odtr_core import ODTRError, ODTRSuperLearner, SequentialODTR, Survival
from odtr_core.data.checks.question import Columns, from_file
from odtr_core.errors import Notes
from odtr_core.estimators.planning import study_for
from odtr_core.estimators.stages.planning import plan_stages
from odtr_core.simulation.scenarios import SCENARIOS
from odtr_core.simulation.stages.scenarios import SEQUENTIAL_SCENARIOS

DESIGNS = (
    "trial observational stratified weighted wide multicentre cluster_randomised families sites "
    "censored censored_in_pairs competing graded"
)
SIZES = (60, 150, 400, 1000, 5000)
COVARIATES = {
    "age": lambda rng, n: rng.normal(rng.uniform(40, 80), 11, n).round().clip(18, 104),
    "weight": lambda rng, n: rng.normal(80, 15, n).round(),
    "crp": lambda rng, n: rng.lognormal(1, rng.uniform(0.5, 1.5), n).round(1),
    "ferritin": lambda rng, n: rng.lognormal(5, 1, n).round(),
    "visits": lambda rng, n: rng.negative_binomial(1, rng.uniform(0.1, 0.8), n),
    "children": lambda rng, n: rng.poisson(rng.uniform(0.1, 3), n),
    "past_spend": lambda rng, n: (rng.random(n) < 0.15) * rng.lognormal(4, 1, n).round(2),
    "likert": lambda rng, n: rng.choice(5, n, p=rng.dirichlet([2] * 5)) + 1,
    "percent": lambda rng, n: (100 * rng.beta(5, 1.2, n)).round(),
    "change": lambda rng, n: rng.normal(rng.uniform(0, 8), 3, n).round(),
    "rare_flag": lambda rng, n: 1 * (rng.random(n) < 0.02),
    "sex": lambda rng, n: rng.choice(["F", "M"], n),
    "origin": lambda rng, n: rng.choice(list("ABCDEFGH"), n, p=rng.dirichlet([0.4] * 8)),
    "bmi": lambda rng, n: np.where(rng.random(n) < 0.1, np.nan, rng.gamma(25, 1.1, n).round(1)),
}
OUTCOMES = {
    "score": lambda rng, mean: mean + rng.normal(size=len(mean)),
    "recovered": lambda rng, mean: rng.binomial(1, expit(mean - 1)),
    "sessions": lambda rng, mean: rng.poisson(rng.gamma(2, np.exp(mean) / 2)),
    "spend": lambda rng, mean: rng.binomial(1, expit(mean - 2)) * rng.lognormal(4, 1, len(mean)),
    "rating": lambda rng, mean: (4 + mean + rng.normal(size=len(mean))).round().clip(1, 7),
}


def from_scenario(name, rng, n):
    draw = SCENARIOS[name].draw(n, rng)
    study = {"X": draw.X, "y": pd.Series(draw.y, name="y"), "treatment": draw.treatment}
    if np.ptp(draw.propensity, axis=0).any():
        return study | ({"known_propensity": draw.propensity} if rng.random() < 0.3 else {})
    return study | {"propensity": "randomized"}


def from_stages(name, rng, n):
    draw = SEQUENTIAL_SCENARIOS[name].draw(n, int(rng.integers(2**31)))
    return {"X": draw.X, "y": draw.y, "stages": list(SEQUENTIAL_SCENARIOS[name].stages)}


def realistic(design, rng, n):
    X = pd.DataFrame({name: draw(rng, n) for name, draw in COVARIATES.items()})
    age = (X["age"] - X["age"].mean()).to_numpy() / 11
    shares = [(1, 1), (2, 1), (9, 1), (1, 1, 1), (1, 1, 1, 1)][rng.integers(5)]
    arm = rng.choice(len(shares), n, p=np.divide(shares, sum(shares)))
    study = {"propensity": "randomized"}
    if design == "observational":
        arm, study = rng.binomial(1, expit(0.7 * age + 0.5 * (X["sex"] == "F") - 0.7)), {}
    elif design == "stratified":
        chance = np.where(age > 0, 0.7, 0.3)
        arm, study = rng.binomial(1, chance), {"known_propensity": chance}
    elif design == "weighted":
        study["sample_weight"] = rng.lognormal(0, 0.7, n)
    elif design == "wide":
        X = X.join(pd.DataFrame(rng.lognormal(0, 0.8, (n, 40))).add_prefix("protein_"))
    elif design == "sites":  # Each numbers its own people.
        X["site"] = rng.choice(12, n, p=rng.dirichlet([1] * 12)).astype(str)
        study["unused"] = {"subject": X.groupby("site").cumcount(), "country": X["site"] < "4"}
    elif design == "censored_in_pairs":
        study |= {"clusters": np.arange(n) // 2, "unused": {"id": np.arange(n) // 2}}
    elif design in ("multicentre", "cluster_randomised", "families"):
        count = n // 3 if design == "families" else max(8, n // 25)
        study["clusters"] = clusters = rng.choice(count, n, p=rng.dirichlet([3] * count))
        X["deprivation"] = rng.normal(size=count)[clusters]
        X["age"] += rng.normal(0, 5, count).round()[clusters]
        if design == "cluster_randomised":
            arm = rng.permutation(count)[clusters] % 2
    mean = 0.4 * age + 0.3 * (arm == 1)
    if design in ("censored", "censored_in_pairs", "competing"):
        event, end = rng.exponential(rng.uniform(200, 3000) * np.exp(mean)), rng.uniform(0, 1500, n)
        status = (event <= end) * (1 + (design == "competing") * (rng.random(n) < 0.3))
        days = pd.Series(np.ceil(np.minimum(event, end)), name="days")
        y = Survival(days, pd.Series(status, name="status"), event=1)
        return study | {"X": X, "y": y, "treatment": arm, "horizon": 500, "maximize": None}
    if design == "graded":
        cuts = np.linspace(-1, 1, rng.integers(2, 6))
        y = pd.Series(1 + np.searchsorted(cuts, mean + rng.logistic(size=n)), name="grade")
        return study | {"X": X, "y": y, "treatment": arm, "event": 1}
    name = rng.choice(list(OUTCOMES))
    y = pd.Series(OUTCOMES[name](rng, mean), name=name)
    return study | {"X": X, "y": y, "treatment": arm}


def found_in(X, y, treatment=None, unused=(), **settings):
    """The refusal and the warnings, as if the columns came from a file with an id."""
    by_row = {"clusters", "sample_weight", "known_propensity"} & settings.keys()
    by_row = {name: settings.pop(name) for name in by_row}
    notes, file = Notes(), X.assign(patient_id=range(len(X)), **dict(unused))
    model = (SequentialODTR if treatment is None else ODTRSuperLearner)(
        **{"maximize": True, "library": ["mean"]} | settings
    )
    try:
        with from_file(Columns(names=list(file), read=file.get, labels={})):
            if treatment is None:
                plan_stages(model.get_params(deep=False), X, y, notes, learning=False)
            else:
                study_for(model.get_params(deep=False), X, y, treatment, notes, **by_row)
    except ODTRError as error:
        if not any(finding.is_clear for finding in notes.findings):
            return None  # No study, as when a small one has no event.
        return str(error), []
    return "", notes.about_question


def with_value(column, value, share, study, rng):
    rows = rng.choice(len(study["X"]), max(1, round(share * len(study["X"]))), replace=False)
    study["X"].loc[rows, column] = value


def after_treatment(shift, study, rng):
    study["X"]["later"] = shift * study["treatment"] + rng.normal(size=len(study["X"]))


def never_treated(group, study, rng):
    study["treatment"] = study["treatment"] * ~group(study["X"]).to_numpy()
    study["propensity"] = "auto"


def reversed_propensity(study, rng):
    chance = np.where(study["X"]["sex"] == "F", 0.7, 0.3)
    study |= {"treatment": rng.binomial(1, chance), "known_propensity": 1 - chance}
    study["propensity"] = "auto"


def youngest(share, X):
    return X["age"] <= X["age"].quantile(share)


# What is planted, and a word that the refusal or a warning must hold.
SLIPS = {
    "arm shifts a covariate by 0.5 SD": (partial(after_treatment, 0.5), '"later"'),
    "arm shifts a covariate by 1 SD": (partial(after_treatment, 1.0), '"later"'),
    "youngest 10% never treated": (partial(never_treated, partial(youngest, 0.1)), "overlap"),
    "youngest 30% never treated": (partial(never_treated, partial(youngest, 0.3)), "overlap"),
    "younger women never treated": (
        partial(never_treated, lambda X: youngest(0.5, X) & (X["sex"] == "F")),
        "overlap",
    ),
    "one weight of 800": (partial(with_value, "weight", 800, 0), '"weight"'),
    "one skewed lab value of 50,000": (partial(with_value, "crp", 50_000, 0), '"crp"'),
    "999 in 3% of ages": (partial(with_value, "age", 999, 0.03), '"age"'),
    "-99 in 3% of a skewed lab": (partial(with_value, "ferritin", -99, 0.03), '"ferritin"'),
    "9 in 3% of a 1-to-5 score": (partial(with_value, "likert", 9, 0.03), '"likert"'),
    "propensities of 0.3 and 0.7 swapped": (reversed_propensity, "propensity"),
}


def false_alarms(seeds, verbose):
    families = {name: partial(from_scenario, name) for name in SCENARIOS}
    families |= {f"stages: {name}": partial(from_stages, name) for name in SEQUENTIAL_SCENARIOS}
    families |= {name: partial(realistic, name) for name in DESIGNS.split()}
    refused, warned, studies = Counter(), Counter(), Counter()
    for number, (name, draw) in enumerate(families.items()):
        for seed in seeds:
            n = SIZES[seed % len(SIZES)]
            if (found := found_in(**draw(np.random.default_rng([seed, number]), n))) is None:
                continue
            refusal, doubts = found
            for key in (name, f"n = {n}", "all"):
                studies[key] += 1
                refused[key] += bool(refusal)
                warned[key] += bool(doubts)
            if refusal or (doubts and verbose):
                print(name, seed, n, refusal[:200] or [each[:130] for each in doubts], flush=True)
    print(f"{'':34}studies refused  warned")
    for key in sorted(studies, key=lambda key: key not in families):
        print(f"{key:34}{studies[key]:7}{refused[key]:8}{warned[key]:8}")


def detection(seeds):
    print(f"\n{'Refused, and seen at all, by rows':38}" + "".join(f"{n:11}" for n in SIZES[1:4]))
    for name, (plant, word) in SLIPS.items():
        shares = []
        for n in SIZES[1:4]:
            caught = []
            for seed in seeds:
                rng = np.random.default_rng([seed, n])
                study = realistic("trial", rng, n) | {"treatment": rng.integers(2, size=n)}
                plant(study, rng)
                refusal, doubts = found_in(**study) or ("", [])
                caught.append([word in refusal, word in " ".join([refusal, *doubts])])
            shares.append("{:6.0%}{:5.0%}".format(*np.mean(caught, axis=0)))
        print(f"{name:38}{''.join(shares)}")


def speed():
    rng = np.random.default_rng(0)
    for rows, columns in ((1_000_000, 10), (2000, 500)):
        X = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("x")
        y, arm = pd.Series(rng.normal(size=rows), name="y"), rng.integers(2, size=rows)
        start = time.process_time()
        found_in(X, y, arm, propensity="randomized")
        print(f"{rows:,} rows by {columns}: {time.process_time() - start:.1f} CPU-seconds")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=100_000)
    parser.add_argument("--studies", type=int, default=100, help="of each kind")
    parser.add_argument("--verbose", action="store_true", help="print each false alarm")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    chosen = range(arguments.first_seed, arguments.first_seed + arguments.studies)
    false_alarms(chosen, arguments.verbose)
    detection(chosen[:30])
    speed()
