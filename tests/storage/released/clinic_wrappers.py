"""A user's learner that holds odtr's own, so that its saved file names odtr's modules."""

from odtr_core import as_regression


class Halved:
    stores_rows = False

    def __init__(self, name):
        self.inner = as_regression(name)

    def fit(self, X, y):
        self.inner = self.inner.fitted(X, y)

    def predict(self, X):
        return self.inner.predict(X) / 2
