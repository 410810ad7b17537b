import sys

import pytest
import sklearn
from sklearn.svm import SVR

from odtr_core import ODTRError, as_regression

pytestmark = pytest.mark.usefixtures("clean_registry")

PACKAGE = """
from sklearn.linear_model import Ridge

class Mine(Ridge): ...

class NoEstimator:
    def __init__(self):
        raise SystemExit("This must not be called.")
"""


def test_a_scikit_learn_estimator_is_built_from_its_path():
    regression = as_regression({"name": "sklearn.svm.SVR", "C": 0.5})
    assert type(regression.estimator) is SVR
    assert regression.estimator.C == 0.5
    assert regression.label == "SVR(C=0.5)"
    assert regression.supplier == ("scikit-learn", sklearn.__version__)


def test_another_package_is_not_imported_until_it_is_allowed(install, monkeypatch):
    install("colleague", PACKAGE)
    with pytest.raises(ODTRError, match="ODTR_ALLOW_PACKAGES=odtr_colleague"):
        as_regression("odtr_colleague.Mine")
    assert "odtr_colleague" not in sys.modules

    monkeypatch.setenv("ODTR_ALLOW_PACKAGES", "other, odtr_colleague")
    assert type(as_regression("odtr_colleague.Mine").estimator).__name__ == "Mine"
    with pytest.raises(ODTRError, match="not a scikit-learn estimator"):
        as_regression("odtr_colleague.NoEstimator")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("sklearn_extra.Model", "have not allowed"),
        ("sklearn.svm._classes.SVR", "not a public path"),
        ("sklearn.svm.tests.test_svm.SVR", "not a public path"),
        ("sklearn..SVR", "not a public path"),
        ("sklearn.show_versions", "not a scikit-learn estimator"),
        ("sklearn.model_selection.KFold", "not a scikit-learn estimator"),
        ("sklearn.preprocessing.StandardScaler", r"no predict\(\) method"),
        ("sklearn.svn.SVR", "could not be imported"),
        ("sklearn.svm.SVRR", 'Did you mean "SVR"'),
        ({"name": "sklearn.svm.SVR", "kernal": "rbf"}, 'Did you mean "kernel"'),
        ({"name": "sklearn.svm.SVR", "C": -1}, "'C' parameter of SVR must be"),
    ],
)
def test_what_is_not_a_usable_public_estimator_is_refused(entry, message):
    with pytest.raises(ODTRError, match=message):
        as_regression(entry)
