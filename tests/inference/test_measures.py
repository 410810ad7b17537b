import numpy as np
import pandas as pd
import pytest

from odtr_core import diagnose, evaluate
from odtr_core.data.outcomes.binary import BinaryOutcome
from odtr_core.inference.measures import Count, from_counts, needed_to_treat

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

HARM = BinaryOutcome(name="died", maximize=False, event=1)
PLAIN = {"outcome_library": "mean", "propensity": "randomized", "folds": 4}


def trial_of(*counts):
    """An (events, people) for each arm."""
    y = np.concatenate([np.arange(people) < events for events, people in counts]).astype(int)
    arm = np.repeat(range(len(counts)), [people for _, people in counts])
    return pd.DataFrame({"w": np.random.default_rng(0).normal(size=len(y))}), y, arm


# From statsmodels 0.15.0's confint_proportions_2indep: "newcomb", and "score" with no correction.
@pytest.mark.parametrize(
    ("counts", "difference", "ratio"),
    [
        ((7, 34, 1, 34), (0.0189214439, 0.3403686870), (1.2208528535, 42.5757176098)),
        ((27, 295, 52, 307), (-0.1316210064, -0.0239909508), (0.3495923085, 0.8314250699)),
        ((5, 56, 0, 29), (-0.0381371479, 0.1925600139), (0.7256888836, np.inf)),
        ((0, 20, 4, 20), (-0.4160174323, 0.0005091271), (0.0, 0.8703403480)),
        ((10, 10, 0, 10), (0.6075093504, 1.0), (3.6031777163, np.inf)),
    ],
)
def test_counts_have_the_reference_intervals(counts, difference, ratio):
    found = from_counts(Count(*counts[:2]), Count(*counts[2:]), HARM)
    assert found["difference"][1:] == pytest.approx(difference, abs=1e-9)
    assert found["ratio"][1:] == pytest.approx(ratio, abs=1e-8)


def test_a_number_needed_to_treat_is_negative_for_harm_and_infinite_for_no_effect():
    assert needed_to_treat((-0.1, -0.25, 0.05), HARM) == (10, 4, -20)
    assert needed_to_treat((0.0, 0.0, 0.0), HARM) == (np.inf,) * 3


@pytest.mark.parametrize("maximize", [True, False])
def test_with_nothing_to_adjust_for_the_figures_are_the_textbooks(maximize):
    X, y, arm = trial_of((400, 1000), (300, 1200))
    result = evaluate(np.ones(len(y), int), X, y, treatment=arm, maximize=maximize, **PLAIN)
    assert result.by_arm.to_numpy().tolist() == [[1000, 1000, 400], [1200, 1200, 300]]
    found = result.measures.xs(("all:1", "all:0", "adjusted"))
    katz = np.sqrt(1 / 300 - 1 / 1200 + 1 / 400 - 1 / 1000)
    ratio = 0.625 * np.exp(1.96 * katz * np.array([0, -1, 1]))
    assert found.loc["ratio"].tolist() == pytest.approx(ratio, rel=0.002)
    assert found.loc["nnt", "estimate"] == pytest.approx((-1 if maximize else 1) / 0.15, rel=0.002)
    assert found.loc["difference"].tolist() == result.effects.loc[1, found.columns].tolist()


def test_copies_of_a_row_in_one_cluster_do_not_narrow_the_unadjusted_ratio():
    X, y, arm = trial_of((80, 200), (50, 200))
    rows = np.repeat(np.arange(400), 3)
    copies = X.iloc[rows].reset_index(drop=True)
    result = evaluate(
        arm[rows], copies, y[rows], treatment=arm[rows], clusters=rows, maximize=True, **PLAIN
    )
    katz = np.sqrt(1 / 50 + 1 / 80 - 2 / 200)
    found = result.measures.loc["all:1", "all:0", "unadjusted", "ratio"]
    assert np.log(found["upper"] / found["lower"]) == pytest.approx(2 * 1.96 * katz, rel=0.02)


def test_an_arm_with_no_events_has_no_adjusted_ratio_and_the_decision_says_so():
    X, y, arm = trial_of((12, 40), (0, 40))
    result = evaluate(np.ones(80, int), X, y, treatment=arm, maximize=False, **PLAIN)
    ratios = result.measures.xs(("all:1", "all:0", "ratio"), level=["rule", "against", "measure"])
    assert ratios.loc["adjusted"].isna().all()
    assert ratios.loc["unadjusted", "lower"] == 0 < ratios.loc["unadjusted", "upper"] < 1
    assert "intervals are unreliable" in result.decision.certainty


def test_no_difference_passes_100_points(make_model):
    X, y, arm = trial_of((39, 40), (1, 40))
    found = diagnose(evaluate(make_model(maximize=False, **PLAIN), X, y, treatment=arm))
    result = found.evaluation
    differences = result.measures.xs("difference", level="measure")
    for table in result.effects, result.contrasts, found.quantile_effects, differences:
        assert table[["estimate", "lower", "upper"]].abs().max(axis=None) <= 1
    assert result.effects.loc[1, ["lower", "unadjusted_lower"]].max() < -0.98


def test_regimes_are_set_against_control_throughout(make_smart, make_sequential):
    table, stages = make_smart()
    result = evaluate(make_sequential(stages), table, table["Y"] > table["Y"].median())
    ratios = result.measures.xs("ratio", level="measure")["estimate"].droplevel("method")
    values = result.regimes["estimate"]
    for regime in values.index[1:]:
        assert ratios[regime, "A1=0; A2=0"] == pytest.approx(values[regime] / values["A1=0; A2=0"])


def test_a_ratio_holds_1_if_the_difference_holds_0_with_few_uneven_clusters():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        clusters = np.repeat(np.arange(23), np.ceil(rng.lognormal(2.6, 0.8, 23)).astype(int))
        arm, X = 1 * (clusters < 4), pd.DataFrame({"x": rng.normal(size=len(clusters))})
        y = 1 * (rng.random(len(X)) < rng.beta(1, 15, 23)[clusters] + 0.2 * arm)
        settings = {"propensity": "randomized", "outcome_library": "mean", "folds": 3}
        result = evaluate(arm, X, y, treatment=arm, clusters=clusters, maximize=True, **settings)
        lower = result.measures.loc["all:1", "lower"].unstack()
        assert ((lower["ratio"] > 1) == (lower["difference"] > 0)).all()
