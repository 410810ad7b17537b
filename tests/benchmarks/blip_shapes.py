"""Simulated effects that a simple library cannot take, in several designs. For blip_coverage.py.

A scenario is named SHAPE/DESIGN. Each shape is scaled to a standard deviation of 1, as is the
noise. The interval's form was chosen on the shapes in `CHOSEN_ON`. One run of `OTHERS`, with the
default seed, informed its last constants.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from odtr_core import ODTRSuperLearner, SequentialODTR, Stage, Survival


def board(squares, *columns):
    return (-1.0) ** sum(np.floor(squares * column) for column in columns)


def bump(radius, *columns):
    return np.exp(-sum((column - 0.4) ** 2 for column in columns) / (2 * radius**2))


def cells(*columns):
    """A fixed, patternless effect for each combination of the factors' levels."""
    table = np.random.default_rng(1).normal(size=[4] * len(columns))
    return table[tuple((4 * column).astype(int) for column in columns)]


# Of uniform numbers u (covariates, rows). The study sees u[2] and u[3] as normal, and the last
# three as factors of four levels where the shape's name says so.
CHOSEN_ON = {
    "constant": lambda u: 0 * u[0],
    "line": lambda u: u[0],
    "board_2": lambda u: board(2, u[0], u[1]),
    "board_4": lambda u: board(4, u[0], u[1]),
    "three_way": lambda u: board(2, u[0], u[1], u[2]),
    "bump": lambda u: bump(0.1, u[0], u[1]),
    "pocket": lambda u: 1.0 * (abs(u[0] - 0.6) < 0.18) * (abs(u[1] - 0.3) < 0.18),
    "wave": lambda u: np.sin(12 * np.pi * u[0]),
    "two_factors": lambda u: cells(u[-1], u[-2]),
    "two_boards": lambda u: board(2, u[0], u[1]) + board(3, u[2], u[3]),
    "all_pairs": lambda u: ndtri(u).sum(axis=0) ** 2,
}
OTHERS = {
    "plane": lambda u: u[1] - 0.3 * ndtri(u[2]),
    "board_3": lambda u: board(3, u[1], u[3]),
    "board_5": lambda u: board(5, u[0], u[1]),
    "shifted_board": lambda u: board(2.6, u[0] + 0.1, u[2] + 0.2),
    "triple_product": lambda u: (u[0] - 0.5) * (u[1] - 0.5) * ndtri(u[3]),
    "four_way": lambda u: board(2, *u[:4]),
    "spike": lambda u: bump(0.025, u[1]),
    "ball": lambda u: bump(0.15, *u[:3]),
    "ring": lambda u: 1.0 * (abs(np.hypot(u[0] - 0.5, u[1] - 0.5) - 0.3) < 0.05),
    "fast_wave": lambda u: np.sin(10 * ndtri(u[2])),
    "slanted_wave": lambda u: np.sin(5 * np.pi * (u[0] + u[1])),
    "three_factors": lambda u: cells(u[-1], u[-2], u[-3]),
    "board_on_factors": lambda u: board(4, u[-1], u[-2]) + 2 * u[0],
}
SHAPES = CHOSEN_ON | OTHERS
DESIGNS = [
    *("plain", "weak", "twenty", "binary", "three_arms", "weights", "clusters", "censored"),
    *("stages", "confounded", "rough_outcome", "uneven_noise"),
    *("messy", "sites", "rare"),
]
HORIZON = 2.0


def people(shape, design, n, random):
    """Their covariates, the uniform numbers behind those, and their effects."""
    count = 20 if design == "twenty" else 5
    u = random.uniform(size=(count, n))
    if design == "messy":  # Correlated, and below also skewed, rounded and with gaps.
        u = ndtr(0.7 * ndtri(u) + 0.51**0.5 * random.normal(size=n))
    elif design == "sites":  # Two covariates describe the cluster.
        u[3:] = u[3:, np.arange(n) // 20]
    X = pd.DataFrame(u.T, columns=[f"x{i}" for i in range(count)], copy=True)
    X[["x2", "x3"]] = ndtri(u[2:4].T)
    if design == "messy":
        X = X.assign(x0=np.exp(ndtri(u[0])), x1=(60 * u[1]).round(), extra=X.x4.where(u[2] < 0.8))
        X = X[["extra", *X.columns[:-1]]]
    if "factors" in shape:
        X[X.columns[-3:]] = np.array(list("abcd"))[(4 * u[-3:].T).astype(int)]
    usual = SHAPES[shape](np.random.default_rng(0).uniform(size=(count, 20_000)))
    effect = 0.3 + (SHAPES[shape](u) - usual.mean()) / (usual.std() or 1)
    return X, u, effect * (0.5 if design == "weak" else 1)


def means(design, u, effect):
    """The mean outcome under each arm, or for a censored time its rate."""
    control = u[0] + 0.5 * ndtri(u[3])
    if design == "rough_outcome":
        control = control + 1.5 * board(3, u[0], u[1]) + np.sin(20 * u[1])
    by_arm = np.column_stack([control, control + effect, control - effect / 2])
    by_arm = by_arm[:, : 3 if design == "three_arms" else 2]
    if design in ("binary", "rare"):
        return expit(1.5 * by_arm - 1 if design == "binary" else by_arm - 4)
    return np.exp(-by_arm) if design == "censored" else by_arm


def fit_and_advise(shape, design, n, random, **settings):
    """The table of advice for 1,000 new people, and their true blips (people, arms - 1)."""
    X, u, effect = people(shape, design, n, random)
    mean, given = means(design, u, effect), {}
    arm, noise = random.integers(mean.shape[1], size=n), random.normal(size=n)
    settings |= {"maximize": True, "propensity": "randomized"}
    if design == "confounded":
        arm, settings["propensity"] = random.binomial(1, expit(3 * u[0] - 2)), ["glm"]
    elif design == "weights":
        given["sample_weight"] = random.lognormal(0, 0.8, n)
    elif design == "rare":
        arm = random.binomial(1, 0.25, n)
    elif design in ("clusters", "sites"):  # Twenty people share an arm and some noise.
        given["clusters"] = cluster = np.arange(n) // 20
        arm, noise = cluster % 2, 0.8**0.5 * noise + 0.2**0.5 * random.normal(size=n)[cluster]
    elif design == "uneven_noise":
        noise = random.standard_t(4, n) * (0.3 + u[1] ** 2) * (0.5 + arm)
    own = mean[np.arange(n), arm]
    y = random.binomial(1, own) if design in ("binary", "rare") else own + noise
    if design == "censored":
        event, lost = random.exponential(1 / own), random.uniform(0, 3 * HORIZON, n)
        y = Survival(np.minimum(event, lost), 1 * (event < lost))
        libraries = {"hazard_library": ["glm"], "censoring_library": ["mean"]}
        settings |= {"horizon": HORIZON, "outcome_library": "auto", **libraries}

    new, u, effect = people(shape, design, 1000, random)
    truth = means(design, u, effect)
    if design == "censored":
        truth = (1 - np.exp(-HORIZON * truth)) / truth
    if design == "stages":
        first, _ = random.integers(2, size=n), settings.pop("propensity")
        stages = [Stage("A1", ["x0"], propensity=0.5), Stage("A2", [*X][1:], propensity=0.5)]
        model = SequentialODTR(stages, **settings).fit(X.assign(A1=first, A2=arm), y + first / 2)
        table = model.advise(new.assign(A1=random.integers(2, size=1000)), stage=2)
    else:
        table = ODTRSuperLearner(**settings).fit(X, y, treatment=arm, **given).advise(new)
    return table, truth[:, 1:] - truth[:, :1]
