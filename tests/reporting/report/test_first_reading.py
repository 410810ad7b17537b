"""What a reader needs in order to understand the page, and what would mislead one."""

import copy
import html
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from odtr_core import Survival, diagnose, evaluate, validate
from odtr_core.cli import main
from odtr_core.reporting.report import opening
from odtr_core.reporting.report.blocks import Folded, Table, unfolded
from odtr_core.reporting.report.codes import with_key
from odtr_core.reporting.report.page import build_report
from odtr_core.reporting.report.sections import (
    assumptions,
    groups,
    heterogeneity,
    outcomes,
    people,
    rule,
)

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

QUICK = {
    "maximize": True,
    "outcome_library": "glm",
    "missingness_library": "glm",
    "propensity": 0.5,
    "folds": 3,
}


@pytest.fixture(scope="module")
def harmful(make_trial, make_model):
    """Arm 1 harms everyone. The arms are bare codes, in a column with a label."""
    X, y, a, _ = make_trial(slope=0.2, average=-3)
    labels = {"arm": "Quit smoking <1: yes>", "w1": {"label": "<i>Age", "unit": "years"}}
    return diagnose(evaluate(make_model(["glm"]), X, y, treatment=a, labels=labels))


@pytest.fixture(scope="module")
def undecided(make_trial):
    """A rule that treats everyone, in a trial of a useless drug with a few outcomes missing."""
    X, y, a, _ = make_trial(slope=0)
    X["rare"] = np.where(X.index < 5, "yes", "no")
    labels = {"arm": {"values": {0: "placebo", 1: "drug"}}}
    y = (1.0 * (y > 0)).mask(X.index >= 295)
    result = evaluate([1] * len(X), X, y, treatment=a, labels=labels, **QUICK)
    assert result.decision.kind == "undecided"
    return diagnose(result, subgroups=["rare"])


def table_in(section, name):
    return next(e for e in unfolded(section.blocks) if isinstance(e, Table) and e.name == name)


def test_the_opening_says_what_coded_arms_stand_for(harmful, undecided):
    said = dict(opening.of_one_stage(harmful, ""))["The arms"]
    assert said == ['"0" and "1" are the values of arm (Quit smoking <1: yes>).']
    assert "The arms" not in dict(opening.of_one_stage(undecided, ""))
    columns = table_in(people.of_one_stage(harmful), "baseline").columns
    assert columns[1] == "Quit smoking <1: yes> = 0"


def test_the_opening_and_the_methods_say_which_rows_were_kept(make_trial, tmp_path, monkeypatch):
    monkeypatch.setattr("odtr_core.reporting.report.page._of_one_stage", lambda found: [])
    monkeypatch.chdir(tmp_path)
    X, y, a, _ = make_trial()
    X.assign(y=y, arm=a).to_csv("trial.csv", index=False)
    line = (
        "fit trial.csv --treatment arm --outcome y --maximize --covariates w1 --where w1>=-1 "
        "--labels w1=<b>Score --library mean --outcome-library mean --propensity 0.5 --folds 4 "
        "--jobs 1"
    )
    with pytest.raises(SystemExit):
        main(line.split())
    page = (tmp_path / "odtr-results" / "report.html").read_text(encoding="utf-8")
    for part in page.partition("<nav")[0], page.partition('id="methods"')[2]:
        assert "rows where &lt;b&gt;Score is at least -1." in part


def test_a_validation_opens_with_whether_the_rule_holds(make_trial, make_model):
    X, y, a, _ = make_trial(slope=2)
    model = make_model(["glm"]).fit(X, y, treatment=a)

    def said(slope, shift):
        X, y, a, _ = make_trial(slope=slope, seed=1)
        found = diagnose(validate(model, X, y + shift, treatment=a, **QUICK))
        return dict(opening.of_one_stage(found, ""))["The rule"][0]

    assert said(2, 3).endswith(
        "rule beats untailored care. The outcomes that it predicts are too low under each arm."
    )
    assert said(0, -3).endswith(
        "not shown to beat untailored care. The outcomes that it predicts are too high under "
        "each arm."
    )


def test_a_warning_is_followed_by_the_words_for_its_codes(harmful, undecided, monkeypatch):
    monkeypatch.setattr("odtr_core.reporting.report.page._of_one_stage", lambda found: [])
    result = copy.copy(harmful.evaluation)
    result.warnings = result.question_warnings = ['Leave "w1" out.']
    page = build_report(result, None, None).html()
    assert html.unescape(page).count('Leave "w1" out. (Here "w1" is <i>Age (years).)') == 2
    assert "<i>" not in page
    assert with_key('Few got "1".', undecided.evaluation).endswith('(Here "1" in arm is drug.)')
    for plain in 'Leave "w2" out.', 'Leave "w1" (<i>Age) out.':
        assert with_key(plain, result) == plain


def test_a_rule_that_is_the_decision_carries_no_caution_against_itself(harmful, undecided):
    section = rule.section(harmful)
    assert not section.tag
    assert section.blocks[0].startswith('The rule gives "0" to everyone. That is the decision')
    assert isinstance(section.blocks[-1], Folded)
    assert rule.section(undecided).tag == "exploratory"


def test_a_tree_without_a_question_gets_no_second_value_for_one_arm(harmful, monkeypatch):
    tree = SimpleNamespace(text='For everyone: give "0".')
    monkeypatch.setattr(rule, "tree_if_simpler", lambda found: tree)
    assert "simpler" not in str([b for b in rule.section(harmful).blocks if hasattr(b, "text")])


def test_a_rule_that_treats_no_one_has_no_curve_over_budgets(harmful):
    assert harmful.toc["estimate"].any()
    assert heterogeneity.budgets(harmful) is None


def test_tipping_points_of_no_finding_are_folded_away(undecided):
    section = assumptions.fragility(undecided)
    assert table_in(section, "tipping-points") not in section.blocks


def test_cells_that_would_be_blank_or_ambiguous_are_explained(undecided):
    rows = table_in(groups.prespecified(undecided), "prespecified-subgroups").cells()
    assert rows[-1][:5] == ["yes", "5", "", "", "too few"]
    needed = table_in(outcomes.of_arms(undecided), "effects").cells()[-1]
    assert "(benefit) to ∞ to" in needed[2]


def test_the_flow_does_not_count_censored_people_as_having_an_outcome(make_trial):
    X, _, a, _ = make_trial()
    random = np.random.default_rng(0)
    time, died = pd.Series(random.exponential(10, len(X))), random.random(len(X)) < 0.7
    hazards = {"hazard_library": "mean", "censoring_library": "mean", "horizon": 8}
    y = Survival(time, 1 * died)
    section = people.of_one_stage(
        diagnose(evaluate([1] * len(X), X, y, treatment=a, propensity=0.5, folds=3, **hazards))
    )
    lost = ~died & (time < 8)
    rows = table_in(section, "flow").cells()
    assert ["Analysed, censored before the horizon", str(lost.sum())] in rows
    drawn = section.blocks[0].svg.decode()
    assert f"Outcome known: {(~lost)[a == 1].sum()}<" in drawn
    assert f"Censored: {lost[a == 1].sum()}<" in drawn
