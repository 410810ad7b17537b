"""scikit-learn's estimators, and learners that odtr has never seen."""

import importlib
import json
import sys
import textwrap

import attrs
import numpy as np
import pytest
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.ensemble import RandomForestRegressor as Forest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer, StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from odtr_core import ODTRError, ODTRWarning, as_regression, load, unregister
from odtr_core.storage import foreign, reopened
from odtr_core.storage.known_types import check_indices


def assert_same_blips(model, loaded, X):
    np.testing.assert_array_equal(loaded.predict_blip(X), model.predict_blip(X))


@pytest.mark.parametrize(
    "entry",
    [
        {"name": "sklearn.linear_model.Lasso", "alpha": 0.01},
        Forest(n_estimators=2),
        GradientBoostingRegressor(n_estimators=2),
        HistGradientBoostingRegressor(max_iter=2),
        LassoCV(alphas=[0.1, 1], cv=KFold(2)),
        GridSearchCV(Ridge(), {"alpha": [1, 9]}, cv=2),
        make_pipeline(SimpleImputer(), StandardScaler(), SplineTransformer(), Ridge()),
        {"name": "r_learner", "learner": DecisionTreeRegressor(max_depth=2)},
    ],
    ids=lambda entry: entry["name"] if isinstance(entry, dict) else type(entry).__name__,
)
def test_usual_estimators_open_without_trust_or_warning(fitted, simulate, path, entry):
    model = fitted([entry])
    model.save(path)
    assert_same_blips(model, load(path), simulate(seed=1)[0])


def test_a_classifier_for_the_propensity_is_stored(fitted, simulate, path):
    classifier = make_pipeline(StandardScaler(), LogisticRegression())
    model, X = fitted(propensity=[classifier], min_propensity=0.45), simulate()[0]
    model.save(path)
    np.testing.assert_array_equal(load(path).predict(X), model.predict(X))
    assert (model.predict(X) != fitted().predict(X)).any()


def test_a_foreign_estimator_gives_the_same_bytes_each_time(fitted, tmp_path):
    models = [fitted([Forest(n_estimators=2)]) for _ in range(2)]
    for name, model in zip("ab", models, strict=True):
        model.save(tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


@pytest.mark.parametrize(
    "entry",
    [
        "svm",
        {"name": "r_learner", "learner": "svm"},
        SVR(),
        KNeighborsRegressor(),
        make_pipeline(StandardScaler(), GaussianProcessRegressor(alpha=1, optimizer=None)),
    ],
    ids=["svm", "wrapped", "SVR", "neighbours", "pipeline"],
)
def test_saving_patients_rows_is_said_aloud_and_in_the_file(
    fitted, simulate, parts_of, path, entry
):
    model = fitted(
        [("kernel", entry)] if not isinstance(entry, dict) else [entry | {"label": "kernel"}]
    )
    with pytest.warns(ODTRWarning, match='holds patients\' covariate rows, in "kernel"'):
        model.save(path)
    notice = json.loads(parts_of(path)["record.json"])["patient_rows"]
    assert notice == {"held_by": ["kernel"], "perhaps_held_by": []}
    assert_same_blips(model, load(path), simulate(seed=1)[0])


def test_rows_held_by_the_outcome_model_count_too(fitted, path):
    with pytest.warns(ODTRWarning, match='rows, in "svm"'):
        fitted(["q_learning"], outcome_library=["svm"]).save(path)


@pytest.fixture
def clinic(tmp_path, monkeypatch):
    """A user's own module."""
    source = """
        import numpy as np
        from odtr_core import Combination

        class Slope:
            def fit(self, X, y):
                self.line = np.polyfit(X[:, 0], y, 1)
            def predict(self, X):
                return np.polyval(self.line, X[:, 0])

        class Halved:
            def combine(self, weights, predictions):
                return Combination(blips=predictions.average_blips(weights).blips / 2)
            def search(self, search):
                return np.full(len(search.names), 1 / len(search.names))
        """
    (tmp_path / "clinic_models.py").write_text(textwrap.dedent(source))
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("clinic_models")
    sys.modules.pop("clinic_models", None)


def test_an_unknown_type_is_not_even_imported_until_it_is_trusted(fitted, simulate, clinic, path):
    model = fitted([clinic.Slope()], metalearner=clinic.Halved())
    with pytest.warns(ODTRWarning) as caught:
        model.save(path)
    assert "may hold patients' covariate rows" in str(caught[0].message)
    assert "--trust clinic_models.Slope" in str(caught[1].message)
    del sys.modules["clinic_models"]
    with pytest.raises(ODTRError, match=r'trust=\["clinic_models.Halved", "clinic_models.Slope"\]'):
        load(path, trust=["clinic_models.Slope"])
    assert "clinic_models" not in sys.modules
    trust = ["clinic_models.Slope", "clinic_models.Halved"]
    assert_same_blips(model, load(path, trust=trust), simulate()[0])


def test_a_trusted_type_whose_package_is_absent_is_explained(fitted, clinic, path):
    with pytest.warns(ODTRWarning):
        fitted([clinic.Slope()]).save(path)
    del sys.modules["clinic_models"]
    (path.parent / "clinic_models.py").unlink()
    importlib.invalidate_caches()
    with pytest.raises(ODTRError, match=r"needs a package.*clinic_models"):
        load(path, trust="clinic_models.Slope")


def test_trusting_everything_is_refused(path):
    with pytest.raises(ODTRError, match="must list names"):
        load(path, trust=True)


def test_a_registered_metalearner_is_rebuilt_by_name(fitted, simulate, clinic, plugin, path):
    plugin("odtr_metalearners", halved=clinic.Halved)
    model = fitted(["ridge", "mean"], metalearner="halved")
    model.save(path)
    assert_same_blips(model, load(path), simulate()[0])


def test_a_missing_plugin_is_named(fitted, clinic, plugin, path):
    plugin("odtr_regressions", slope=clinic.Slope)
    fitted(["slope"]).save(path)
    unregister("clinic")
    with pytest.raises(ODTRError, match=r'needs "slope".*came from "clinic"'):
        load(path)


def test_a_missing_first_party_plugin_comes_with_its_install_command(fitted, path, monkeypatch):
    fitted(["glm"]).save(path)
    monkeypatch.setenv("ODTR_DISABLE_PLUGINS", "odtr-glm")
    with pytest.raises(ODTRError, match=r"pip install.*plugins/glm"):
        load(path)


def test_a_plugin_that_has_changed_its_answers_is_caught(fitted, clinic, plugin, path):
    plugin("odtr_regressions", slope=clinic.Slope)
    fitted(["slope"]).save(path)
    clinic.Slope.predict = lambda self, X: np.polyval(self.line[::-1], X[:, 0])
    with pytest.raises(ODTRError, match='"slope" predicts differently under the packages now'):
        load(path)


def test_a_state_that_omits_something_is_found_at_saving(fitted, clinic, plugin, path):
    class Forgetful(clinic.Slope):
        line = (0.0, 0.0)

        def get_state(self):
            return {}

        def set_state(self, state):
            pass

    plugin("odtr_regressions", forgetful=Forgetful)
    with pytest.raises(ODTRError, match=r'"forgetful" predicts differently.*get_state'):
        fitted(["forgetful"]).save(path)
    assert not path.exists()


def test_a_lambda_is_found_at_saving(fitted, path):
    model = fitted([make_pipeline(FunctionTransformer(lambda X: X / 2), Ridge())])
    with pytest.raises(ODTRError, match=r"cannot be saved.*no lambda"):
        model.save(path)
    assert not path.exists()


def test_a_plugin_may_have_slots_hold_an_estimator_and_refuse_invented_people(
    fitted, simulate, plugin, path
):
    @attrs.define
    class Picky:
        model: object = None

        def fit(self, X, y):
            self.model = Ridge().fit(X, y)

        def predict(self, X):
            if (X[:, 0] % 1).any():
                raise ValueError("ages are whole years")
            return self.model.predict(X)

    plugin("odtr_regressions", picky=Picky)
    X, y, treatment = simulate()
    X["age"] = X["age"].round()
    model = fitted(["picky"], (X, y, treatment))
    model.save(path)
    assert_same_blips(model, load(path), X)


def test_one_learner_can_be_reopened_alone():
    X = np.random.default_rng(0).normal(size=(30, 2))
    learner = as_regression("ridge").fitted(X, X[:, 0])
    again = reopened(learner)
    assert again.estimator is not learner.estimator
    np.testing.assert_array_equal(again.predict(X), learner.predict(X))


@pytest.mark.parametrize(
    ("field", "value"), [("children_left", 99), ("children_right", 0), ("feature", 2)]
)
def test_a_tree_that_points_outside_itself_never_gets_to_predict(field, value):
    X = np.random.default_rng(0).normal(size=(30, 2))
    tree = DecisionTreeRegressor(max_depth=2).fit(X, X[:, 0])
    getattr(tree.tree_, field)[0] = value
    with pytest.raises(ValueError, match="points outside"):
        foreign.loads(foreign.dumps(make_pipeline(tree)), ())


def test_boosted_trees_and_neighbours_have_their_indices_checked():
    X = np.random.default_rng(0).normal(size=(60, 2))
    boosted = HistGradientBoostingRegressor(max_iter=1).fit(X, X[:, 0])
    neighbours = KNeighborsRegressor().fit(X, X[:, 0])
    check_indices([boosted, neighbours])
    boosted._predictors[0][0].nodes["feature_idx"][0] = 2
    neighbours._tree.get_arrays()[1][0] = 60
    for model in (boosted, neighbours):
        with pytest.raises(ValueError, match="points outside"):
            check_indices(model)
