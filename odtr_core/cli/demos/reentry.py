"""Simulated people like those of the "Interventions" trial, whose data are not public.

The margins are those of Table 1 in Montoya et al., "The Optimal Dynamic Treatment Rule
SuperLearner". The covariates are independent of each other, and the benefit is planted.
"""

from typing import Any

import numpy as np
import pandas as pd

_SIZES = {"TAU": 211, "CBT": 230}
_NO_REARREST = {"TAU": 128, "CBT": 143}
# For each level, how many people have it in each arm.
_COUNTS: dict[str, dict[Any, tuple[int, int]]] = {
    "site": {"San Francisco": (87, 104), "Other": (124, 126)},
    "gender": {"Female": (38, 37), "Male": (173, 193)},
    "ethnicity": {"Hispanic": (50, 42), "Not Hispanic": (161, 188)},
    "prior_convictions": {"0 to 2": (74, 93), "3 or more": (134, 129), None: (3, 8)},
    "substance_use": {0: (53, 76), 1: (47, 55), 2: (109, 98), None: (2, 1)},
}
# Mean, standard deviation, lowest value and decimals.
_SCORES = {
    "age": (37.5, 11.1, 18, 0),
    "csi": (32.9, 11.2, 0, 0),
    "lsi": (5.5, 1.4, 0, 0),
    "ses": (3.8, 2.0, 0, 0),
    "most_serious_offense": (5.2, 2.5, 0, 0),
    "motivation": (3.2, 1.4, 0, 1),
}
# The chance of no re-arrest at substance use 0, 1 and 2. These give the trial's 61% and 62%.
_CHANCES = {"TAU": (0.52, 0.60, 0.65), "CBT": (0.80, 0.62, 0.49)}
_PER_LSI_POINT = -0.03


def simulate_reentry() -> pd.DataFrame:
    random = np.random.default_rng(0)
    people = pd.concat(_arm(arm, random) for arm in _SIZES)
    people = people.iloc[random.permutation(len(people))]
    people.insert(0, "id", [f"simulated-{row + 1:03}" for row in range(len(people))])
    return people.convert_dtypes().reset_index(drop=True)


def _arm(arm: str, random: np.random.Generator) -> pd.DataFrame:
    size, position = _SIZES[arm], list(_SIZES).index(arm)
    people = pd.DataFrame({"arm": [arm] * size})
    for name, counts in _COUNTS.items():
        values = [level for level, count in counts.items() for _ in range(count[position])]
        people[name] = [values[at] for at in random.permutation(size)]
    for name, (mean, deviation, lowest, decimals) in _SCORES.items():
        people[name] = np.maximum(random.normal(mean, deviation, size), lowest).round(decimals)
    chance = np.take(_CHANCES[arm], people["substance_use"].fillna(1).astype(int))
    chance += _PER_LSI_POINT * (people["lsi"].to_numpy() - _SCORES["lsi"][0])
    # A logistic outcome, with its cut-off set where it gives the trial's own count.
    latent = pd.Series(np.log(chance / (1 - chance)) + random.logistic(size=size))
    return people.assign(no_rearrest=1 * (latent.rank(ascending=False) <= _NO_REARREST[arm]))
