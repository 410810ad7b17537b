"""A model that was fitted before carries nothing over."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

from odtr_core import ODTRError, ODTRWarning, as_regression, hookimpl, register

X = np.random.default_rng(0).normal(size=(60, 2))
Y = X[:, 0]


def booster():
    return GradientBoostingRegressor(n_estimators=3, warm_start=True, random_state=0)


class Wrapper:
    def __init__(self, model):
        self.models = {"all": [model]}

    def fit(self, X, y):
        self.models["all"][0].fit(X, y)
        return self

    def predict(self, X):
        return self.models["all"][0].predict(X)


class Descent:
    """It goes on from wherever it is."""

    def __init__(self, lambda_=0.1):
        self.lambda_, self.coef_ = lambda_, None

    def fit(self, X, y):
        start = np.zeros(X.shape[1]) if self.coef_ is None else self.coef_
        self.coef_ = start + self.lambda_ * X.T @ (y - X @ start) / len(y)
        return self

    def predict(self, X):
        return X @ self.coef_


class CopiesItsList(BaseEstimator):
    def __init__(self, slopes):
        self.slopes = list(slopes)

    def fit(self, X, y):
        self.rows_ = len(y)
        return self

    def predict(self, X):
        return X @ self.slopes


@pytest.mark.parametrize(
    "make",
    [
        booster,
        lambda: Wrapper(booster()),
        lambda: Wrapper(Wrapper(booster())),
        lambda: Descent(0.5),
    ],
)
@pytest.mark.parametrize("way", ["object", "factory", "parameter"])
def test_a_used_model_fits_as_a_new_one_and_is_left_as_it_was(clean_registry, make, way):
    used = make().fit(X, -Y)
    before = used.predict(X)

    @hookimpl
    def odtr_regressions():
        return {"factory": lambda: used, "parameter": Wrapper}

    register(odtr_regressions)
    entry = {"object": used, "factory": way, "parameter": {"name": way, "model": used}}[way]
    found = as_regression(entry).fitted(X, Y).predict(X)
    np.testing.assert_array_equal(found, make().fit(X, Y).predict(X))
    np.testing.assert_array_equal(used.predict(X), before)


def test_a_plain_model_is_renewed_within_another():
    found = as_regression(Wrapper(Descent(0.5).fit(X, -Y))).fitted(X, Y).predict(X)
    np.testing.assert_array_equal(found, Descent(0.5).fit(X, Y).predict(X))


def test_a_fitted_regression_is_fitted_anew():
    again = as_regression(booster()).fitted(X, -Y).fitted(X, Y)
    np.testing.assert_array_equal(again.predict(X), booster().fit(X, Y).predict(X))


def test_a_frozen_model_keeps_its_fit():
    frozen = FrozenEstimator(Ridge().fit(X, -Y))
    found = as_regression(Wrapper(frozen)).fitted(X, Y).predict(X)
    np.testing.assert_array_equal(found, frozen.predict(X))

    class NeverFits(Wrapper):
        def fit(self, X, y):
            return self

    with pytest.raises(ODTRError, match="FrozenEstimator"):
        as_regression(NeverFits(frozen.estimator)).fitted(X, Y).predict(X)


def test_a_plugin_may_bring_a_model_that_it_never_fits(clean_registry):
    class Scaled(Wrapper):
        def __init__(self):
            super().__init__(Ridge())
            self.published = StandardScaler().fit(X + 1)

        def predict(self, X):
            return self.published.transform(X)[:, 0]

    @hookimpl
    def odtr_regressions():
        return {"scaled": Scaled}

    register(odtr_regressions)
    np.testing.assert_array_equal(
        as_regression("scaled").fitted(X, Y).predict(X), Scaled().predict(X)
    )


def test_what_may_be_an_earlier_fit_is_pointed_out(make_model, make_trial):
    class Unusual:
        slope = 0.0

        def fit(self, X, y):
            self.slope = float(self.slope + X[:, 0] @ y / len(y))
            return self

        def predict(self, X):
            return self.slope * X[:, 0]

    W, y, a, _ = make_trial()
    assert not make_model([Unusual()]).fit(W, y, treatment=a).warnings_
    with pytest.warns(ODTRWarning, match='holds "slope", which a new one does not'):
        make_model([Unusual().fit(X, Y)]).fit(W, y, treatment=a)


def test_a_constructor_may_copy_a_list_but_a_fitted_model_is_not_built_again_otherwise():
    for model in (CopiesItsList([1, 0]), CopiesItsList([1, 0]).fit(X, Y)):
        np.testing.assert_array_equal(as_regression(model).fitted(X, Y).predict(X), Y)

    class Doubles(CopiesItsList):
        def __init__(self, slopes):
            self.slopes = [2 * each for each in slopes]

    np.testing.assert_array_equal(as_regression(Doubles([1, 0])).fitted(X, Y).predict(X), 2 * Y)
    with pytest.raises(ODTRError, match="could not be set up"):
        as_regression(Doubles([1, 0]).fit(X, Y))


def test_a_gam_keeps_its_terms_takes_weights_and_is_refused_once_fitted():
    class Terms(list):
        def get_params(self, deep=True):
            return {}

    class GAM:
        """As in pyGAM, its terms do not survive a clone, and its weights have another name."""

        __module__ = "pygam.pygam"

        def __init__(self, terms):
            self.terms = terms

        def get_params(self, deep=True):
            return {"terms": self.terms}

        def fit(self, X, y, weights=None):
            self.model_ = Ridge().fit(X[:, self.terms], y, weights)
            return self

        def predict(self, X):
            return self.model_.predict(X[:, self.terms])

    weights = np.tile([0.5, 1.5], 30)
    used = GAM(Terms([1])).fit(X, Y, weights)
    found = as_regression(GAM(Terms([1]))).fitted(X, Y, weights).predict(X)
    np.testing.assert_array_equal(found, used.predict(X))
    with pytest.raises(ODTRError, match="keep the knots"):
        as_regression(used)
