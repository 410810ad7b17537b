"""Write the format-1 rules that this folder lacks, each with what it predicts for people.csv.

    python tests/storage/format_1/add_missing.py

A file that exists is never written again: it stands for the files that users hold. All data here
are simulated.
"""

import inspect
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from odtr_core import ODTRSuperLearner, ODTRWarning
from odtr_core.components.catalogue import FIRST_PARTY
from odtr_core.components.registry import LEARNER_KINDS, factory_of, find, listings

FOLDER = Path(__file__).parent
QUICK = {"maximize": True, "outcome_library": ["ridge"], "propensity": "randomized", "folds": 3}
SMALL = {"n_estimators": 5}


def covariates(rows, random):
    return pd.DataFrame(
        {
            "age": random.normal(60, 10, rows).round(1),
            "marker": np.where(
                random.random(rows) < 0.1, np.nan, random.normal(size=rows).round(2)
            ),
            "site": random.choice(["north", "south", "east"], rows),
        }
    )


def study(arms, binary):
    random = np.random.default_rng(1)
    X, arm = covariates(150, random), random.integers(len(arms), size=150)
    effect = (arm == 1) * (X["age"] - 57) / 3 + (arm == 2) * np.where(X["site"] == "east", 3, -1)
    y = (effect + random.normal(size=150)).rename("response")
    return X, (y > 0) if binary else y, np.array(arms)[arm]


def first_party_learners():
    ours = {"odtr-core", *(f"odtr-{plugin}" for plugin in FIRST_PARTY)}
    return [each for each in listings() if each.plugin in ours and each.kind in LEARNER_KINDS]


def small(name):
    accepted = inspect.signature(factory_of(find(name, LEARNER_KINDS))).parameters
    return {"name": name} | {key: value for key, value in SMALL.items() if key in accepted}


def cases():
    """For each file, a function that gives its settings."""
    found = {}
    for listing in first_party_learners():
        name = listing.name
        found[name] = lambda name=name: {"library": [small(name)], "metalearner": "discrete"}
        if listing.kind == "regression":  # Its state differs for a 0/1 outcome, and beside an arm.
            found[f"{name}-as-q"] = lambda name=name: {
                "library": ["q_learning"],
                "outcome_library": [small(name)],
                "binary": True,
            }
    designs = [{"name": "ridge", "arms": arms} for arms in ("interact", "separate")]
    others = {
        "owl-radial": {"library": [{"name": "owl", "kernel": "radial"}]},
        "vote": {"library": ["ridge", "mean", "r_learner"], "metalearner": "vote", "risk": "aipw"},
        "projection": {
            "library": [{"name": "q_learning", "projection": "ridge"}],
            "rule_covariates": ["age"],
        },
        "tied-budget": {"library": ["mean"], "budget": 0.4, "cost": 0.1},
        "three-arms": {
            "library": ["q_learning", "ridge"],
            "outcome_library": designs,
            "propensity": ["ridge"],
            "min_propensity": 0.3,
            "budget": 0.5,
            "maximize": False,
            "arms": [0, 10, 20],
        },
    }
    return found | {name: settings.copy for name, settings in others.items()}


def answers(model, people):
    try:
        blips = model.predict_blip(people).tolist()
    except ValueError:
        blips = None
    return {
        "recommended": model.predict(people).tolist(),
        "probabilities": model.predict_proba(people).tolist(),
        "blips": blips,
    }


def main():
    if not (FOLDER / "people.csv").exists():
        covariates(12, np.random.default_rng(2)).to_csv(FOLDER / "people.csv", index=False)
    people = pd.read_csv(FOLDER / "people.csv")
    warnings.simplefilter("ignore", ODTRWarning)
    for name, make_settings in cases().items():
        if (FOLDER / f"{name}.odtr").exists():
            continue
        settings = make_settings()
        X, y, arm = study(settings.pop("arms", ["placebo", "drug"]), settings.pop("binary", False))
        model = ODTRSuperLearner(**QUICK | settings).fit(X, y, treatment=arm)
        (FOLDER / f"{name}.json").write_text(json.dumps(answers(model, people)) + "\n")
        model.save(FOLDER / f"{name}.odtr")
        print(f"Added {name}.odtr")


if __name__ == "__main__":
    main()
