import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, Stage, load
from odtr_core.storage.archive import as_json, pack, unpack

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


@pytest.fixture(scope="module")
def saved(make_smart, make_sequential, tmp_path_factory):
    """A constant first rule; and at stage 2, two strata with a choice and one without."""
    table, _ = make_smart()
    coin = np.random.default_rng(0).choice(["1", "2"], len(table))
    table["A2"] = np.where(
        table.R == 1, "stay", np.char.add(np.where(table.A1 == 1, "a", "b"), coin)
    )
    chances = np.linspace(0.4123, 0.6, len(table))
    stages = [Stage("A1", known_propensity=chances), Stage("A2", ["R", "L"], propensity=0.5)]
    model, path = make_sequential(stages).fit(table, table.Y), tmp_path_factory.mktemp("a") / "rule"
    model.save(path)
    return table, model, path


def test_loaded_rules_give_the_same_advice_at_every_stage(saved):
    table, model, path = saved
    loaded = load(path)
    assert len(loaded.rule_.design[1].strata) == 3
    for stage in (1, 2):
        np.testing.assert_array_equal(loaded.predict(table, stage), model.predict(table, stage))
        np.testing.assert_array_equal(
            *(each.predict_blip(table, stage) for each in (loaded, model))
        )
    pd.testing.assert_series_equal(loaded.share_, model.share_)
    assert loaded.written_rule(2) == model.written_rule(2)


def test_the_file_holds_no_value_by_patient_and_is_closed_to_a_reader_of_format_1(saved):
    with zipfile.ZipFile(saved[2]) as archive:
        assert b"0.4123" not in archive.read("stages.json")
        assert json.loads(archive.read("manifest.json"))["format"] > 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda stages: stages[0]["strata"][0]["constant"].update(arm=5),
        lambda stages: stages[1]["strata"][0].update(arms=["a1", "nothing"]),
        lambda stages: stages[1]["strata"].reverse(),
        lambda stages: stages[1].update(covariates=[]),
        lambda stages: stages.clear(),
    ],
)
def test_a_design_that_does_not_fit_its_rules_is_refused(saved, tmp_path, damage):
    parts = unpack(io.BytesIO(saved[2].read_bytes()))
    table = json.loads(parts["stages.json"])
    damage(table["stages"])
    (tmp_path / "rule").write_bytes(pack(parts | {"stages.json": as_json(table)}))
    with pytest.raises(ODTRError, match="damaged"):
        load(tmp_path / "rule")
