"""What releases wrote: rules that name odtr 0.1.0's modules, resolved configs, a checkpoint."""

import json
import re
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, ODTRSuperLearner, ODTRWarning, load, simulate
from odtr_core.cli import main
from odtr_core.estimators.record import versions
from odtr_core.simulation import journal
from odtr_core.simulation.repetition import Repetition

FOLDER = Path(__file__).parent / "released"
RULES = json.loads((FOLDER / "rules.json").read_text())
OWN = {"outcome_library": ["ridge"], "propensity": "randomized", "folds": 4}
# Stored numbers that were wrong, by folder. `tests/inference/` holds the right ones.
# Limits were the large-sample ones, and a tree was taken to move in step with its rule.
LIMITS = r"(lower|upper|p_value|_interval|p_interaction(_ratio)?|/simple_tree/contrast/se)$"
CORRECTED = {
    "censored": r"(/se|lower|upper|p_value)$",  # The variance's floor over two splits.
    "poor-overlap": r"(/se|lower|upper|p_value)$|/budget_curve/",  # And the bounds, and budgets.
}


@pytest.mark.parametrize("name", RULES)
def test_a_rule_that_names_odtrs_own_classes_opens_with_the_trust_that_it_asked_for(
    name, monkeypatch
):
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    model = load(FOLDER / f"{name}.odtr", trust=RULES[name]["trust"])
    people = pd.read_csv(FOLDER / "simulated.csv").head()
    np.testing.assert_allclose(model.predict_blip(people), RULES[name]["blips"], atol=1e-9)
    with pytest.raises(ODTRError, match="trust"):
        load(FOLDER / f"{name}.odtr")


def numbers(node, place=""):
    if isinstance(node, dict | list):
        for key, item in node.items() if isinstance(node, dict) else enumerate(node):
            yield from numbers(item, f"{place}/{key}")
    elif isinstance(node, int | float):
        yield place, node


@pytest.mark.parametrize(
    "config", sorted(FOLDER.parent.glob("**/config.toml")), ids=lambda path: path.parent.name
)
def test_a_resolved_config_gives_the_same_numbers(config, tmp_path):
    with pytest.raises(SystemExit, match="0"):
        main(["fit", "--config", str(config), "--out", str(tmp_path), "--jobs=1"])
    then, now = (
        dict(numbers(json.loads((folder / "results.json").read_text())))
        for folder in (config.parent, tmp_path)
    )
    wrong = "|".join(filter(None, [LIMITS, CORRECTED.get(config.parent.name)]))
    then = {place: value for place, value in then.items() if not re.search(wrong, place)}
    assert len(then) > 100
    assert {place: now.get(place) for place in then} == pytest.approx(then, rel=1e-6, abs=1e-9)


def change(checkpoint, query, *values):
    with closing(sqlite3.connect(checkpoint)) as connection, connection:
        connection.execute(query, values)


@pytest.fixture
def asked(tmp_path):
    """The run that the checkpoint holds two repetitions of, as if on this machine's libraries."""
    checkpoint = shutil.copy(FOLDER / "checkpoint.sqlite", tmp_path)
    found = versions([], []) | {"odtr-core": "0.0.1", "odtr-glm": "0.0.1"}
    for name, version in found.items():
        query = "UPDATE settings SET value = ? WHERE name = ?"
        change(checkpoint, query, json.dumps(version), f"the version of {name}")
    own = ODTRSuperLearner(["ridge", "mean"], **OWN)
    return {
        "scenarios": "simple",
        "n": 100,
        "configurations": {"glm": "paper-glm/discrete/mse", "own": own},
        "evaluate": True,
        "checkpoint": checkpoint,
    }


def test_a_checkpoint_of_an_earlier_method_is_read_whole_and_not_added_to(asked):
    with closing(sqlite3.connect(asked["checkpoint"])) as connection:
        kept = [json.loads(row[0]) for row in connection.execute("SELECT outcome FROM outcomes")]
    with pytest.raises(ODTRError, match=r"earlier odtr.*finished \(2\)"):
        simulate(**asked, repetitions=3)
    with pytest.warns(ODTRWarning, match="earlier odtr"):
        found = simulate(**asked, repetitions=2).intervals
    assert sorted(found["lower"]) == sorted(r["lower"] for each in kept for r in each["intervals"])


def test_a_checkpoint_of_the_same_method_resumes_under_a_new_version(asked, monkeypatch):
    change(asked["checkpoint"], f"PRAGMA user_version = {journal._FORMAT}")
    done, run = [], Repetition.__call__
    monkeypatch.setattr(Repetition, "__call__", lambda job, on: done.append(job) or run(job, on))
    assert len(simulate(**asked, repetitions=3).repetitions) == 6
    assert [job.number for job in done] == [2]


def test_a_setting_that_a_checkpoint_lacks_must_be_at_its_default(asked):
    change(asked["checkpoint"], f"PRAGMA user_version = {journal._FORMAT}")
    query = "UPDATE settings SET value = replace(value, ?, '')"
    change(asked["checkpoint"], query, '"budget": null, ')
    assert len(simulate(**asked, repetitions=2).repetitions) == 4
    asked["configurations"]["own"].set_params(budget=0.5)
    with pytest.raises(ODTRError, match=r'the configuration "own" \(its "budget"\)'):
        simulate(**asked, repetitions=2)


def test_a_checkpoint_whose_preset_has_changed_is_read_but_not_resumed(asked):
    change(asked["checkpoint"], f"PRAGMA user_version = {journal._FORMAT}")
    query = "UPDATE settings SET value = replace(value, ?, ?) WHERE name LIKE 'what \"glm\"%'"
    change(asked["checkpoint"], query, '["glm"]', '["glm", "mean"]')
    with pytest.raises(ODTRError, match=r'"glm".*changed in "library".*finished \(2\)'):
        simulate(**asked, repetitions=3)
    with pytest.warns(ODTRWarning, match="those of the old settings"):
        assert len(simulate(**asked, repetitions=2).repetitions) == 4
