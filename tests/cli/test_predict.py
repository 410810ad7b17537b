import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odtr_core import load

RULE = "odtr-results/rule.odtr"


def table(ran):
    assert ran.code == 0, ran.err
    return pd.read_csv(io.StringIO(ran.out), dtype={"pid": str})


@pytest.mark.parametrize("flags", ["", "--id pid", "--id pid --minimize --cost 0.5"])
def test_predicting_the_study_repeats_its_assignments(odtr, fit, flags):
    fit(flags)
    assert odtr(f"predict {RULE} trial.csv --out advice.csv").code == 0
    assert Path("advice.csv").read_text() == Path("odtr-results/assignments.csv").read_text()


def test_one_person_is_read_as_the_study_was(odtr, fit, trial):
    coded = trial.assign(site=trial["site"].map({"Zürich": "01", "Leeds": "02"}).fillna("X"))
    coded.assign(weight=coded["weight"].mask(coded.index < 9, -99)).to_csv("trial.csv", index=False)
    fit("--categorical site --missing-values=-99,score=999 --note 'Made up.'")
    Path("one.csv").write_text("SITE;Weight;age\n2;-99;070\n")
    ran = odtr(f"predict {RULE} one.csv")
    person = pd.DataFrame({"age": [70], "weight": [float("nan")], "site": ["02"]})
    assert table(ran)["blip"].tolist() == pytest.approx(load(RULE).predict_blip(person))
    assert ran.err.startswith("About this rule: Made up.\n")
    assert "Warning" not in ran.err


def test_ties_under_a_budget_follow_the_id_and_not_the_order(odtr, fit, trial):
    trial.assign(age=trial["age"] // 50).to_csv("trial.csv", index=False)
    fit("--budget 0.2 --rule-covariates age --id pid")
    people = pd.read_csv("trial.csv", dtype=str)
    people[::-1].to_csv("reversed.csv", index=False)
    people[["age"]].to_csv("nameless.csv", index=False)
    forward = table(odtr(f"predict {RULE} trial.csv"))
    backward = table(odtr(f"predict {RULE} reversed.csv"))
    tied = forward[forward["chance_of_treatment"] > 0]
    assert set(tied["recommended"]) == {"drug", "placebo"}
    assert forward["chance_of_treatment"].mean() == pytest.approx(0.2)
    assert backward["recommended"].tolist()[::-1] == forward["recommended"].tolist()
    nameless = odtr(f"predict {RULE} nameless.csv")
    assert "Give --id" in nameless.err
    assert table(nameless)["recommended"].isna().equals(forward["chance_of_treatment"] > 0)
    assert table(nameless)["rule"].tolist() == list(load(RULE).predict(trial[["age"]] // 50))


def test_three_arms_have_a_blip_each_and_a_vote_has_none(odtr, fit, trial):
    trial.assign(arm=trial["arm"].mask(trial.index % 3 == 0, "diet")).to_csv(
        "trial.csv", index=False
    )
    fit()
    assert list(table(odtr(f"predict {RULE} trial.csv")))[2:4] == ["blip:diet", "blip:drug"]
    fit("--metalearner vote --risk aipw")
    assert list(table(odtr(f"predict {RULE} trial.csv"))) == ["row", "recommended", "flags", "rule"]


def test_doubtful_people_get_a_warning_and_mistakes_exit_2(odtr, fit):
    fit()
    Path("new.csv").write_text("age,weight,site\n50,70,Oslo\n")
    assert 'They are "Oslo"' in odtr(f"predict {RULE} new.csv").err
    Path("typo.csv").write_text("age,wieght,site\n50,70,Leeds\n")
    Path("word.csv").write_text("age,weight,site\nold,70,Leeds\n")
    mistakes = {
        f"{RULE} typo.csv": 'which the rule needs. Did you mean "wieght"?',
        f"{RULE} word.csv": '"old" in line 2',
        f"{RULE} new.csv --out new.csv": "would overwrite an input",
        f"{RULE} new.csv --out {RULE}": "would overwrite an input",
        f"{RULE} new.csv --id name": 'no column "name"',
        f"{RULE} new.csv --out advice.xlsx": 'Give --out "advice.csv"',
        "odtr-results new.csv": "like rule.odtr",
        "new.csv new.csv": "new.csv",
    }
    for arguments, message in mistakes.items():
        ran = odtr(f"predict {arguments}")
        assert (ran.code, ran.out) == (2, "")
        assert message in ran.err


def test_the_report_the_assignments_and_predict_say_one_thing(odtr, fit, trial):
    noise = np.random.default_rng(0).normal(size=len(trial))
    trial.assign(score=0.7 * (trial["arm"] == "drug") + noise).to_csv("trial.csv", index=False)
    said = fit("--library glm").out.splitlines()[0]
    assert said.endswith('give everyone "drug".')
    ran = odtr(f"predict {RULE} trial.csv")
    assert said in " ".join(ran.err.split())
    for advice in (table(ran), pd.read_csv("odtr-results/assignments.csv")):
        assert (set(advice["recommended"]), set(advice["rule"])) == ({"drug"}, {"drug", "placebo"})


def test_one_bad_row_costs_only_its_own_advice(odtr, fit, trial):
    trial.assign(arm=1 * (trial["arm"] == "drug")).to_csv("trial.csv", index=False)
    fit()
    Path("one.csv").write_text("age,weight,site\n75,70.5,Leeds\n")
    Path("more.csv").write_text(Path("one.csv").read_text() + "old,70,Leeds\n540,inf,Leeds\n")
    one, more = (odtr(f"predict {RULE} {name}.csv --explain") for name in ("one", "more"))
    assert more.out.splitlines()[1].startswith("1,1,")
    pd.testing.assert_frame_equal(table(more)[:1], table(one), check_dtype=False)
    assert table(more)["recommended"].isna().tolist() == [False, True, True]
    assert "2 of 3 rows are left without advice" in more.err
