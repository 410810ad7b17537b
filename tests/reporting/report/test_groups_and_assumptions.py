"""The sections on groups, balance and fragility show the diagnostics' own figures."""

import html

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from odtr_core import ODTRError, diagnose, evaluate, plots, render_report
from odtr_core.reporting.report.blocks import Table, unfolded
from odtr_core.reporting.report.sections import assumptions, groups, subgroups

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


@pytest.fixture(scope="module")
def found():
    """A cohort in which the drug prevents deaths, and the propensity misses a product."""
    random, n = np.random.default_rng(0), 2000
    X = pd.DataFrame({"AGE": random.normal(60, 10, n), "SEX": random.choice(["F", "M"], n)})
    age, male = (X["AGE"] - 60) / 10, X["SEX"] == "M"
    a = pd.Series(np.where(random.random(n) < expit(age * (male - 0.3)), "Y", "N"), name="RX")
    y = (1.0 * (random.random(n) < expit(0.6 * age - (a == "Y")))).mask(random.random(n) < 0.2)
    labels = {
        "AGE": {"label": "Age", "unit": "years"},
        "SEX": {"label": "Sex", "values": {"F": "female", "M": "male"}},
        "RX": {"values": {"N": "usual care", "Y": "drug"}},
    }
    libraries = dict.fromkeys(["propensity", "outcome_library", "missingness_library"], "glm")
    options = {"labels": labels, "maximize": False, "folds": 3, **libraries}
    result = evaluate(["N"] * n, X, y, treatment=a, **options)
    return diagnose(result, subgroups=["SEX", "AGE>=65"])


def cells(section, name):
    (table,) = (
        each for each in unfolded(section.blocks) if isinstance(each, Table) and each.name == name
    )
    return table.cells()


def test_a_group_is_shown_in_words_with_rates_and_ratios(found):
    rows = cells(groups.prespecified(found), "prespecified-subgroups")
    names = ["Sex", "female", "male", "Age is at least 65 years", "yes", "no"]
    assert [row[0] for row in rows] == names
    men = found.prespecified_subgroups.loc[("Y", "SEX", "M")]
    assert rows[2][2:5] == [f"{men.control:.1%}", f"{men.treated:.1%}", f"{100 * men.estimate:.1f}"]
    assert rows[2][7:9] == [f"{men.ratio:.2f}", f"{men.ratio_lower:.2f} to {men.ratio_upper:.2f}"]
    assert rows[0][6::3] == [f"{men.p_interaction:.3f}", f"{men.p_interaction_ratio:.3f}"]


def test_a_prespecified_covariate_is_not_estimated_again_among_the_exploratory(found):
    names = [row[0] for row in cells(subgroups.section(found), "subgroups")]
    assert "Age (years)" in names
    assert "Sex" not in names


def test_the_quarters_of_risk_say_what_risk_they_stand_for(found):
    (table,) = (each for each in groups.by_risk(found).blocks if isinstance(each, Table))
    low, second, third, high = found.risk_groups["predicted"]
    assert f"is {low:.1%}, {second:.1%}, {third:.1%} and {high:.1%}." in table.note


def test_a_rule_of_one_arm_does_not_repeat_the_average_effect_as_its_gain(found):
    rows = cells(assumptions.fragility(found), "robustness-values")
    assert [row[0] for row in rows] == ['The average effect of "drug"']


def test_fragility_is_in_percentage_points_and_in_the_direction_of_harm(found):
    section, effect = assumptions.fragility(found), ("all:Y", "all:N")
    shift = found.tipping_point.loc[(*effect, "(each arm)"), "shift_interval"]
    rows = {row[0]: row[1:] for row in cells(section, "tipping-points")[-3:]}
    assert rows["Each arm's, against the finding"][1] == f"{100 * shift:.1f}"
    assert rows['Under "drug", higher'][1] == "never"
    strongest = found.confounding.loc[effect].iloc[0]
    assert cells(section, "robustness-values")[-1][2] == f"{strongest.robustness_value:.1%}"
    assert (
        f"{100 * strongest.bound_lower:.1f} to {100 * strongest.bound_upper:.1f}"
        in section.blocks[1]
    )


def test_the_opening_and_the_methods_tell_of_them(found):
    page = html.unescape(render_report(found))
    opening, methods = page.partition("<nav")[0], page.partition('id="methods"')[2]
    for words in "does not make the arms alike", "could not undo", "missing outcomes were":
        assert words in opening
    for words in "(Sex; Age is at least 65 years)", "baseline risk", "omitted-variable", "tipping":
        assert words in methods


def test_figures_draw_what_the_tables_hold(found):
    points = plots.risk_groups(found).axes[0].collections[1].get_offsets()[1:, 0]
    assert points.tolist() == pytest.approx((100 * found.risk_groups["estimate"]).tolist())
    axes = plots.balance(found).axes[0]
    ((size, line),) = axes.collections[2].get_offsets()
    assert size == abs(found.balance.query("imbalanced")["after"].item())
    assert axes.get_yticklabels()[int(line)].get_text() == "Age (years) * Sex=male"
    with pytest.raises(ODTRError, match="no prespecified subgroups"):
        plots.prespecified_subgroups(found.evaluation)
