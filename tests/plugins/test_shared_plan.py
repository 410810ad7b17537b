"""The examples of docs/libraries.md, with its preset installed by pip as a plugin."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRSuperLearner, load
from odtr_core.cli import main

PAGE = (Path(__file__).parents[2] / "docs" / "libraries.md").read_text("utf-8")
FIT = "fit trial.csv --treatment arm --outcome score --maximize --covariates * --config study.toml"


def examples(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.M | re.S)


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """Only BL.cd4 changes the effect."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        rng.normal(size=(200, 4)).round(3), columns=["age", "BL.cd4", "BL.hb", "bmi"]
    )
    table["arm"] = rng.integers(2, size=200)
    table["score"] = (2 * table["arm"] * table["BL.cd4"] + rng.normal(size=200)).round(3)
    table.to_csv("trial.csv", index=False)
    return table


@pytest.mark.filterwarnings("ignore:The saved rule holds patients' covariate rows")
@pytest.mark.parametrize(
    ("config", "candidates"), list(zip(examples("toml"), [9, 3], strict=True)), ids="12"
)
def test_each_config_learns_the_rule_and_saves_it(config, candidates, trial):
    Path("study.toml").write_text(config)
    model = ODTRSuperLearner.from_config("study.toml").set_params(folds=3, propensity=0.5)
    if model.outcome_library == "auto":
        model.set_params(outcome_library=["ridge"])
    model.set_params(maximize=True)
    model.fit(trial.iloc[:, :4], trial["score"], treatment=trial["arm"]).save("rule.odtr")
    assert len(model.weights_) == candidates
    assert np.mean(load("rule.odtr").predict(trial) == (trial["BL.cd4"] > 0)) > 0.85


def test_a_dry_run_lists_the_library_as_resolved(trial, capsys):
    Path("study.toml").write_text(examples("toml")[0])
    with pytest.raises(SystemExit, match="0"):
        main([*FIT.split(), "--dry-run"])
    lines = capsys.readouterr().out.partition("The library\n")[2].splitlines()
    assert lines[0] == '9 candidates, with the "blip" metalearner and the "mse" risk:'
    assert lines[1:6] == ["  glm", "  mean", "  glm_interaction", "  earth", "  tree"]
    assert lines[7].endswith(', on "age", "BL.cd4" and "BL.hb"')
    assert lines[9] == "  r_learner(learner=elastic_net(l1_ratio=1))"
    assert lines[10::3][:2] == ["2 outcome learners:", "2 propensity learners:"]


def test_an_installed_preset_runs_with_two_workers_and_its_rule_opens_without_it(
    python_with_plugins, trial
):
    Path("study.toml").write_text('[model]\nlibrary = "our-plan"\nn_jobs = 2')
    python_with_plugins("-m", "odtr_core.cli", *FIT.split(), "--out", "out", cwd=".")
    resolved = tomllib.loads(Path("out/config.toml").read_text())["model"]
    assert resolved["library"] == ["mean", {"name": "glm", "screen": "lasso"}]
    assert (resolved["folds"], resolved["propensity"]) == (4, "randomized")
    assert json.loads(Path("out/results.json").read_text())["weights"]["glm(screen=lasso)"] > 0.8

    # This process has no such plugin, and uses one worker.
    again = ODTRSuperLearner.from_config("out/config.toml")
    again.fit(trial.iloc[:, :4], trial["score"], treatment=trial["arm"])
    assert load("out/rule.odtr").predict_blip(trial) == pytest.approx(again.predict_blip(trial))
