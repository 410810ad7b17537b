import json
import os
import tomllib
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

from odtr_core import ODTRSuperLearner, evaluate, hookimpl, register, unregister
from odtr_core.estimators.presets import presets
from odtr_core.reporting.outputs import run

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


def results(folder="odtr-results"):
    return json.loads(Path(folder, "results.json").read_text())


def assignments(folder="odtr-results"):
    return pd.read_csv(Path(folder, "assignments.csv"), dtype={"pid": str})


def test_a_fit_gives_the_numbers_of_the_python_interface(fit, trial):
    ran = fit("--id pid --compare guideline --cost 0.2 --interval plain --seed 3")
    X = trial[["age", "weight", "site"]]
    model = ODTRSuperLearner(
        "ridge",
        outcome_library="ridge",
        propensity="randomized",
        folds=4,
        cost=0.2,
        random_state=3,
        maximize=True,
    )
    expected = evaluate(
        model,
        X,
        trial["score"],
        treatment=trial["arm"],
        compare={"guideline": trial["guideline"].str.lower()},
        interval="plain",
    )
    assert ran.code == 0
    assert ran.out.startswith("To raise the mean of score after cost, follow the rule.")
    assert expected.answer()[0][:60] in ran.out
    for table in ("estimates", "contrasts", "net_contrasts", "effects"):
        for row, numbers in expected.to_dict()[table].items():
            assert results()[table][row] == pytest.approx(numbers)
    written = assignments()
    assert list(written)[:3] == ["pid", "recommended", "blip"]
    assert list(written)[3:] == list(expected.model.advise(X).drop(columns=["recommended", "blip"]))
    assert written["pid"].tolist() == trial["pid"].tolist()
    assert written["recommended"].tolist() == expected.model.predict(X).tolist()
    np.testing.assert_allclose(written["blip"], expected.model.predict_blip(X))
    assert {path.name for path in Path("odtr-results").iterdir()} == {*run.NAMES, "tables"}


def test_an_untidy_export_gives_the_clean_files_result_and_its_warnings_are_kept(fit, trial):
    clean = fit("--out clean --budget 0.3 --rule-covariates site")
    text = "Trial export\r\n\r\n" + trial.rename(columns=str.upper).to_csv(
        sep=";", decimal=",", index=False, lineterminator="\r\n"
    )
    Path("export.csv").write_bytes(text.encode("cp1252"))
    untidy = fit("--budget 0.3 --rule-covariates site --encoding cp1252", data="export.csv")
    assert untidy.out == clean.out
    pd.testing.assert_frame_equal(assignments(), assignments("clean"))
    assert untidy.err.count("Warning: ") == len(results()["warnings"]) == 1


def test_every_input_row_is_assigned_even_if_it_was_dropped(fit, trial):
    trial.assign(arm=trial["arm"].mask(trial.index < 3)).to_csv("trial.csv", index=False)
    assert "Dropped 3 rows" in fit().err
    assert (results()["n"], results()["rows"]["input"]) == (157, 160)
    assert assignments()["row"].tolist() == list(range(1, 161))
    assert assignments()["recommended"].notna().all()


def test_the_written_config_repeats_the_run_after_the_preset_has_changed(odtr, fit, monkeypatch):
    libraries = ["library", "outcome_library", "propensity_library"]
    preset = attrs.evolve(
        presets()["default"], folds=4, **{k: ["mean", "ridge"] for k in libraries}
    )
    monkeypatch.setitem(presets(), "default", preset)
    roles = "--treatment arm --outcome score --maximize --covariates '*' --exclude pid,guideline"
    first = odtr(f"fit trial.csv {roles} --cost 0.1 --jobs 1")
    changed = attrs.evolve(preset, folds=5, risk="aipw", **{k: ["mean"] for k in libraries})
    monkeypatch.setitem(presets(), "default", changed)
    monkeypatch.chdir("odtr-results")
    again = odtr("fit --config config.toml --out ../again --jobs 1")
    assert (again.code, again.out) == (0, first.out)
    assert results("../again")["estimates"] == results(".")["estimates"]
    assert Path("../again/config.toml").read_text() == Path("config.toml").read_text()


def test_flags_override_the_config(fit):
    Path("study.toml").write_text("[model]\nmaximize = false\nrandom_state = 5\nfolds = 6")
    fit("--config study.toml --maximize")
    model = tomllib.loads(Path("odtr-results/config.toml").read_text())["model"]
    assert (model["maximize"], model["random_state"], model["folds"]) == (True, 5, 4)


def test_minimizing_reverses_the_advice_and_keeps_the_blips_scale(fit):
    fit("--out higher")
    fit("--minimize")
    assert (assignments()["recommended"] != assignments("higher")["recommended"]).all()
    np.testing.assert_allclose(assignments()["blip"], assignments("higher")["blip"], atol=1e-8)


def test_users_text_is_neither_markup_nor_a_formula_nor_a_terminal_code(fit, trial):
    arms = trial["arm"].replace({"drug": "=[/bold]\x9b"})
    trial.assign(arm=arms, pid="@" + trial["pid"]).to_csv("trial.csv", index=False)
    assert '"=[/bold]\ufffd"' in fit("--id pid").out
    assert set(assignments()["recommended"]) == {"placebo", "'=[/bold]\x9b"}
    assert assignments()["pid"][0] == "'@00000"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--outcome scor", 'Did you mean "score"?'),
        ("--outcome '[/red]'", 'no column "[/red]"'),
        ("--library rigde", 'Did you mean "ridge"?'),
        ("--library '[ridge'", "not valid TOML"),
        ("--library mine.Model", "--allow-package mine"),
        ("--library SL.glm", "is an R name"),
        ("--exclude age weight", 'No flag takes "weight"'),
        ("--budget 30", "For 30%, give 0.3"),
        ("--cost pill=1", 'no value "pill"'),
        ("--folds many", "folds"),
        ("--compare site", "in row 2, which is not an arm"),
        ("--config nowhere.toml", "There is no file"),
        ("--out trial.csv", "would overwrite an input"),
    ],
)
def test_a_mistake_exits_2_with_one_message_and_writes_nothing(fit, flags, message):
    ran = fit(flags)
    assert (ran.code, ran.out) == (2, "")
    assert ran.err.startswith("Error: ")
    assert ran.err.count("\n") == 1
    assert message in ran.err
    assert not Path("odtr-results").exists()


def test_a_config_in_the_place_of_the_data_is_recognised(odtr):
    assert "Give it after --config" in odtr("fit study.toml").err


def test_results_never_replace_the_data_or_a_config_of_the_users_own(fit):
    Path("trial.csv").rename("assignments.csv")
    assert "would overwrite an input" in fit("--out .", data="assignments.csv").err
    Path("assignments.csv").rename("trial.csv")
    Path("config.toml").write_text("# Mine")
    assert "was not written by odtr" in fit("--out .").err


def test_ctrl_c_leaves_the_earlier_run_whole(fit, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    fit()
    before = {path: path.read_bytes() for path in Path("odtr-results").rglob("*.*")}
    monkeypatch.setattr(os, "fsync", interrupt)
    assert fit("--seed 1").code == 130
    assert {path: path.read_bytes() for path in Path("odtr-results").rglob("*.*")} == before


def test_a_scheduler_does_the_fits_and_changes_no_number(fit):
    alone = fit()
    place = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **place) as cluster:
        ran = fit(f"--scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    assert (ran.code, ran.out) == (0, alone.out)


def test_a_package_is_allowed_by_the_flag(fit, monkeypatch):
    monkeypatch.setenv("ODTR_ALLOW_PACKAGES", "")
    library = "--library odtr_glm.glm.GLM"
    assert fit(library).code == 2
    assert fit(f"{library} --allow-package odtr_glm").code == 0


class Unsaveable:
    """Its state holds a generator, which no file can."""

    def fit(self, sample):
        self.cuts = (cut for cut in [50])
        return self

    def predict(self, X):
        return (X[:, 0] > 50).astype(int)


def test_a_rule_that_cannot_be_saved_costs_only_its_own_file(fit):
    @hookimpl
    def odtr_rule_learners():
        return {"unsaveable": Unsaveable}

    fit()
    register(odtr_rule_learners)
    try:
        assert fit("--library unsaveable").code == 0
    finally:
        unregister(odtr_rule_learners)
    assert not Path("odtr-results/rule.odtr").exists()
    assert "There is no rule.odtr" in results()["warnings"][-1]
