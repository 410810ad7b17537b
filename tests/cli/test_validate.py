import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odtr_core import load

RULE = "odtr-results/rule.odtr"
QUICK = "--outcome-library ridge --propensity randomized --folds 4 --jobs 1"


def table(run):
    assert run.code == 0, run.err
    return pd.read_csv(io.StringIO(run.out), keep_default_na=False)


def results():
    return json.loads(Path("odtr-validation/results.json").read_text())


@pytest.fixture
def other(trial):
    """Older people, among whom the drug works as in the trial."""
    people = trial.assign(age=trial.age // 2 + 40, weight=trial.weight[::-1].to_numpy())
    benefit = (people.arm == "drug") * (people.age - 50) / 10
    return people.assign(score=benefit + np.random.default_rng(1).normal(size=len(people)))


def test_predict_shows_the_verdict_flags_and_reasons(fit, odtr, trial):
    fit()
    trial.head(3).assign(age=[30, 130, 70]).to_csv("new.csv", index=False)
    run = odtr(f"predict {RULE} new.csv --explain")
    advice, said = table(run), " ".join(run.err.split())
    assert list(advice)[:9] == [
        *("row", "recommended", "blip", "outcome:placebo", "outcome:drug"),
        *("blip_lower", "blip_upper", "clear", "flags"),
    ]
    assert advice.filter(like="why:").sum(axis=1).tolist() == pytest.approx(advice.blip.tolist())
    assert "Tailoring helps" in said
    assert "average effect among people" in said
    assert "Flagged: 1 of 3 rows" in said
    strict = odtr(f"predict {RULE} new.csv --strict --explain")
    assert table(strict).recommended.tolist() == ["placebo", "", "drug"]
    assert "1 of 3 rows are left without advice" in strict.err


def test_a_stochastic_rule_and_the_simple_tree_are_written_and_applied(fit, odtr):
    assert fit("--softness 0.5 --exploration 0.1 --save-tree --id pid").code == 0
    advice = table(odtr(f"predict {RULE} trial.csv"))
    expected = 0.05 + 0.9 / (1 + np.exp(-advice.blip / 0.5))
    assert advice.chance_of_treatment.tolist() == pytest.approx(expected.tolist(), abs=1e-5)
    assert "softness = 0.5" in Path("odtr-results/config.toml").read_text()
    by_tree = table(odtr("predict odtr-results/simple-tree.odtr trial.csv"))
    assert 1 < by_tree.chance_of_treatment.nunique() <= 4
    fit()
    assert not Path("odtr-results/simple-tree.odtr").exists()


def test_a_renamed_outcome_needs_its_direction(fit, odtr, other):
    fit("--minimize --id pid")
    other.rename(columns={"score": "pain"}).to_csv("other.csv", index=False)
    assert "--outcome" in odtr(f"validate {RULE} other.csv {QUICK}").err
    assert "--minimize" in odtr(f"validate {RULE} other.csv {QUICK} --outcome pain").err
    run = odtr(f"validate {RULE} other.csv {QUICK} --outcome pain --minimize")
    assert run.code == 0, run.err
    found = results()
    assert found["maximize"] is False
    assert not found["question_warnings"]
    assert found["contrasts"]["all:drug"]["upper"] < 0
    assert "age (" in found["validation"]["findings"]["populations"]
    advice = pd.read_csv("odtr-validation/assignments.csv")
    assert advice.rule.tolist() == load(RULE).predict(other).tolist()
    assert "pid" in advice


def test_the_rules_own_study_and_folder_are_recognised(fit, odtr, trial):
    trial.assign(mood=trial.score**2).to_csv("trial.csv", index=False)
    fit()
    for flags in ("", "--outcome mood --minimize"):
        run = odtr(f"validate {RULE} trial.csv {QUICK} {flags}")
        assert (run.code, "own training data" in run.err) == (2, True)
    refused = odtr(f"validate {RULE} trial.csv {QUICK} --out odtr-results")
    assert (refused.code, "would be overwritten" in refused.err) == (2, True)


def test_a_censored_time_keeps_its_horizon_target_and_codes(odtr, trial, monkeypatch):
    monkeypatch.setattr("odtr_core.reporting.report.page._of_one_stage", lambda found: [])
    for seed, name in enumerate(["first.csv", "second.csv"]):
        random = np.random.default_rng(seed)
        days, status = (
            random.exponential(9, 160),
            random.choice(["home", "lost"], 160, p=[0.8, 0.2]),
        )
        trial.assign(
            days=days, status=status, left=1 * (status == "lost"), age=random.uniform(20, 80, 160)
        ).to_csv(name, index=False)
    quick = (
        "--hazard-library ridge --censoring-library mean --propensity randomized --folds 4 --jobs 1"
    )
    question = "--time days --outcome status --event home --censored lost --good-event --horizon 7"
    odtr(
        f"fit first.csv --treatment arm --covariates age --library ridge {question} {quick} "
        "--target incidence"
    )
    run = odtr(f"validate {RULE} second.csv {quick}")
    assert run.code == 0, run.err
    assert results()["maximize"] is True
    truth = 1 - np.exp(-0.8 * 7 / 9)
    assert results()["estimates"]["observed"]["estimate"] == pytest.approx(truth, abs=0.12)

    expected, line = results()["estimates"], f"validate {RULE} second.csv {quick} --out other"
    assert "--event" in odtr(f"{line} --outcome left").err
    assert "--good-event" in odtr(f"{line} --outcome left --event 0 --censored 1").err
    assert odtr(f"{line} --outcome left --event 0 --censored 1 --good-event").code == 0
    assert json.loads(Path("other/results.json").read_text())["estimates"] == expected


def test_several_stages_are_advised_with_their_verdict_and_validated(odtr):
    for seed, name in enumerate(["first.csv", "second.csv"]):
        random = np.random.default_rng(seed)
        people = pd.DataFrame(random.normal(size=(300, 2)), columns=["x", "z"])
        people["A1"], people["A2"] = random.integers(2, size=(2, 300))
        people["y"] = 2 * (people.A1 * people.x + people.A2 * people.z) + random.normal(size=300)
        people.to_csv(name, index=False)
    stages = '[[stage]]\ntreatment = "A{}"\ncovariates = ["{}"]\n'
    Path("smart.toml").write_text(stages.format(1, "x") + stages.format(2, "z"))
    odtr(f"fit first.csv --config smart.toml --outcome y --minimize --library ridge {QUICK}")
    run = odtr(f"predict {RULE} second.csv --stage 2 --explain")
    advice = table(run)
    assert "Tailoring helps" in run.err
    assert advice.filter(like="why:").sum(axis=1).tolist() == pytest.approx(advice.blip.tolist())
    assert (advice.blip_lower < advice.blip).all()
    run = odtr(f"validate {RULE} second.csv {QUICK}")
    assert run.code == 0, run.err
    given = results()["estimates"]["given"]
    assert given["estimate"] == pytest.approx(-4 / np.sqrt(2 * np.pi), abs=3 * given["se"])
    assert Path("odtr-validation/report.html").exists()
