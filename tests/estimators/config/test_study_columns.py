import pytest

from odtr_core import ODTRError, ODTRWarning
from odtr_core.estimators.config.columns import read_study
from odtr_core.estimators.config.schema import Config, updated

TRIAL = """pid,Arm,y,AGE,BL.a,BL.b,V5.a,school,w,p,guide
007,drug,1,50,1,2,3,1,1.5,0.5,DRUG
008,placebo,0,60,4,5,6,1,2.5,0.4,placebo

009,drug,1,70,7,8,9,2,0.5,0.6,drug
"""
ROLES = {"id": "pid", "cluster": "school", "weight": "w", "known_propensity": ["p"]}


@pytest.fixture
def study(tmp_path):
    def study(content=TRIAL, **settings):
        (tmp_path / "trial.csv").write_text(content)
        usual = {"treatment": "arm", "outcome": "y", "covariates": ["age"]}
        return read_study(
            updated(Config(), {"path": str(tmp_path / "trial.csv")} | usual | settings)
        )

    return study


def test_a_star_means_the_columns_that_have_no_other_part(study):
    found = study(covariates=["*"], exclude=["V5.*"], compare=["guide"], **ROLES)
    assert list(found.X) == found.config.data.covariates == ["AGE", "BL.a", "BL.b"]
    assert found.config.data.exclude is None


def test_each_part_is_read_in_its_own_way_and_indexed_by_line(study):
    found = study(compare=["guide"], **ROLES)
    assert found.ids.to_dict() == {2: "007", 3: "008", 5: "009"}
    assert found.weights.tolist() == [1.5, 2.5, 0.5]
    assert found.known_propensity.tolist() == [0.5, 0.4, 0.6]
    assert found.compare["guide"].tolist() == ["drug", "placebo", "drug"]


def test_the_cluster_is_a_covariate_if_it_is_named_outright(study):
    assert list(study(covariates=["school", "BL.*"], **ROLES).X) == ["school", "BL.a", "BL.b"]


def test_rule_covariates_take_wildcards_and_the_covariates_spelling(study):
    found = study(covariates=["age", "BL.*"], rule_covariates=["Age", "*.a"])
    assert found.config.model.rule_covariates == ["age", "BL.a"]


def test_a_star_passes_over_row_numbers_without_a_name(study):
    with pytest.warns(ODTRWarning, match='"column 1" had no name'):
        assert list(study(",arm,y,age\n1,a,0,50\n2,b,1,60\n", covariates=["*"]).X) == ["age"]


def test_one_column_may_be_both_the_id_and_the_cluster(study):
    assert study(id="school", cluster="school").clusters.tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"covariates": None}, "covariates are not named"),
        ({"treatment": None}, "--treatment"),
        ({"covariates": ["agee"]}, 'Did you mean "AGE"'),
        ({"covariates": ["X.*"]}, "No column .* matches"),
        ({"covariates": ["age", "Y"]}, 'The outcome "y" is among the covariates'),
        ({"outcome": "ARM"}, "both the treatment and the outcome"),
        ({"exclude": ["age"]}, "No column is left"),
        ({"exclude": ["V6.a"]}, 'Did you mean "V5.a"'),
        ({"rule_covariates": ["BL.a"]}, "not among the covariates"),
        ({"weight": "guide"}, "needs numbers"),
    ],
)
def test_a_mistake_in_the_columns_is_named(study, settings, message):
    with pytest.raises(ODTRError, match=message):
        study(**settings)
