import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRWarning, evaluate, load

HARMS = "died Death30d DTHFL mortality_90 relapsed not_recovered verstorben décès muerte 死亡"
OTHERS = "survived no_relapse relapse_free pain_relief response stroke_recovery y diet painter"


@pytest.mark.parametrize("name", HARMS.split())
def test_an_event_that_is_a_harm_is_not_raised_in_silence(study, checked, name):
    y = (study.y > 0).astype(int).rename(name)
    assert "--minimize" in checked(y=y)
    assert checked(y=y, maximize=False) == ""


@pytest.mark.parametrize("name", OTHERS.split())
def test_a_benefit_or_a_neutral_name_gets_no_warning(study, checked, name):
    assert checked(y=(study.y > 0).astype(int).rename(name)) == ""


@pytest.mark.parametrize(
    ("name", "is_harm"),
    [
        ("VASPain", True),
        ("days_to_recovery", True),
        ("time_to_relapse", False),
        ("pain_reduction", False),
        ("survival_time", False),
    ],
)
def test_a_time_reverses_the_sense_of_its_event(study, checked, name, is_harm):
    assert ("harm" in checked(y=(study.y + 9).rename(name))) == is_harm


@pytest.mark.parametrize(
    ("name", "levels", "event", "is_harm"),
    [
        ("status", ["Alive", "Dead"], "Dead", True),
        ("death", ["Alive", "Dead"], "Alive", False),
        ("died", ["No", "Yes"], "No", False),
        ("survived", [0, 1], 0, True),
        ("died", [1, 2], 2, False),  # Either code may mean yes.
        ("fate", ["Home", "Relapse", "Dead"], ["Relapse", "Dead"], True),
    ],
)
def test_the_event_decides_the_sense(study, checked, name, levels, event, is_harm):
    y = pd.Series(study.rng.choice(levels, study.n), name=name)
    assert ("harm" in checked(y=y, event=event)) == is_harm


def test_a_variable_label_speaks_for_an_opaque_name(study, checked):
    y = study.y.rename("AVAL")
    y.attrs["labels"] = {"AVAL": "Worst pain at week 12"}
    assert "Worst pain" in checked(y=y)


def test_a_negated_harm_is_left_alone(study, checked):
    assert checked(y=-np.abs(study.y).rename("pain")) == ""


def test_the_warning_heads_the_summaries_and_is_saved(study, make_model, tmp_path):
    data = {"X": study.X, "y": study.y.rename("pain"), "treatment": study.arm}
    with pytest.warns(ODTRWarning, match="harm"):
        result = evaluate(make_model(), **data)
    result.model.save(tmp_path / "rule.odtr")
    warning = 'Check the question first\n- The outcome "pain"'
    # An evaluation opens with its decision, which the warning qualifies and then follows.
    decision, _, rest = result.summary().partition(warning)
    assert "provided that the doubts below are settled" in decision.splitlines()[0]
    assert rest.split("\n\n")[1].startswith("Control is")
    assert load(tmp_path / "rule.odtr").summary().startswith(warning)
    for summary in (result.summary(), load(tmp_path / "rule.odtr").summary()):
        assert summary.count("sounds like a harm") == 1
    assert result.to_dict()["question_warnings"] == result.warnings
    assert evaluate(make_model(), **data, maximize=True).warnings == []
