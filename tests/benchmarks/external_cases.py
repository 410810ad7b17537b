"""Benchmarks that others wrote. The covariates are real, but for Nie and Wager's; no outcome is.

acic       The ACIC 2016 challenge (Dorie et al. 2019), from the PyPI package causallib
ihdp       Hill (2011), as Louizos et al. (2017) published it: ihdp_npci_1.csv and so on
nie_wager  Set-ups A to D of Nie and Wager (2021), built in
realcause  The LaLonde studies of Neal, Huang and Raghupathi (2020): lalonde_psid_sample0.csv...
"""

import zlib
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from odtr_core.simulation.scenarios import SCENARIOS


class Case(NamedTuple):
    """A study to learn from, and new people with their true effects."""

    X: pd.DataFrame
    treatment: np.ndarray
    y: np.ndarray
    new: pd.DataFrame
    effect: np.ndarray


def _split(X, treatment, y, effect, seed, training_rows):
    training, test = np.split(np.random.default_rng(seed).permutation(len(X)), [training_rows])
    treatment, y, effect = map(np.asarray, (treatment, y, effect))
    return Case(X.iloc[training], treatment[training], y[training], X.iloc[test], effect[test])


def acic(_name, replication, folder):
    """2,000 rows to learn from, and the other 2,802 to score."""
    if folder is None:
        folder = Path(find_spec("causallib").origin).parent / "datasets/data/acic_challenge_2016"
    X, truth = (pd.read_csv(folder / name) for name in ("x.csv", f"zymu_{replication}.csv"))
    X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category"))
    y = np.where(truth.z, truth.y1, truth.y0)
    return _split(X, truth.z, y, truth.mu1 - truth.mu0, replication, 2000)


def ihdp(_name, replication, folder):
    """597 rows to learn from, and the other 150 to score."""
    data = pd.read_csv(folder / f"ihdp_npci_{replication}.csv", header=None)
    X = data.iloc[:, 5:].add_prefix("x")
    return _split(X, data[0], data[1], data[4] - data[3], replication, 597)


def nie_wager(name, replication, _folder):
    """1,000 rows to learn from, and 2,000 more to score."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), replication])
    study, new = (SCENARIOS[name].draw(rows, rng) for rows in (1000, 2000))
    return Case(study.X, study.treatment, study.y, new.X, new.mean[:, 1] - new.mean[:, 0])


def realcause(name, replication, folder):
    """Split as for CausalPFN's published figures. The true effects include each person's noise."""
    data = pd.read_csv(folder / f"lalonde_{name}_sample{replication}.csv")
    X = data.drop(columns=["t", "y", "y0", "y1", "ite"])
    return _split(X, data.t.astype(int), data.y, data.ite, 42 + replication, int(0.9 * len(data)))


FAMILIES = {family.__name__: family for family in (acic, ihdp, nie_wager, realcause)}


def cases_of(family, folder):
    """The name and the replication of each case."""
    if family == "realcause":
        stems = (file.stem.split("_") for file in sorted(folder.glob("lalonde_*_sample*.csv")))
        return [(name, int(sample.removeprefix("sample"))) for _, name, sample in stems]
    names = [f"nie_wager_{each}" for each in "abcd"] if family == "nie_wager" else [family]
    return [(name, replication) for replication in range(1, 11) for name in names]
