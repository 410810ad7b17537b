import json
import re
import shlex

import pytest

from odtr_core.testing import check_component

CONFIG = """
[model]
maximize = true
library = ["mean", { name = "my_learner", label = "mine", penalty = 5 }]
outcome_library = ["ridge"]
propensity = 0.5
"""
SCRIPT = """
import json
import numpy as np
from odtr_core import ODTRSuperLearner

rng = np.random.default_rng(0)
X, treatment = rng.normal(size=(400, 2)), rng.integers(2, size=400)
model = ODTRSuperLearner.from_config("study.toml").set_params(n_jobs=2)
model.fit(X, 2 * treatment * X[:, 0] + rng.normal(size=400), treatment=treatment)
print(json.dumps({"weights": model.weights_.to_dict(), "versions": model.versions_}))
"""


def test_a_scaffolded_plugin_passes_its_own_tests(python_with_plugins, sources):
    folder = sources / "odtr-my-learner"
    # -P leaves the sources off the import path, so that the installed copy is tested.
    assert "2 passed" in python_with_plugins("-P", "-m", "pytest", "-W", "error", cwd=folder)


def test_a_scaffolded_plugin_named_in_a_config_gets_weight_with_two_workers(
    python_with_plugins, tmp_path
):
    (tmp_path / "study.toml").write_text(CONFIG)
    results = json.loads(python_with_plugins("-W", "error", "-c", SCRIPT, cwd=tmp_path))
    assert results["weights"]["mine"] > 0.8
    assert results["versions"]["odtr-my-learner"] == "0.1.0"
    assert "odtr-cutoff" not in results["versions"]


def test_the_tutorial_runs_from_a_script_with_workers_to_an_installed_plugin(
    blocks, python, python_with_plugins, tmp_path
):
    (tmp_path / "script.py").write_text("\n".join(blocks("python")))
    printed = python("-W", "error", "script.py", cwd=tmp_path)
    # The second fit names a learner of `__main__`, and has two workers.
    assert re.search(r"(?s)AgeCutOff +1\.0\n.*age_cut_off +1\.0\n", printed)

    (tmp_path / "study.toml").write_text(*blocks("toml", "[data]"))
    install, *commands = map(shlex.split, blocks("sh")[0].splitlines())
    assert install == ["pip", "install", "./odtr-cutoff"]
    listed, _ = (
        python_with_plugins("-m", "odtr_core.cli", *arguments, cwd=tmp_path, LOKY_MAX_CPU_COUNT="1")
        for _, *arguments in commands
    )
    assert re.search("age_cut_off +odtr-cutoff +Treat everyone above", listed)
    results = json.loads((tmp_path / "results" / "results.json").read_text())
    assert results["weights"]["age_cut_off"] == 1
    assert results["versions"]["odtr-cutoff"] == "1.0"


def test_the_tutorial_quotes_the_real_complaint_about_unused_weights(blocks):
    namespace = {}
    exec(blocks("python", "class AgeCutOff")[0].replace("sample.weights * ", ""), namespace)
    with pytest.raises(AssertionError) as failure:
        check_component(namespace["AgeCutOff"]())
    assert str(failure.value) == blocks("text")[0].strip()
