import json
import re
from pathlib import Path

import numpy as np

from odtr_core.workers.store import FitStore


def test_a_dry_run_describes_the_analysis_and_neither_fits_nor_writes(fit, trial, monkeypatch):
    monkeypatch.delattr(FitStore, "run")
    trial.assign(arm=trial["arm"].mask(trial.index < 2), pain=trial["score"]).to_csv("trial.csv")
    run = fit("--dry-run --outcome pain --id pid --rule-covariates age --where 'age>=30' --cost 1")
    text, kept = " ".join(run.out.split()), trial[trial["age"] >= 30]
    assert (run.code, [path.name for path in Path().iterdir()]) == (0, ["trial.csv"])
    assert "The aim is to raise the mean of pain." in text
    assert f"{(kept.index >= 2).sum()} of 160 rows are used" in text
    assert f'not meeting "age>=30": {160 - len(kept)}.' in text
    assert f"age covariate 0 number, {kept['age'].min()} to {kept['age'].max()}" in text
    assert 'site adjustment only 0 category, "Leeds"' in text
    assert re.search(r'Not used: .*"guideline"', text)


def test_a_dry_run_refuses_what_the_run_would(fit):
    run = fit("--dry-run --library rigde")
    assert (run.code, "ridge" in run.err) == (2, True)


def test_warnings_on_the_question_stand_with_the_decision_everywhere(odtr, trial):
    trial.assign(pain=trial["score"], pid=np.maximum(trial.index, 1)).to_csv(
        "trial.csv", index=False
    )
    quick = "--library ridge --outcome-library ridge --propensity randomized --folds 4 --jobs 1"
    run = odtr(f"fit trial.csv --treatment arm --outcome pain --minimize --covariates age {quick}")
    found = json.loads(Path("odtr-results/results.json").read_text())["question_warnings"]
    assert [each[:17] for each in found] == ['The id "pid" repe']
    assert run.err.startswith('Warning: The id "pid" repeats')
    decision, _, _, doubts, *_ = run.out.split("\n\n")
    decision = " ".join(decision.split())
    assert decision.endswith("provided that the doubts below are settled.")
    assert doubts.startswith('Check the question first\n- The id "pid" repeats')
    page = Path("odtr-results/report.html").read_text()
    assert page.index(decision) < page.index("repeats") < page.index("<nav")


def test_what_was_accepted_is_in_the_results_the_config_and_the_report(fit, trial):
    trial.assign(pid=trial.index // 2).to_csv("trial.csv", index=False)
    assert (fit().code, Path("odtr-results").exists()) == (2, False)
    assert fit("--accept repeated_rows:pid").code == 0
    results = json.loads(Path("odtr-results/results.json").read_text())
    assert (results["accepted"], results["question_warnings"]) == (["repeated_rows:pid"], [])
    for name in "config.toml", "report.html":
        assert "repeated_rows:pid" in Path("odtr-results", name).read_text()
