"""Presets less some learners, and presets that plugins ship."""

import numpy as np
import pandas as pd
import pytest

from odtr_core import (
    ODTRError,
    ODTRSuperLearner,
    ODTRWarning,
    SequentialODTR,
    Stage,
    Survival,
    evaluate,
    hookimpl,
    register,
    simulate,
    unregister,
)
from odtr_core.components import registry
from odtr_core.components.catalogue import PRESETS
from odtr_core.errors import Notes
from odtr_core.estimators.planning import plan_analysis, study_for
from odtr_core.estimators.presets import presets

SCREENED = {"name": "ridge", "screen": {"name": "correlation", "keep": 1}}
PLAN = {"library": ["mean", SCREENED], "outcome_library": ["ridge"], "folds": 4}


@pytest.fixture
def ship(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})

    def ship(plugin="ours", **tables):
        @hookimpl
        def odtr_presets():
            return tables

        register(odtr_presets, name=plugin)

    return ship


@pytest.fixture
def resolved(make_trial):
    """The settings that these come to. Nothing is fitted."""

    def resolve(library, y=None, **settings):
        trial, notes = make_trial(), Notes()
        settings["maximize"] = True if y is None else None
        given = ODTRSuperLearner(library, **settings).get_params(deep=False)
        study = study_for(given, trial.X, trial.y if y is None else y, trial.a, notes)
        return plan_analysis(given, study, notes).settings

    return resolve


def names(entries):
    return [each if isinstance(each, str) else each.get("label", each["name"]) for each in entries]


def test_the_catalogue_lists_odtrs_own_presets():
    assert list(presets()) == PRESETS


def test_a_learner_is_excluded_from_nested_presets_and_the_libraries_that_follow(resolved):
    found = resolved({"name": "paper-blip", "exclude": ["svm", "glm_*"]})
    assert names(found["library"]) == ["glm", "mean", "earth", "nnet", "tree"]
    assert found["outcome_library"] == found["library"]
    found = resolved({"name": "paper-ml", "exclude": "svm"}, outcome_library="paper-ml")
    assert "svm" in names(found["outcome_library"])


def test_a_preset_less_a_learner_keeps_its_other_settings(resolved):
    whole, less = (
        resolved("default"),
        resolved([{"name": "default", "exclude": "gaussian_process"}]),
    )
    assert less["library"] == [e for e in whole["library"] if "gaussian_process" not in str(e)]
    assert len(less["library"]) < len(whole["library"])
    assert all(less[key] == whole[key] for key in ("metalearner", "risk", "folds"))


def test_an_excluded_learner_need_not_be_installed(resolved, monkeypatch):
    monkeypatch.setenv("ODTR_DISABLE_PLUGINS", "odtr-kernel")
    assert len(resolved({"name": "paper-ml", "exclude": ["svm"]})["library"]) == 6


def test_a_screen_on_a_preset_goes_to_each_learner_that_has_a_use_for_it(resolved):
    found = resolved({"name": "paper-blip", "screen": "lasso", "exclude": ["earth", "nnet"]})
    assert [each for each in found["library"] if "screen" not in each] == ["glm_univariate", "mean"]
    assert "svm(screen=lasso)" in names(found["library"])
    assert "lasso" not in str(found["outcome_library"])


@pytest.mark.parametrize(
    ("library", "settings", "message"),
    [
        ({"name": "paper-ml", "exclude": ["svn"]}, {}, 'no "svn" to exclude. Did you mean "svm"'),
        ({"name": "paper-ml", "exlude": ["svm"]}, {}, 'takes no "exlude". Did you mean "exclude"'),
        ({"name": "paper-ml", "exclude": [3]}, {}, "exclude must list names"),
        ({"name": "paper-glm", "exclude": ["glm"]}, {}, "library holds no learner"),
        ({"name": "paper-ml", "exclude": ["glm", "mean"]}, {}, "propensity .* less those excluded"),
        ({"name": "r_learner", "learner": "fast"}, {}, '"fast" is a preset, but one regression'),
        ("glm", {"propensity": {"name": "paper-ml", "exclude": "svm"}}, 'no "svm" to exclude'),
    ],
)
def test_a_mistake_in_naming_a_preset_is_refused(resolved, library, settings, message):
    with pytest.raises(ODTRError, match=message):
        resolved(library, **settings)


@pytest.mark.parametrize(
    "table",
    [
        {"library": ["mean", SCREENED], "propensity": ["mean", SCREENED]},
        PLAN | {"metalearner": "discrete", "risk": "aipw", "propensity": 0.5, "cost": 0.3},
        PLAN | {"risk": "mse", "budget": 0.2, "propensity": "randomized", "random_state": 7},
        PLAN | {"rule_covariates": ["w1", "w3"], "cross_fit": False, "propensity": ["glm"]},
    ],
)
def test_a_plugins_preset_gives_what_its_keys_would(ship, make_trial, table):
    table = {"outcome_library": ["glm"], "maximize": True} | table
    ship(plan=table)
    X, y, a, _ = make_trial()
    ours, theirs = (
        each.fit(X, y, treatment=a)
        for each in (ODTRSuperLearner("plan"), ODTRSuperLearner(**table))
    )
    assert ours.settings_ == theirs.settings_
    assert np.array_equal(ours.predict_blip(X), theirs.predict_blip(X))


def test_what_a_plugins_preset_leaves_out_follows_the_preset_within_it(ship, resolved):
    less = [{"name": "fast", "exclude": ["gaussian_process"]}]
    ship(plan={"library": less}, outer={"library": "plan", "censoring_library": ["mean"]})
    assert resolved("plan") == resolved(less) == resolved("outer")
    y = Survival(np.arange(1.0, 301), np.arange(300) % 3 > 0, event=True, censored=False)
    assert resolved("outer", y, horizon=200) == resolved(
        less, y, horizon=200, censoring_library=["mean"]
    )


def test_it_serves_in_a_list_in_another_library_and_less_a_learner(ship, resolved):
    ship(plan=PLAN | {"outcome_library": ["mean", "glm"]})
    found = resolved([{"name": "plan", "exclude": ["mean"]}, "tree"])
    assert (found["library"], found["outcome_library"]) == ([SCREENED, "tree"], ["glm"])
    assert resolved("tree", outcome_library="plan")["outcome_library"] == ["mean", "glm"]


def test_the_users_own_settings_win(ship, make_trial, tmp_path):
    ship(plan=PLAN | {"propensity": 0.5, "maximize": False, "random_state": 7, "cost": 1})
    X, y, a, _ = make_trial()
    found = ODTRSuperLearner("plan", folds=3).fit(X, y, treatment=a).settings_
    assert [found[key] for key in ("folds", "maximize", "random_state")] == [3, False, 7]

    known = np.linspace(0.4, 0.6, 300)
    result = evaluate(
        ODTRSuperLearner("plan"), X, y, treatment=a, maximize=True, known_propensity=known
    )
    found = result.model.settings_
    assert (found["maximize"], found["propensity"], found["cost"]["1"]) == (True, "auto", 1)

    (tmp_path / "a.toml").write_text('[model]\nlibrary = "plan"\nmaximize = true\nrandom_state = 0')
    found = ODTRSuperLearner.from_config(tmp_path / "a.toml").fit(X, y, treatment=a).settings_
    assert (found["maximize"], found["random_state"], found["folds"]) == (True, 0, 4)


def test_the_settings_of_a_second_preset_are_not_dropped_in_silence(ship, make_trial):
    ship(first=PLAN | {"propensity": 0.5}, second={"library": ["glm"], "cost": 2, "folds": 4})
    X, y, a, _ = make_trial()
    with pytest.warns(ODTRWarning, match='"second" also sets "cost", which is not used'):
        ODTRSuperLearner(["first", "second"], maximize=True).fit(X, y, treatment=a)


def test_over_stages_it_is_spelled_out_for_each_stage(ship, make_smart):
    ship(plan=PLAN, later={"library": ["glm"], "outcome_library": ["ridge"]}, paid={"cost": 1})
    table, (first, second) = make_smart()
    stages = [first, Stage(**second.arguments() | {"library": "later"})]
    fitted = SequentialODTR(stages, "plan", maximize=True).fit(table, table["Y"])
    found = fitted.settings_
    assert [each["library"] for each in found["stages"]] == [PLAN["library"], ["glm"]]
    assert (found["folds"], found["outcome_library"]) == (4, ["ridge"])
    assert "plan" not in str(found)
    assert (
        evaluate(SequentialODTR(stages, "plan", maximize=True), table, table["Y"]).model.settings_
        == found
    )
    with pytest.raises(ODTRError, match='"paid" sets "cost"'):
        SequentialODTR(stages, "paid").fit(table, table["Y"])


def test_stages_with_different_presets_can_be_repeated_without_them(ship, make_smart):
    later = {"library": ["glm", "mean"], "outcome_library": ["glm"], "metalearner": "discrete"}
    ship(plan=PLAN, later=later | {"cost": 1})
    table, (first, second) = make_smart()
    stages = [first, Stage(**second.arguments() | {"library": "later"})]
    with pytest.warns(ODTRWarning, match='"later" also sets "cost", which is not used'):
        fitted = SequentialODTR(stages, "plan", maximize=True).fit(table, table["Y"])
    unregister("ours")
    settings = fitted.settings_ | {"stages": [Stage(**s) for s in fitted.settings_["stages"]]}
    assert settings["stages"][1].library == [later]
    again = SequentialODTR(**settings).fit(table, table["Y"])
    assert again.settings_ == fitted.settings_
    assert np.array_equal(again.predict_blip(table, 1), fitted.predict_blip(table, 1))


def test_a_simulation_resumes_with_it_but_not_once_it_has_changed(ship, tmp_path):
    def run(repetitions, **more):
        options = {"n": 120, "repetitions": repetitions, "fresh": 200, "n_jobs": 1}
        return simulate("simple", configurations="plan", **options, **more).repetitions

    ship(plan=PLAN | {"propensity": 0.5})
    run(1, checkpoint=tmp_path / "kept")
    resumed, whole = run(2, checkpoint=tmp_path / "kept"), run(2)
    pd.testing.assert_series_equal(resumed["regret"], whole["regret"])
    ship(plan=PLAN | {"propensity": 0.5, "library": ["mean", SCREENED | {"screen": "lasso"}]})
    with pytest.raises(ODTRError, match='changed in "library"'):
        run(3, checkpoint=tmp_path / "kept")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"plan": {"libary": ["glm"]}}, '"plan" of the plugin "ours".*Did you mean "library"'),
        ({"plan": {"library": ["plan"]}}, "includes itself"),
        ({"plan": {"library": ["glm", "fast", "b"]}, "b": {"library": "plan"}}, "plan > b > plan"),
        ({"plan": {"outcome_library": "plan"}}, "includes itself"),
        ({"plan": ["glm"]}, "must return a mapping from name to settings"),
        ({"fast": PLAN}, 'preset "fast" is named like one of odtr\'s presets'),
        ({"auto": PLAN}, "named like a setting"),
        (
            {"plan": {"library": ["glm"]}, "glm": PLAN},
            'claimed by the plugins "odtr-glm" and "ours"',
        ),
    ],
)
def test_a_wrong_preset_is_refused(ship, resolved, tables, message):
    with pytest.raises(ODTRError, match=message):  # noqa: PT012
        ship(**tables)
        resolved("plan")


def test_two_plugins_may_not_ship_one_name(ship, resolved):
    ship("ours", plan=PLAN)
    ship("theirs", plan=PLAN)
    with pytest.raises(ODTRError, match='"ours" and "theirs"'):
        resolved("plan")
