import csv
import html
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

DECISION = 'To lower the rate of relapse, give everyone "=drug()"'
CONFIG = """
[data]
path = "coded.csv"
treatment = "RX"
outcome = "OUT"
covariates = ["AGE", "R1"]
where = "AGE>=25"

[data.labels]
"R?".values = { Y = "yes", N = "no" }
rx.values = { Y = "=drug()", N = "<b>placebo" }
OUT = "relapse"
AGE = { label = "@Age", unit = "years" }
R1 = "-Smoker"
unused = "Not in the analysis"

[model]
library = ["mean"]
outcome_library = ["mean"]
missingness_library = ["mean"]
propensity = "randomized"
control = "N"
maximize = false
folds = 4
n_jobs = 1
"""


@pytest.fixture
def coded(trial):
    rng, treated = np.random.default_rng(0), trial["arm"] == "drug"
    table = pd.DataFrame(
        {
            "RX": np.where(treated, "Y", "N"),
            "OUT": (1.0 * (rng.random(160) < 0.7 - 0.4 * treated)).mask(trial.index < 9),
            "AGE": trial["age"],
            "R1": rng.choice(["Y", "N"], 160),
            "unused": rng.normal(size=160),
        }
    )
    table.to_csv("coded.csv", index=False)
    Path("coded.toml").write_text(CONFIG)
    return table[table["AGE"] >= 25]


def rows_of(name):
    with Path("out/tables", f"{name}.csv").open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def test_the_folder_holds_the_pages_tables_and_figures_as_inert_words(odtr, coded):
    assert odtr("fit --config coded.toml --out out").out.startswith(DECISION)
    results, page = (
        json.loads(Path("out/results.json").read_text()),
        Path("out/report.html").read_text("utf-8"),
    )
    assert sorted(results["files"]) == sorted(
        path.as_posix()[4:] for path in Path("out").glob("*/*")
    )
    assert len(results["tables"]) == page.count("<table") == len(list(Path("out/tables").iterdir()))
    assert page.count("<figure>") == len(list(Path("out/figures").iterdir()))
    assert "<b>placebo" not in page
    assert all(paragraph in html.unescape(page) for paragraph in results["methods"])
    assert f"left out {160 - len(coded)} (did not meet" in results["methods"][0]
    assert results["diagnostics"]["baseline"][0]["covariate"] == "AGE"

    drug = coded[coded["RX"] == "Y"]["OUT"]
    events = f"{drug.sum():.0f} of {drug.count()} ({drug.mean():.1%})"
    assert rows_of("outcomes")[2][1:3] == [str(len(drug)), events]
    smokers = (coded[coded["RX"] == "N"]["R1"] == "Y").sum()
    assert rows_of("baseline")[3][0] == "'-Smoker: yes"
    assert rows_of("baseline")[3][1].startswith(f"{smokers} (")
    effect = results["effects"]["Y"]
    interval = f"{100 * effect['lower']:.1f} to {100 * effect['upper']:.1f}"
    assert rows_of("effects")[2][1:3] == [
        f"{100 * effect['estimate']:.1f}",
        interval.replace("-", "\u2212"),
    ]
    for cell in (cell for name in results["tables"] for row in rows_of(name) for cell in row):
        assert not re.match(r'[\s"]*[-=+@]', cell) or re.fullmatch(r"-[\d.]+", cell), cell
    drawn = " ".join(ElementTree.parse("out/figures/flow.svg").getroot().itertext())
    assert '"<b>placebo"' in drawn


def test_labels_travel_to_a_repeat_and_to_a_validation(odtr, coded, fit):
    odtr("fit --config coded.toml --out out")
    assert odtr("fit --config out/config.toml --out again").out.startswith(DECISION)
    other = pd.read_csv("coded.csv").rename(columns={"RX": "ARM"})
    other.assign(AGE=other["AGE"] + 0.5).to_csv("other.csv", index=False)
    quick = "--outcome-library mean --missingness-library mean --propensity randomized --jobs 1"
    ran = odtr(f"validate out/rule.odtr other.csv --treatment ARM {quick}")
    assert ran.out.startswith(DECISION), ran.err
    assert set(pd.read_csv("out/assignments.csv")["recommended"]) == {"Y"}


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("aeg=Age", 'Did you mean "age"'),
        ("'w*=Weight'", "each column needs its own"),
        ("Age", "a table"),
    ],
)
def test_wrong_labels_stop_the_run_before_the_fit(fit, labels, message):
    ran = fit(f"--labels {labels} --dry-run")
    assert ran.code == 2
    assert message in ran.err


def test_an_earlier_runs_files_go_and_the_users_own_stay(fit):
    fit("--out out --labels age=Age")
    assert Path("out/tables/labels.csv").exists()
    Path("out/tables/mine.csv").write_text("mine")
    fit("--out out")
    assert sorted(path.name for path in Path("out/tables").iterdir()) == [
        "mine.csv",
        "settings.csv",
    ]
    Path("out/tables/labels.csv").write_text("mine")
    ran = fit("--out out --labels age=Age")
    assert (ran.code, Path("out/tables/labels.csv").read_text()) == (0, "mine")
    assert '"tables/labels.csv" could not be written' in ran.err


def test_a_results_file_cannot_have_other_files_removed(fit):
    fit("--out out")
    results = json.loads(Path("out/results.json").read_text())
    del results["checksums"]
    results["files"] += ["../trial.csv", "tables/../../trial.csv"]
    Path("out/results.json").write_text(json.dumps(results))
    assert fit("--out out").code == 0
    assert Path("trial.csv").exists()
