"""With each person's row repeated, a split by rows rewards a fit that memorises them."""

import numpy as np
import pytest

from odtr_core import ODTRSuperLearner, as_regression, cluster_folds

rng = np.random.default_rng(0)
PEOPLE = np.repeat(np.arange(60), 5)
X, NOISE = rng.normal(size=(60, 30))[PEOPLE], rng.normal(size=60)[PEOPLE]
NEW = rng.normal(size=(500, 30))


@pytest.mark.parametrize(("name", "y"), [("elastic_net", NOISE), ("svm", 1.0 * (NOISE > 0))])
def test_noise_is_not_mistaken_for_signal(name, y):
    by_rows, by_people = (
        as_regression(name).fitted(X, y, clusters=clusters).predict(NEW).std()
        for clusters in (None, PEOPLE)
    )
    assert by_people < by_rows / 2


@pytest.mark.parametrize("name", ["elastic_net", "svm"])
@pytest.mark.parametrize("clusters", [PEOPLE % 2, np.where(NOISE > 0, "yes", "no")])
def test_two_clusters_and_rows_without_weight_are_enough(name, clusters):
    weights = 1.0 * (PEOPLE > 3)
    fitted = as_regression(name).fitted(X, 1.0 * (NOISE > 0), weights, clusters=clusters)
    assert np.isfinite(fitted.predict(NEW)).all()


def test_folds_are_even_in_clusters():
    folds = cluster_folds(PEOPLE * 7, 4, np.random.default_rng(0))
    assert (np.ptp(folds.reshape(60, 5), axis=1) == 0).all()
    assert np.bincount(folds).tolist() == [75] * 4


class Counting:
    """Fails unless it is told which rows are one person's. Column 0 is the person."""

    def fit(self, X, y, sample_weight=None, clusters=None):
        assert np.array_equal(np.unique(X[:, 0], return_inverse=True)[1], clusters)
        self.mean = y.mean()
        return self

    def predict(self, X):
        return np.full(len(X), self.mean)


@pytest.mark.filterwarnings("ignore:.*missing")
def test_every_fit_of_an_analysis_is_given_the_clusters():
    random = np.random.default_rng(1)
    y = np.where(random.random(300) < 0.1, np.nan, random.normal(size=300))
    library = [
        Counting(),
        {"name": "r_learner", "learner": Counting()},
        {"name": "optimal_class", "classifier": Counting()},
    ]
    model = ODTRSuperLearner(
        library,
        outcome_library=[Counting(), {"name": Counting(), "arms": "separate"}],
        missingness_library=[Counting()],
        propensity=[Counting()],
        folds=3,
        maximize=True,
    )
    model.fit(1.0 * PEOPLE[:, None], y, treatment=random.integers(2, size=300), clusters=PEOPLE)
    assert len(model.weights_) == 3
    assert not [warning for warning in model.warnings_ if "Counting" in warning]
