import json
import sys

import numpy as np
import pytest
from scipy.special import expit

from odtr_boosting.lightgbm import LightGBM
from odtr_boosting.xgboost import XGBoost
from odtr_core import ODTRError, as_regression


@pytest.fixture(params=[LightGBM, XGBoost])
def booster(request):
    return request.param


def draw(rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, 4))
    truth = np.where(X[:, 0] > 0.3, 1.0, -1.0) + 0.5 * X[:, 1]
    return X, truth, truth + rng.normal(size=rows)


def test_it_learns_a_step_and_more_rows_help(booster):
    X_new, truth, _ = draw(2000, seed=1)
    errors = []
    for rows in (1000, 12_000):
        X, _, y = draw(rows)
        errors.append(np.mean((booster(random_state=0).fit(X, y).predict(X_new) - truth) ** 2))
    assert errors[0] < 0.2 * truth.var()
    assert errors[1] < errors[0] / 3


@pytest.mark.parametrize("rows", [300, 12_000])
def test_the_defaults_fit_little_of_pure_noise(booster, rows):
    rng = np.random.default_rng(0)
    model = booster(random_state=0).fit(rng.normal(size=(rows, 5)), rng.normal(size=rows))
    assert np.mean(model.predict(rng.normal(size=(1000, 5))) ** 2) < 15 / rows


def test_a_binary_outcome_gives_probabilities(booster):
    X, log_odds, _ = draw(2000)
    y = (np.random.default_rng(1).random(2000) < expit(log_odds)).astype(float)
    fitted = booster(random_state=0).fit(X, y).predict(X)
    assert np.all((fitted > 0) & (fitted < 1))
    assert np.abs(fitted - expit(log_odds)).mean() < 0.07


def test_units_and_direction_do_not_change_the_fit(booster):
    X, _, y = draw(400)
    plain = booster(random_state=0).fit(X, y).predict(X)
    other = booster(random_state=0).fit(1e9 + X * 1e3, 1e6 - y * 1e-2).predict(1e9 + X * 1e3)
    assert np.abs((1e6 - other) * 1e2 - plain).mean() < 1e-3


def test_weights_decide_between_rows_that_disagree(booster):
    X, truth, _ = draw(500)
    weights = np.repeat([1.9, 0.1], 500)
    model = booster(random_state=0).fit(np.vstack([X, X]), np.r_[truth, -truth], weights)
    assert np.mean((model.predict(X) - 0.9 * truth) ** 2) < 0.2 * truth.var()


def test_the_seed_fixes_the_fit(booster):
    X, _, y = draw(200)
    first, again, other = (booster(random_state=seed).fit(X, y).predict(X) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("rows", [300, 12_000])
def test_the_state_is_text_and_restores_the_predictions(booster, rows):
    X, _, y = draw(rows)
    model = booster(random_state=0).fit(X, y)
    text = json.dumps(model.get_state(), default=np.ndarray.tolist)
    restored = booster()
    restored.set_state(json.loads(text))
    assert np.array_equal(restored.predict(X[:200]), model.predict(X[:200]))


@pytest.mark.parametrize(("rows", "columns"), [(2, 1), (5, 30), (200, 3)])
@pytest.mark.parametrize("outcome", ["constant", "one event", "continuous"])
@pytest.mark.parametrize("spread", [0, 1])
def test_degenerate_data_give_about_the_mean_quietly(
    booster, rows, columns, outcome, spread, capfd
):
    rng = np.random.default_rng(0)
    X = spread * rng.normal(size=(rows, columns))
    y = {"constant": np.ones(rows), "one event": np.eye(rows)[0], "continuous": rng.random(rows)}
    fitted = booster(random_state=0).fit(X, y[outcome]).predict(X)
    assert fitted.mean() == pytest.approx(y[outcome].mean(), abs=0.05)
    assert capfd.readouterr() == ("", "")


def test_options_reach_the_library(booster):
    X, _, y = draw(300)
    penalty = "lambda_l2" if booster is LightGBM else "reg_lambda"
    assert booster(options={penalty: 1e9}, random_state=0).fit(X, y).predict(X).std() < 1e-4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"options": {"max_dept": 3}}, 'Did you mean "max_depth"'),
        ({"options": {"objective": "huber"}}, "not an option"),
        ({"options": {"eta": 0.3}}, "not an option"),
        ({"options": 3}, "options must map"),
        ({"options": {"max_depth": "deep"}}, "refuses"),
        ({"num_leaves": 1}, "num_leaves"),
        ({"learning_rate": 0}, "learning_rate"),
    ],
)
def test_bad_settings_are_refused_before_a_fit(booster, settings, message):
    with pytest.raises(ODTRError, match=message):
        booster(**settings).check_settings()


def test_a_missing_xgboost_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "xgboost", None)
    monkeypatch.delitem(sys.modules, "odtr_boosting.xgboost")
    with pytest.raises(ODTRError, match=r"pip install .*\[xgboost\]"):
        as_regression("xgboost")
    assert isinstance(as_regression("lightgbm").estimator, LightGBM)


FILES_AND_ADDRESSES = [
    "data", "valid", "forcedsplits_filename", "forcedbins_filename", "parser_config_file",
    "machines", "machine_list_filename", "local_listen_port",
]  # fmt: skip
ALIASES = ["fs", "forced_splits", "train", "test", "mlist", "workers", "nodes", "port", "config"]


@pytest.mark.parametrize("name", [*FILES_AND_ADDRESSES, *ALIASES, "output_model", "model_dir"])
def test_no_option_names_a_file_or_an_address(booster, name):
    reason = "file or an address" if name in FILES_AND_ADDRESSES else name
    with pytest.raises(ODTRError, match=reason):
        booster(options={name: ""}).check_settings()


@pytest.mark.parametrize("value", ["l2 fs=splits.json", ["l2", "l1 fs=splits.json"]])
def test_a_value_cannot_bring_in_another_option(value):
    with pytest.raises(ODTRError, match="file or an address"):
        LightGBM(options={"metric": value}).check_settings()


def test_every_other_option_is_still_taken(booster):
    for name in booster()._option_names() - set(FILES_AND_ADDRESSES):
        booster(options={name: 1})._check_parameters()


def test_early_stopping_holds_out_whole_clusters(booster, monkeypatch):
    clusters, seen = np.arange(10_000) % 7, []
    monkeypatch.setattr(booster, "_train", lambda self, *rows: seen.extend(rows[:2]))
    booster(random_state=0).fit(1.0 * clusters[:, None], draw(10_000)[2], clusters=clusters)
    training, held_out = (set(rows.X[:, 0]) for rows in seen)
    assert (len(training), len(held_out), len(training | held_out)) == (6, 1, 7)


def test_lightgbm_saves_no_extreme_value():
    X, _, y = draw(300)
    fitted, opened = LightGBM(random_state=0).fit(X, y), LightGBM()
    opened.set_state(state := fitted.get_state())
    greatest = f"{fitted._scaled(X)[:, 0].max():.17f}"[:9]
    assert greatest in fitted.booster_.model_to_string()
    assert greatest not in state["model"]
    np.testing.assert_array_equal(opened.predict(5 * X), fitted.predict(5 * X))
