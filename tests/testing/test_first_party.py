import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from odtr_core.components.catalogue import FIRST_PARTY
from odtr_core.components.registry import listings
from odtr_core.testing import check_component

PLUGINS = {f"odtr-{name}" for name in ["core", *FIRST_PARTY]}


@pytest.mark.parametrize(
    ("name", "kind"), [(found.name, found.kind) for found in listings() if found.plugin in PLUGINS]
)
def test_every_first_party_component_conforms(name, kind):
    check_component(name, kind=kind)


@pytest.mark.parametrize(
    "entry",
    [
        {"name": "earl", "kernel": "radial", "loss": "logit", "penalty": 0.01, "landmarks": 30},
        {"name": "optimal_class", "classifier": "glm"},
        {"name": "r_learner", "learner": "svm"},
        {"name": "nnet", "size": 2, "decay": 0, "max_iter": 500, "cross_entropy": False},
        {"name": "svm", "nu": 0.5, "cost": 1},
        {"name": "vote", "draws": 0},
        "sklearn.linear_model.Ridge",
        make_pipeline(StandardScaler(), Ridge()),
        LogisticRegression(),
    ],
    ids=str,
)
def test_other_settings_and_scikit_learn_estimators_conform(entry):
    check_component(entry)
