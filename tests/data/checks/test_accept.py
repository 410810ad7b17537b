"""One error for all of a study's slips, and the words that overrule one check for one column."""

import re
import shlex
import warnings

import pytest

from odtr_core import ODTRError, validate
from odtr_core.cli import main

RANDOMIZED = {"propensity": "randomized"}


@pytest.fixture
def slips(study):
    later = {name: study.arm + study.rng.normal(size=study.n) for name in ("week4", "week 8, am")}
    return study.X.assign(age=study.X["age"].mask(study.X.index < 9, -99), **later)


def test_all_slips_come_in_one_error_and_each_is_overruled_alone(slips, checked):
    words = ["after_treatment:week4", "after_treatment:week 8, am", "missing_code:age"]
    for count in range(4):
        said = checked(X=slips, accept=words[:count], **RANDOMIZED)
        assert re.findall(r'accept=\["(.*)"\]', said) == words[count:]
    assert said == ""
    assert checked(X=slips, accept=",".join(words), **RANDOMIZED) == ""
    assert "missing_code:age" in checked(X=slips, accept=["missing_code:marker", "wild_value:age"])


@pytest.mark.parametrize(
    ("accept", "error"),
    [
        (["after_treatmnt:age"], 'no check "after_treatmnt". Did you mean "after_treatment"'),
        (["after_treatment:agee"], 'no column "agee". Did you mean "age"'),
        (["after_treatment"], "one column only"),
        (True, "must be a list"),
    ],
)
def test_unknown_words_are_refused(checked, accept, error):
    assert re.match(f"Refused: .*{error}", checked(accept=accept))


def test_the_command_takes_the_flags_that_it_printed(study, slips, tmp_path, capsys):
    table = slips.assign(arm=study.arm, days=study.y.abs(), died=study.rng.integers(2, size=400))
    table.to_csv(tmp_path / "t.csv", index=False)
    line = ["fit", str(tmp_path / "t.csv"), "--out", str(tmp_path / "out"), "--dry-run"]
    line += shlex.split(
        "--treatment arm --outcome days --maximize --covariates age,week* --library ridge "
        "--propensity randomized"
    )
    with pytest.raises(SystemExit, match="2"):
        main(line)
    flags = re.findall("--accept .*", capsys.readouterr().err)
    assert len(flags) == 4  # One is for a column that is not in use.
    with pytest.raises(SystemExit, match="0"):
        main([*line, *shlex.split(" ".join(flags))])
    assert 'overruled by accept: "censored_time:days"' in " ".join(capsys.readouterr().out.split())


def test_validate_refuses_what_score_only_warns_of(make_trial, make_model):
    first, second = make_trial(), make_trial(seed=1)
    model = make_model().fit(first.X, first.y, treatment=first.a)
    data = {"X": second.X, "y": second.y.mask(second.y.index < 9, -99), "treatment": second.a}
    quick = {"outcome_library": "mean", **RANDOMIZED}
    with pytest.raises(ODTRError, match="missing_code:score"):
        validate(model, **data, **quick)
    assert not validate(model, **data, **quick, accept=["missing_code:score"]).question_warnings
    with warnings.catch_warnings(record=True, action="always") as shown:
        assert model.score(**data) < -1
    assert "-99" in str(shown[0].message)
