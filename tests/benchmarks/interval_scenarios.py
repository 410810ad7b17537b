"""The eight simulated scenarios on which intervals are reported. None chose their form."""

from functools import partial

import numpy as np
from scipy.special import expit

from odtr_core.simulation import covariates
from odtr_core.simulation.scenario import Scenario
from odtr_core.simulation.scenarios import SCENARIOS

CLUSTER_SIZE = 10
NORMAL = partial(covariates.normal, columns=5, neighbours=0.3)


def with_effect(effect):
    def mean(X):
        control = 0.6 * X.W1 + 0.4 * X.W2.abs() - 0.3 * X.W4 * X.W5
        return np.column_stack([control, control + effect(X)])

    return mean


def steep(X):
    treated = expit(-0.8 + 2.0 * X.W1 + 0.5 * X.W2)
    return np.column_stack([1 - treated, treated])


def noise_shared_in_clusters(rng, mean):
    shared = np.repeat(rng.standard_normal(len(mean) // CLUSTER_SIZE + 1), CLUSTER_SIZE)
    return mean + 0.4 * shared[: len(mean)] + 0.9 * rng.standard_normal(len(mean))


def clustered_covariates(rng, n):
    """W3 belongs to the cluster."""
    X = NORMAL(rng, n)
    return X.assign(W3=np.repeat(X.W3.to_numpy()[::CLUSTER_SIZE], CLUSTER_SIZE)[:n])


def scenario(name, effect, **others):
    return Scenario(name=name, mean=with_effect(effect), **{"covariates": NORMAL, **others})


REPORTED = {
    each.name: each
    for each in [
        scenario("none", lambda X: 0),
        scenario("constant", lambda X: 0.25),
        scenario("weak", lambda X: 0.05 + 0.4 * np.tanh(1.5 * X.W3)),
        scenario("strong", lambda X: 0.9 * (X.W2 > 0) - 0.45 + 0.25 * X.W4),
        SCENARIOS["rare_outcome"],
        scenario("poor_overlap", lambda X: 0.2 + 0.5 * X.W3 - 0.2 * X.W1**2, propensity=steep),
        scenario(
            "clusters",
            lambda X: 0.35 * X.W2 + 0.25 * X.W3,
            covariates=clustered_covariates,
            outcome=noise_shared_in_clusters,
        ),
        SCENARIOS["three_arms"],
    ]
}
