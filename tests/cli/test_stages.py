import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odtr_core import SequentialODTR, load
from odtr_core.cli.demos import demo_files

REFERENCE = Path(__file__).parents[1] / "inference" / "stages" / "reference"
QUICK = "--library ridge --outcome-library ridge --missingness-library ridge --folds 4 --jobs 1"
CONFIG = """
[data]
path = "smart.csv"
outcome = "Y"
id = "pid"

[model]
maximize = true
library = ["glm"]
outcome_library = ["glm"]
folds = 4
n_jobs = 1

[[stage]]
treatment = "A1"
covariates = ["X*"]
propensity = 0.5

[[stage]]
treatment = "A2"
covariates = ["R", "L"]
only_if = { R = "no" }
propensity = { "<b>switch" = 0.5, augment = 0.5 }
cost = { augment = 0.1 }
"""


@pytest.fixture
def smart(make_smart):
    table, _ = make_smart(200)
    table = table.assign(
        pid=[f"p{row}" for row in table.index],
        A1=table.A1.map({0: "placebo", 1: "drug"}),
        A2=table.A2.map({0: "<b>switch", 1: "augment"}),
        R=table.R.map({0: "no", 1: "yes"}),
    )
    table.to_csv("smart.csv", index=False)
    Path("smart.toml").write_text(CONFIG)
    return table


def test_a_config_runs_repeats_and_advises_at_each_stage(odtr, smart):
    assert odtr("fit --config smart.toml --out first").code == 0
    assert odtr("fit --config first/config.toml --out second").code == 0
    first, second = (
        json.loads(Path(out, "results.json").read_text()) for out in ("first", "second")
    )
    assert first["estimates"] == second["estimates"]
    assert first["net_contrasts"] == second["net_contrasts"]
    report = Path("first/report.html").read_text()
    assert "&lt;b&gt;switch" in report
    assert "<b>switch" not in report
    model, written = load("first/rule.odtr"), pd.read_csv("first/assignments.csv")
    direct = SequentialODTR.from_config("first/config.toml").fit(smart, smart.Y)
    for stage, known in [(1, ["X1", "X2", "X3"]), (2, ["X1", "X2", "X3", "A1", "R", "L"])]:
        smart[["pid", *known]].to_csv("new.csv", index=False)
        assert odtr(f"predict first/rule.odtr new.csv --stage {stage} --out advice.csv").code == 0
        advice = pd.read_csv("advice.csv")
        assert advice.recommended.equals(written[f"recommended:A{stage}"])
        assert advice.pid.tolist() == smart.pid.tolist()
        for each in (model, direct):
            np.testing.assert_allclose(each.predict_blip(smart, stage=stage), advice.blip)
    assert (advice.recommended.isna() == (smart.R == "yes")).all()
    assert "Say which stage" in odtr("predict first/rule.odtr new.csv").err
    smart[["X1", "X2", "X3"]].to_csv("new.csv", index=False)
    assert (
        'Stage 2 ("A2"): There is no column "R"'
        in odtr("predict first/rule.odtr new.csv --stage 2").err
    )


def test_a_dry_run_counts_the_paths_and_writes_nothing(odtr, smart):
    run = odtr("fit --config smart.toml --dry-run")
    count = ((smart.A1 == "drug") & (smart.A2 == "augment")).sum()
    assert f"A1=drug, R=no, A2=augment: {count} rows" in run.out
    assert not Path("odtr-results").exists()


@pytest.mark.parametrize(
    ("old", "new", "flags", "message"),
    [
        ('["X*"]', '["*"]', "", 'Stage 1 ("A1"): Its covariates hold "*"'),
        ('["X*"]', '["X1", "Y"]', "", 'Stage 1 ("A1"): The outcome is among'),
        ("only_if", "onlyif", "", '[[stage]] number 2 has no key "onlyif". Did you mean "only_if"'),
        ("[[stage]]", "[[stages]]", "", "begin each stage with [[stage]]"),
        ('"A2"', '"A3"', "", 'Stage 2 ("A3"): There is no column "A3"'),
        ('id = "pid"', 'id = "A1"', "", "--accept repeated_rows:A1"),
        ("", "", "--covariates X1", "belongs in those"),
        ("", "", "--time L", "not available over several stages"),
        ("", "", "--budget 0.5", "A budget is not available"),
        ("", "", "--compare A1", "a column for each of the 2 stages"),
    ],
)
def test_a_mistake_in_a_config_is_named(odtr, smart, old, new, flags, message):
    Path("smart.toml").write_text(CONFIG.replace(old, new))
    run = odtr(f"fit --config smart.toml {flags}")
    assert run.code != 0
    assert message in " ".join(run.err.split())


@pytest.mark.parametrize(
    ("name", "rows", "regimes"), [("calgb8923", 388, 4), ("codiacs", 108, 8), ("poats", 653, 4)]
)
def test_real_trials_run_from_their_configs(odtr, name, rows, regimes):
    if name == "poats":
        for file, text in demo_files("smart").items():
            Path(file).write_text(text)
    else:
        for suffix in ("csv", "toml"):
            shutil.copy(REFERENCE / f"{name}.{suffix}", ".")
    assert odtr(f"fit --config {name}.toml {QUICK}").code == 0
    results = json.loads(Path("odtr-results/results.json").read_text())
    assert (results["n"], len(results["regimes"])) == (rows, regimes)
    assert sum(path["people"] for path in results["paths"]) == rows
    assert 'alt="The number of people on each path"' in Path("odtr-results/report.html").read_text()
    assert odtr(f"predict odtr-results/rule.odtr {name}.csv --stage 1").out.count("\n") == rows + 1
