import attrs
import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, Stage, Survival, evaluate
from odtr_core.data.checks.accepting import checking
from odtr_core.data.stages.messages import SilentNotes
from odtr_core.data.stages.regimes import embedded_regimes
from odtr_core.data.stages.study import build_sequential_study

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

FIRST = Stage("A1", ["X1", "X2", "X3"], propensity=0.5)
SECOND = Stage("A2", ["R", "L"], only_if="R=0", propensity=0.5)
EVERYONE = attrs.evolve(SECOND, only_if=None)


def read(table, stages=(FIRST, SECOND), **options):
    notes = SilentNotes()
    with checking(None, notes):
        return build_sequential_study(
            stages, table, table.Y, notes, maximize=True, **options
        ), notes


def offered(table, where, these, others):
    coin = np.random.default_rng(1).integers(2, size=len(table))
    return table.assign(A2=np.where(where, np.take(these, coin), np.take(others, coin)))


def test_blanks_by_design_drop_no_row_and_raise_no_warning(make_smart):
    table, _ = make_smart()
    study, notes = read(table.assign(L=table.L.where(table.R == 0)))
    assert len(study.table) == len(table)
    assert not notes


@pytest.mark.parametrize(
    ("where", "words", "regimes"),
    [
        (lambda t: t.A1 == 1, ["A1=0", "A1=1"], 4),
        (lambda t: t.R == 1, ["R=0", "R=1"], 8),
        (lambda t: t.L >= 1, ["L<1.0", "L>=1.0"], 8),
    ],
)
@pytest.mark.parametrize("others", [["switch", "augment"], ["stay", "switch"]])
def test_an_arm_that_was_not_on_offer_is_never_advised(
    make_smart, make_sequential, where, words, regimes, others
):
    table, _ = make_smart(240)
    table = offered(table, where(table), ["stay", "taper"], others)
    y = table.Y + 5 * (table.A2 == "taper")
    model = make_sequential([FIRST, EVERYONE]).fit(table, y)
    assert sorted(each.words for each in model.rule_.design[1].strata) == words
    advice = pd.Series(model.predict(table, stage=2))
    assert set(advice[where(table)]) == {"taper"}
    assert set(advice[~where(table)]) <= set(others)
    assert len(list(embedded_regimes(read(table, [FIRST, EVERYONE])[0]))) == regimes
    with pytest.raises(ODTRError, match=r"Stage 2 .*not on offer"):
        evaluate([0, "taper"], table, y, stages=[FIRST, EVERYONE], maximize=True)


def test_a_group_with_one_arm_is_valued_as_one_with_no_decision(make_smart):
    table, _ = make_smart()
    labelled = table.assign(A2=table.A2.map({0: "switch", 1: "augment"}))
    settings = {"maximize": True, "outcome_library": "glm", "folds": table.index % 4}
    blank = evaluate([1, "switch"], labelled, table.Y, stages=[FIRST, SECOND], **settings)
    rule = [1, lambda history: np.where(history.R == 1, "continue", "switch")]
    filled = labelled.fillna({"A2": "continue"})
    named = evaluate(rule, filled, table.Y, stages=[FIRST, EVERYONE], **settings)
    pd.testing.assert_frame_equal(blank.estimates, named.estimates)
    assert named.regimes.index[0] == "A1=0; A2=augment if R=0 else continue"


def test_strata_name_the_groups_that_were_randomised_apart(make_smart):
    table = offered(make_smart()[0], True, [0, 1], [0, 1])
    for strata, count in [(None, 4), (["R"], 8)]:
        study, _ = read(table, [FIRST, attrs.evolve(EVERYONE, strata=strata)])
        assert len(list(embedded_regimes(study))) == count
        assert len(study.design[1].strata) == 1


@pytest.mark.parametrize("dropped_out", [True, "left", "left=1", {"left": 1}])
def test_drop_out_can_be_declared_in_several_ways(make_smart, dropped_out):
    table, _ = make_smart()
    left = (table.index < 30) & (table.R == 0)
    table = table.assign(left=1 * left, A2=table.A2.mask(left), Y=table.Y.mask(left))
    study, notes = read(table, [FIRST, attrs.evolve(SECOND, dropped_out=dropped_out)])
    assert (study.people.recorded == ~left).all()
    assert [note[:22] for note in notes] == ["The outcome is missing"]
    assert any('Stage 2 ("A2"): Column "A2" is blank' in note for note in read(table)[1])


def test_a_leaver_whose_response_is_blank_is_not_taken_for_a_responder(make_smart):
    table, _ = make_smart()
    table.loc[:29, ["R", "A2", "Y"]] = np.nan
    study, _ = read(table)
    assert [group.loses_people for group in study.groups] == [True, False]


def eligible(table):
    return table.index == table.index[table.R == 0][0]


def by_visit(table):
    first, second = table.assign(A2=np.nan), table.assign(A1=np.nan)
    return pd.concat([first, second], ignore_index=True)


@pytest.mark.parametrize(
    ("change", "stages", "message"),
    [
        (None, [Stage("A1", ["X1", "L"]), SECOND], 'Stage 1 .*"L" .* new at stage 2'),
        (None, [Stage("A1", ["X1", "A2"]), SECOND], 'Stage 1 .*"A2" is the treatment of stage 2'),
        (None, [FIRST, Stage("A2", ["Y"], only_if="R=0")], 'Stage 2 .*outcome .* "Y"'),
        (None, [FIRST, Stage("A2", "*")], r'Stage 2 .*"\*"'),
        (None, [Stage("A1", ["X1"], rule_covariates=["L"]), SECOND], 'Stage 1 .*"L", which is not'),
        (None, [Stage("A1", ["X1"], only_if="R=0"), SECOND], 'Stage 1 .*"R" is used here'),
        (None, [FIRST, Stage("A2", only_if="R=no")], "Stage 2 .*Nobody meets only_if"),
        (None, [FIRST, Stage("A1")], "Stage 2 .*a row for each visit"),
        (lambda t: t.fillna({"A2": 0}), None, 'Stage 2 .*"A2" has "0.0" in row .* not eligible'),
        (
            lambda t: t.assign(A2=t.A2.mask(eligible(t))),
            None,
            'Stage 2 .*"A2" .*drop-out, or a mistake',
        ),
        (lambda t: t.assign(Y=t.Y.where(t.R == 0)), None, None),
        (
            lambda t: t.assign(R=t.R.mask(eligible(t))),
            None,
            'Stage 2 .*blank in "R" .*Keep the arm',
        ),
        (lambda t: t.assign(Y=t.Y.mask(t.index < 9, -99)), None, "missing_code:Y"),
        (by_visit, None, 'Stage 2 .*"A2" .*a row for each visit'),
        (lambda t: pd.concat([t.assign(id=t.index)] * 2), None, '"id" repeats.* each visit'),
        (lambda t: t.drop(columns="A2").assign(visit=1), None, 'Stage 2 .*"A2".* each visit'),
    ],
)
def test_a_mistake_is_refused_by_stage_and_column(make_smart, change, stages, message):
    table, _ = make_smart()
    with pytest.raises(
        ODTRError, match=message or "Stage 2 .*not eligible: All .* lack the outcome"
    ):
        read(change(table) if change else table, stages or [FIRST, SECOND])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda t: t.L.where(t.R == 0), 'Stage 1 .*"early" is blank for just those'),
        (lambda t: t.L + 2 * t.A1, 'Stage 1 .*differ in "early" far beyond chance'),
    ],
)
def test_a_later_measurement_at_an_earlier_stage_is_noticed(
    make_smart, make_sequential, column, message
):
    table, _ = make_smart()
    stages = [attrs.evolve(FIRST, covariates=["X1", "early"]), SECOND]
    with pytest.raises(ODTRError, match=message):
        make_sequential(stages).fit(table.assign(early=column(table)), table.Y)


def test_the_response_at_an_earlier_stage_is_noticed(make_smart):
    with pytest.raises(ODTRError, match=r'Stage 1 .*"R" says who is eligible at stage 2'):
        read(make_smart()[0], [Stage("A1", ["R"]), Stage("A2", only_if="R=0")])


def test_a_regime_names_a_condition_only_where_its_arm_differs(make_smart):
    table = offered(make_smart()[0], True, [0, 1], [0, 1])
    study, _ = read(table, [FIRST, attrs.evolve(EVERYONE, strata="R")])
    names = [each.name.removeprefix("A1=0; ") for each in embedded_regimes(study)]
    assert names[:4] == ["A2=0", "A2=0 if R=0 else 1", "A2=1 if R=0 else 0", "A2=1"]


def test_a_thin_path_is_named_and_gets_a_constant_rule(make_smart, make_sequential):
    table, _ = make_smart()
    table = table[(table.A2 != 1) | (table.groupby(["A1", "A2"]).cumcount() < 2)]
    with pytest.warns(UserWarning, match=r"A1=0, R=0, A2=1 \(2\)"):
        result = evaluate(make_sequential([FIRST, SECOND], accept="propensity:A2"), table, table.Y)
    assert any("Too few people have an outcome" in each for each in result.question_warnings)
    assert pd.Series(result.model.predict(table, stage=2)).nunique() == 1
    assert result.paths.people.sum() == len(table)


def test_a_censored_outcome_and_a_bare_array_are_refused(make_smart, make_sequential):
    table, stages = make_smart()
    with pytest.raises(ODTRError, match="censored outcome is not available"):
        make_sequential(stages).fit(table, Survival(table.Y.abs(), table.R))
    with pytest.raises(ODTRError, match="table with column names"):
        make_sequential(stages).fit(table.to_numpy(), table.Y)


def test_a_path_with_many_people_but_few_clusters_is_warned_of(make_smart):
    table, _ = make_smart(600)
    (note,) = read(table, clusters=4 * table.A1 + table.index % 4)[1]
    assert "Too few clusters have an outcome on 6 of 6 paths." in note


def test_known_chances_are_taken_among_the_arms_that_a_cell_received(make_smart):
    table, _ = make_smart()
    table = offered(table, table.A1 == 1, ["a", "b"], ["a", "c"]).assign(pa=0.2, pb=0.6, pc=0.2)
    known = {"a": "pa", "b": "pb", "c": "pc"}
    stages = FIRST, Stage("A2", ["L"], known_propensity=known)
    found = {g.study.arms.labels: g.study.known_propensity for g in read(table, stages)[0].steps[1]}
    assert found["a", "b"][:, 1] == pytest.approx(0.75)
    assert found["a", "c"][:, 1] == pytest.approx(0.5)
    with pytest.raises(ODTRError, match=r"Stage 2 .*known_propensity sums to 0.3"):
        read(table.assign(pa=0.1), stages)


def test_known_chances_in_another_order_than_the_table_are_refused(make_smart):
    table, _ = make_smart()
    chances = pd.Series(np.linspace(0.2, 0.8, len(table)))[::-1]
    with pytest.raises(ODTRError, match=r"Stage 1 .*index of known_propensity differs"):
        read(table, [Stage("A1", ["X1"], known_propensity=chances), SECOND])


@pytest.mark.parametrize(
    "recorded_after",
    [lambda t: t.A2.map({0: "x", 1: "y"}), lambda t: t.A2 * (t.L > 0), lambda t: t.A2 + t.L / 99],
)
def test_a_column_that_follows_the_arm_is_not_silently_taken_for_the_design(
    make_smart, recorded_after
):
    table, _ = make_smart()
    second = attrs.evolve(SECOND, covariates=["R", "dose"])
    with pytest.raises(ODTRError, match=r'Stage 2 .*people received differ by "dose"'):
        read(table.assign(dose=recorded_after(table)), [FIRST, second])


def test_offers_that_the_stage_declares_raise_no_warning(make_smart):
    table, _ = make_smart()
    table = offered(table, table.R == 1, ["stay", "taper"], ["switch", "augment"])
    assert not read(table, [FIRST, attrs.evolve(EVERYONE, strata="R")])[1]
    assert not read(table.assign(responded=table.R), [FIRST, Stage("A2", ["responded", "L"])])[1]


def test_a_copy_of_the_response_at_the_first_stage_is_refused(make_smart):
    table, _ = make_smart()
    table["better"] = table.R.map({0: "no", 1: "yes"})
    with pytest.raises(ODTRError, match=r'Stage 1 .*"better" is the same as "R" of stage 2'):
        read(table, [Stage("A1", ["X1", "better"]), SECOND])


def test_a_column_that_marks_drop_out_is_refused_among_the_covariates(make_smart):
    table, _ = make_smart()
    left = (table.index < 30) & (table.R == 0)
    table = table.assign(left=1 * left, A2=table.A2.mask(left), Y=table.Y.mask(left))
    second = attrs.evolve(SECOND, covariates=["R", "left"], dropped_out="left")
    with pytest.raises(ODTRError, match=r'Stage 2 .*dropped_out is told by "left" alone'):
        read(table, [FIRST, second])


def test_an_unbalanced_covariate_is_pointed_to_a_later_stage(make_smart, make_sequential):
    table, _ = make_smart()
    stages = [Stage("A1", ["L"], propensity=0.5), attrs.evolve(SECOND, covariates=["R"])]
    table["L"] += table.A1
    with pytest.raises(ODTRError, match="leave it out, or list it at the stage that follows it"):
        make_sequential(stages).fit(table, table.Y)
    assert not make_sequential(stages, accept=["after_treatment:L"]).fit(table, table.Y).warnings_
