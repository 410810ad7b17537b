import json
from pathlib import Path

import attrs
import pytest

from odtr_core.estimators.presets import presets


@pytest.fixture(autouse=True)
def the_core_alone_with_a_quick_default(monkeypatch):
    monkeypatch.setenv("ODTR_DISABLE_PLUGINS", "all")
    quick = attrs.evolve(
        presets()["default"], library=["ridge"], outcome_library=["ridge"], folds=4
    )
    monkeypatch.setitem(presets(), "default", quick)


def test_the_indomethacin_demo_finds_the_published_rates(odtr):
    assert odtr("demo --jobs 1").code == 0
    results = json.loads(Path("odtr-demo-indomethacin/results.json").read_text())
    assert results["estimates"]["all:0_placebo"]["estimate"] == pytest.approx(0.169, abs=0.01)
    assert results["estimates"]["all:1_indomethacin"]["estimate"] == pytest.approx(0.092, abs=0.01)
    assert "bleed" not in results["data"]["covariates"]


def test_the_reentry_demo_says_everywhere_that_it_is_simulated(odtr):
    ran = odtr("demo reentry --out here --jobs 1")
    assert "SIMULATED" in ran.out
    assert "SIMULATED" in odtr("predict here/rule.odtr here/reentry-simulated.csv").err
    for path in Path("here").glob("*.[cjth]*"):
        assert "simulated" in path.read_text(encoding="utf-8").lower(), path


def test_a_demos_config_that_was_edited_is_not_overwritten(odtr):
    Path("indomethacin.toml").write_text("# Mine")
    assert odtr("demo --out .").code == 2
    assert Path("indomethacin.toml").read_text() == "# Mine"
