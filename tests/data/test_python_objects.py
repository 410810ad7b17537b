"""polars and Arrow tables, Decimals and splitters give what their pandas and plain forms give."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn import model_selection as splitters

from odtr_core import ODTRError, evaluate
from odtr_core.data.inputs import as_frame, as_numbers

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

QUICK = {"maximize": True, "outcome_library": ["ridge"], "missingness_library": "mean", "folds": 4}
ARMS = ["surgery", "exercise"]  # The first is control, though it sorts last.


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    marker, arm = rng.normal(size=200), rng.integers(2, size=200)
    chance = rng.uniform(0.4, 0.6, 200)
    return pd.DataFrame(
        {
            "marker": np.where(rng.random(200) < 0.05, np.nan, marker),
            "grade": pd.Categorical.from_codes(rng.integers(-1, 3, 200), ["low", "mid", "high"]),
            "smokes": pd.array(rng.choice([True, False, None], 200), dtype="boolean"),
            "arm": pd.Categorical.from_codes(arm, ARMS),
            "score": 2 * arm * marker + arm + rng.normal(size=200),
            "site": rng.choice(list("abcdefghijklmnopqrstuvwxyz"), 200),
            "weight": rng.uniform(1, 2, 200),
            "exercise": chance,
            "surgery": 1 - chance,
        }
    )


def in_polars(table):
    enums = {name: pl.Enum(list(table[name].cat.categories)) for name in ("grade", "arm")}
    return pl.from_pandas(table).cast(dict.fromkeys(enums, pl.String)).cast(enums)


LIBRARIES = {
    "polars": (in_polars, lambda data, names: data.select(names)),
    "arrow": (pa.Table.from_pandas, lambda data, names: data.select(names)),
    "arrow batch": (pa.RecordBatch.from_pandas, lambda data, names: data.select(names)),
    "pandas on arrow": (
        lambda table: pa.Table.from_pandas(table).to_pandas(types_mapper=pd.ArrowDtype),
        lambda data, names: data[names],
    ),
}


def analysed(model, data, select):
    X, by_arm = select(data, ["marker", "grade", "smokes"]), select(data, ARMS[::-1])
    by_row = {"treatment": data["arm"], "sample_weight": data["weight"], "clusters": data["site"]}
    compare = {"as drawn": by_arm, "as given": data["arm"]}
    result = evaluate(model, X, data["score"], known_propensity=by_arm, compare=compare, **by_row)
    ranked = evaluate(
        select(data, ["exercise"]),
        X,
        data["score"],
        budget=0.3,
        control="surgery",
        **by_row,
        **QUICK,
    )
    blips = result.model.predict_blip(select(data, ["smokes", "grade", "marker"]))
    return result.estimates, ranked.estimates, result.answer(), list(result.model.arms_), blips


@pytest.mark.parametrize("library", LIBRARIES)
def test_every_argument_is_read_as_pandas_would_give_it(library, table, make_model):
    convert, select = LIBRARIES[library]
    model = make_model(["ridge"], propensity="auto", **QUICK)
    ours = analysed(model, convert(table), select)
    expected = analysed(model, table, lambda data, names: data[names])
    pd.testing.assert_frame_equal(ours[0], expected[0])
    pd.testing.assert_frame_equal(ours[1], expected[1])
    assert ours[2:4] == (expected[2], ARMS)
    np.testing.assert_array_equal(ours[4], expected[4])


def test_a_polars_column_goes_by_position_beside_a_pandas_index(table, make_model):
    X = table[["marker"]].set_axis(range(1000, 1200))
    arms = pl.Series([None, *table["arm"].cat.codes[1:]])
    model = make_model().fit(X, pl.Series(table["score"]), treatment=arms)
    assert [type(arm) for arm in model.arms_.tolist()] == [int, int]


def test_a_lazy_table_is_refused(table, make_model):
    with pytest.raises(ODTRError, match="collect"):
        make_model().fit(in_polars(table).lazy(), table["score"], treatment=table["arm"])


def test_decimals_are_numbers_in_columns_and_settings(make_trial, make_model):
    X, y, a, _ = make_trial()
    X, y, weights = X.round(3), y.round(3), pd.Series(np.linspace(1, 2, 300)).round(2)

    def blips(number):
        model = make_model(cost=number(0.25), budget=number(0.4), propensity=number(0.5))
        model.fit(X.map(number), y.map(number), treatment=a, sample_weight=weights.map(number))
        return model.predict_blip(X.map(number)), model.predict(X), model.settings_["budget"]

    np.testing.assert_equal(blips(lambda value: Decimal(str(value))), blips(float))


@pytest.mark.parametrize("gap", [3, None])
def test_integers_of_128_bits_are_numbers(gap):
    wide = pl.DataFrame({"n": [1, gap], "huge": [2**70, 1]}, {"n": pl.Int128, "huge": pl.Int128})
    frame = as_frame(wide)
    assert frame["n"].fillna(3).tolist() == [1, 3]
    assert as_numbers(frame["huge"], "huge").tolist() == [2**70, 1]


def test_a_list_of_dicts_is_a_table_with_names(make_trial, make_model):
    trial = make_trial()
    rows = trial.X.to_dict("records")
    model = make_model().fit(rows, trial.y, treatment=trial.a)
    expected = make_model().fit(trial.X, trial.y, treatment=trial.a).predict_blip(trial.X)
    reordered = [dict(reversed(row.items())) for row in rows]
    np.testing.assert_equal(model.predict_blip(reordered), expected)


@pytest.mark.parametrize(
    ("levels", "numbers"),
    [(["poor", "unused", "fair", "good"], [1, 2, 3, 4]), (["0", "1", "5", "10"], [0, 1, 5, 10])],
)
def test_an_ordered_outcome_is_read_as_in_a_file(levels, numbers, make_trial, make_model):
    trial = make_trial()
    codes = np.array([0, 2, 3])[pd.qcut(trial.y, 3, labels=False)]
    forms = pd.Categorical.from_codes(codes, levels, ordered=True), np.array(numbers)[codes]
    blips = [make_model().fit(trial.X, y, treatment=trial.a).predict_blip(trial.X) for y in forms]
    np.testing.assert_equal(*blips)


def folds_of(model, trial, **by_row):
    return evaluate(model, trial.X, trial.y, treatment=trial.a, **by_row).held_out["fold"]


@pytest.mark.parametrize(
    "form", [lambda s, X: s, lambda s, X: list(s.split(X)), lambda s, X: s.split(X)]
)
def test_a_splitter_or_its_splits_serve_as_folds(form, make_trial, make_model):
    trial = make_trial()
    folds = folds_of(make_model(folds=form(splitters.KFold(5), trial.X)), trial)
    assert folds.tolist() == np.repeat(range(5), 60).tolist()


def test_a_splitter_stratifies_by_arm_and_groups_by_cluster(make_trial, make_model):
    trial, clusters = make_trial(), np.arange(300) % 30
    shuffled = make_model(folds=splitters.StratifiedKFold(4, shuffle=True))
    folds = folds_of(shuffled, trial)
    assert np.ptp(pd.crosstab(folds, trial.a).to_numpy(), axis=0).max() <= 1
    assert folds.equals(folds_of(shuffled, trial))
    grouped = folds_of(make_model(folds=splitters.GroupKFold(5)), trial, clusters=clusters)
    assert grouped.groupby(clusters).nunique().max() == 1
    with pytest.raises(ODTRError, match="split a cluster"):
        folds_of(make_model(folds=splitters.KFold(5)), trial, clusters=clusters)


@pytest.mark.parametrize(
    ("folds", "message"),
    [
        (splitters.TimeSeriesSplit(5), "exactly once"),
        (splitters.ShuffleSplit(5), "exactly once"),
        (splitters.RepeatedKFold(), "exactly once"),
        (splitters.LeaveOneOut(), "more than 50"),
        (splitters.GroupKFold(), "clusters="),
        (list(splitters.KFold(5).split(range(400))), "300 rows"),
        (list(splitters.KFold(5).split(range(300)))[:4], "never holds out"),
        (iter([]), "no split"),
    ],
    ids=range(8),
)
def test_splits_that_are_no_partition_are_refused(folds, message, make_trial, make_model):
    with pytest.raises(ODTRError, match=message):
        folds_of(make_model(folds=folds), make_trial())
