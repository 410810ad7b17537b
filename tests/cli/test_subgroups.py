import json
from pathlib import Path

import pandas as pd
import pytest

from odtr_core.estimators.config.flags import split_subgroups


def counts(folder="odtr-results"):
    results = json.loads(Path(folder, "results.json").read_text(encoding="utf-8"))
    table = pd.DataFrame(results["diagnostics"]["prespecified_subgroups"])
    return table.set_index(["subgroup", "group"])["n"].to_dict()


@pytest.mark.parametrize(
    ("text", "items"),
    [
        ("sex, age>=65,site", ["sex", "age>=65", "site"]),
        ("site=a,b,age<65,site!=c,d", ["site=a,b", "age<65", "site!=c,d"]),
        ("band=<65,>80", ["band=<65,>80"]),
    ],
)
def test_a_comma_parts_subgroups_unless_it_lists_a_conditions_values(text, items):
    assert split_subgroups(text) == items


def test_subgroups_reach_the_results_the_config_and_a_validation(fit, odtr, trial):
    run = fit("--subgroups site,'age>=65' --subgroups site=Leeds,Zürich")
    found = counts()
    assert found["age>=65", "yes"] == (trial["age"] >= 65).sum()
    assert found["site=Leeds,Zürich", "no"] == found["site", "[red]Lyon"]
    assert "age is at least 65, as prespecified" in " ".join(run.out.split())

    config = Path("odtr-results/config.toml")
    text = config.read_text(encoding="utf-8")
    config.write_text(text.replace('"age>=65"', '["age>=65", "site=Leeds"]'), encoding="utf-8")
    assert fit(f"--config {config} --out again").code == 0
    both = (trial["age"] >= 65) & (trial["site"] == "Leeds")
    assert counts("again")["age>=65 and site=Leeds", "yes"] == both.sum()

    quick = "--outcome-library ridge --propensity randomized --folds 4 --jobs 1"
    trial.assign(age=trial["age"] + 1).to_csv("other.csv", index=False)
    odtr(f"validate odtr-results/rule.odtr other.csv {quick} --subgroups site")
    assert counts("odtr-validation")["site", "Leeds"] == (trial["site"] == "Leeds").sum()


@pytest.mark.parametrize("flags", ["", "--dry-run"])
def test_a_slip_is_refused_before_any_fit(fit, monkeypatch, flags):
    monkeypatch.delattr("odtr_core.cli.analysis.evaluate")
    run = fit(f"--subgroups guideline {flags}")
    assert run.code != 0
    assert '"guideline" is not among the covariates' in " ".join(run.err.split())


def test_several_stages_refuse_subgroups(odtr):
    Path("stages.toml").write_text('[[stage]]\ntreatment = "arm"\ncovariates = ["age"]\n')
    run = odtr("fit trial.csv --config stages.toml --outcome score --subgroups age")
    assert "not available over several stages" in " ".join(run.err.split())
