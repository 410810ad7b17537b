import datetime
import enum
import json
import os
import subprocess
import sys
from decimal import Decimal

import attrs
import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, ODTRSuperLearner, load
from odtr_core.components.builtin.regressions import Ridge
from odtr_core.storage import read_rule, write_rule
from odtr_core.storage.decoder import Decoder
from odtr_core.storage.encoder import Encoder

THREE = ("placebo", "low", "high")
DESIGNS = [{"name": "ridge", "arms": arms} for arms in ("indicator", "interact", "separate")]


def assert_alike(model, loaded, X):
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X), strict=True)
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    if model.settings_["metalearner"] == "blip":
        np.testing.assert_array_equal(loaded.predict_blip(X), model.predict_blip(X))


@pytest.mark.parametrize("arms", [THREE[:2], THREE])
@pytest.mark.parametrize(
    "settings",
    [
        {"library": ["ridge", "mean", {"name": "extra_trees", "n_estimators": 3}]},
        {"library": ["ridge", "treat_all", "treat_none"], "metalearner": "vote"},
        {"library": ["r_learner"], "maximize": False, "cost": 0.3},
        {"library": ["q_learning"], "outcome_library": DESIGNS},
        {"library": [{"name": "q_learning", "learner": DESIGNS[2]}]},
        {"library": [{"name": "q_learning", "projection": "ridge"}], "rule_covariates": ["age"]},
        {"library": [{"name": "ridge", "covariates": ["age", "site"]}], "budget": 0.2},
        {"min_propensity": 0.33, "propensity": ["ridge", "mean"]},
        {"min_propensity": 0.33},
    ],
    ids=str,
)
def test_a_loaded_rule_predicts_and_describes_itself_as_before(
    fitted, simulate, path, settings, arms
):
    model = fitted(data=simulate(arms=arms), **settings)
    model.save(path)
    loaded = load(path)
    assert_alike(model, loaded, simulate(seed=1)[0])
    assert loaded.summary() == model.summary()
    assert loaded.settings_ == model.settings_
    assert loaded.versions_ == model.versions_
    pd.testing.assert_frame_equal(loaded.cv_risks_, model.cv_risks_, check_exact=True)


def test_people_tied_at_the_budget_are_drawn_as_before(fitted, simulate, path):
    X, y, treatment = simulate()
    data = X, y + 3 * (treatment == "drug"), treatment
    model = fitted(["mean"], data, budget=0.3, random_state=7)
    model.save(path)
    assert set(model.predict(X)) == {"placebo", "drug"}
    assert_alike(model, load(path), X)


@pytest.mark.parametrize(
    "labels",
    [
        (0, 1),
        (False, True),
        (0.5, 2.0),
        ("0", "1"),
        ("None", "é\N{PILL}"),
        (2**70, "x"),
        (b"a", b"b"),
        (Decimal("1.50"), Decimal("3")),
        (pd.Interval(-np.inf, 1.5), pd.Interval(1.5, np.inf)),
        (datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)),
        (pd.Timestamp("2020-01-01", tz="UTC"), pd.Timestamp("2021-01-01", tz="UTC")),
        (pd.Timedelta(days=7), pd.Timedelta(days=14)),
        (pd.Period("2020Q1"), pd.Period("2020Q2")),
    ],
    ids=str,
)
def test_arms_and_levels_keep_their_types(fitted, simulate, path, labels):
    X, y, treatment = simulate(arms=labels)
    X["group"] = pd.Categorical([labels[int(smoker)] for smoker in X.pop("smoker")], labels)
    model = fitted(data=(X, y, treatment))
    model.save(path)
    loaded = load(path)
    assert list(map(type, loaded.arms_)) == list(map(type, model.arms_))
    assert_alike(model, loaded, X)


def test_an_enum_of_text_is_stored_as_its_text(fitted, simulate, path):
    fitted(data=simulate(arms=list(enum.StrEnum("Arm", "placebo drug")))).save(path)
    assert load(path).arms_.tolist() == ["placebo", "drug"]


def test_a_label_that_cannot_be_stored_is_refused_at_saving(fitted, simulate, path):
    model = fitted(data=simulate(arms=list(enum.Enum("Arm", "A B"))))
    with pytest.raises(ODTRError, match="Convert its column to text"):
        model.save(path)
    assert not path.exists()


def test_a_binary_outcome_keeps_its_event(fitted, simulate, path):
    X, y, treatment = simulate()
    model = fitted(
        data=(X, np.where(y > 0, "dead", "alive"), treatment), event="dead", maximize=False
    )
    model.save(path)
    assert load(path).event_ == "dead"
    assert_alike(model, load(path), X)


@pytest.mark.parametrize(
    "value",
    [
        [None, True, 1, -0.0, "a", (1, (2.5, [])), float("nan"), -float("inf")],
        {"tuple": {1: "a", (2, 3): {"array": "x"}}},
        [np.float32(0.1), np.float64("nan"), np.uint64(2**63), np.True_],
        [np.array(2.0), np.empty((0, 3)), np.eye(2, 3, dtype=np.int8).T, np.array([True])],
    ],
)
def test_plain_state_comes_back_with_its_types_and_without_skops(value):
    encoder = Encoder()
    stored = json.loads(json.dumps(encoder.value(value), allow_nan=False))
    assert repr(Decoder(encoder.parts, ()).value(stored)) == repr(value)
    assert all(name.endswith(".npy") for name in encoder.parts)


def test_the_same_rule_gives_the_same_bytes(fitted, tmp_path):
    first, second, again = (tmp_path / name for name in "abc")
    library = ["q_learning", {"name": "extra_trees", "n_estimators": 3}]
    fitted(library).save(first)
    fitted(library, n_jobs=1).save(second)
    load(first).save(again)
    assert first.read_bytes() == second.read_bytes() == again.read_bytes()


def test_only_candidates_with_weight_are_stored(fitted, parts_of, path):
    fitted(["mean", "ridge"], metalearner="discrete").save(path)
    members = json.loads(parts_of(path)["rule.json"])["members"]
    assert [member["fits"][0]["name"] for member in members] == ["ridge"]
    assert load(path).weights_.to_dict() == {"mean": 0, "ridge": 1}


def test_fold_labels_are_not_stored(fitted, path):
    fitted(folds=np.arange(150) % 4).save(path)
    assert load(path).settings_["folds"] == 4


def test_every_setting_that_changes_a_number_is_stored(fitted, parts_of, path):
    fitted(softness=0.1, exploration=0.1).save(path)
    stored = json.loads(parts_of(path)["record.json"])["settings"]
    of_censored_times = {"horizon", "target", "hazard_library", "censoring_library"}
    unused = {"n_jobs", "progress", *of_censored_times}
    assert {*stored, *unused} == set(ODTRSuperLearner().get_params())


def test_how_the_data_were_read_survives_loading_and_saving_again(fitted, path):
    fitted().save(path)
    rule, record = read_rule(path)
    reading = {"id": "pid", "missing_values": ["-99"], "note": None}
    write_rule(path, rule, attrs.evolve(record, reading=reading))
    load(path).save(path)
    assert read_rule(path)[1].reading == reading


def test_a_registered_class_given_as_an_object_is_stored_by_name(fitted, parts_of, simulate, path):
    model = fitted([Ridge(penalty=0.2)])
    model.save(path)
    assert_alike(model, load(path), simulate()[0])
    assert not any(b"odtr_core." in content for content in parts_of(path).values())


def test_a_failed_write_leaves_the_earlier_file_whole(fitted, path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    fitted().save(path)
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ODTRError, match="No space left"):
        fitted(["mean"]).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="Needs POSIX permissions.")
def test_saving_again_keeps_restricted_permissions(fitted, path):
    path.touch(0o600)
    fitted().save(path)
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(("name", "message"), [("", "folder"), ("absent/rule", "folder exists")])
def test_an_impossible_destination_is_explained(fitted, tmp_path, name, message):
    with pytest.raises(ODTRError, match=message):
        fitted().save(tmp_path / name)


def test_a_new_process_predicts_alike_without_heavy_imports(fitted, simulate, path):
    model, X = fitted(["earth", "random_forest", "nnet"], metalearner="blip"), simulate()[0].head(1)
    model.save(path)
    script = (
        "import json, sys, pandas, odtr_core\n"
        "X = pandas.DataFrame(json.loads(sys.argv[2]))\n"
        "blip = odtr_core.load(sys.argv[1]).predict_blip(X).item()\n"
        "heavy = {'skops', 'numba', 'matplotlib', 'distributed', 'lightgbm'} & set(sys.modules)\n"
        "print(json.dumps([blip, sorted(heavy)]))"
    )
    command = [sys.executable, "-c", script, path, json.dumps(X.to_dict("list"))]
    answer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert answer == [model.predict_blip(X).item(), []]
