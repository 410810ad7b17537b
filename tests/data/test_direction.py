"""No direction is assumed."""

import numpy as np
import pytest

from odtr_core import ODTRError, ODTRSuperLearner, Survival, evaluate
from odtr_core.cli import main


def test_every_way_to_fit_or_evaluate_asks(make_trial, make_model, make_smart, make_sequential):
    X, y, a, _ = make_trial()
    table, stages = make_smart()
    for call in [
        lambda: make_model(maximize=None).fit(X, y, treatment=a),
        lambda: evaluate(ODTRSuperLearner(), X, y > 0, treatment=a),
        lambda: evaluate(a, X, y, treatment=a),
        lambda: make_sequential(stages, maximize=None).fit(table, table.Y),
        lambda: evaluate([1, 1], table, table.Y, stages=stages),
    ]:
        with pytest.raises(ODTRError, match="No direction was given"):
            call()


@pytest.mark.parametrize("flags", [[], ["--dry-run"]])
def test_a_config_is_told_the_line_to_add(make_trial, tmp_path, capsys, flags):
    X, y, a, _ = make_trial()
    X.assign(arm=a, died=1 * (y > 0)).to_csv(tmp_path / "trial.csv", index=False)
    data = 'path = "trial.csv"\ntreatment = "arm"\noutcome = "died"\ncovariates = ["w1"]'
    (tmp_path / "a.toml").write_text(f"[data]\n{data}\n[model]\n")
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "--config", str(tmp_path / "a.toml"), "--out", str(tmp_path / "out"), *flags])
    assert 'the line "maximize = true" or "maximize = false"' in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_censored_time_refuses_a_direction_that_contradicts_its_target(make_trial):
    X, y, a, _ = make_trial()
    model = ODTRSuperLearner(maximize=True, horizon=1, target="incidence")
    with pytest.raises(ODTRError, match="contradicts the target"):
        model.fit(X, Survival(np.exp(y), np.ones(len(y))), treatment=a)
