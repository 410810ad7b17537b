import subprocess
import sys

import pytest

from odtr_core import ODTRError, as_regression
from odtr_core.components.catalogue import SUPPLIER, NotInstalledError, install_command
from odtr_core.components.registry import LEARNER_KINDS, find, listings, plugin_problems

PLUGIN = '''
from odtr_core import deferred, hookimpl

class Zero:
    """Always zero.

    Whatever the data.
    """
    def fit(self, X, y): ...
    def predict(self, X): ...

@hookimpl
def odtr_regressions():
    return {"zero": Zero}
'''


def names():
    return {listing.name for listing in listings()}


def test_an_installed_plugin_is_listed_with_its_distribution_version_and_description(install):
    install("good", PLUGIN)
    found = find("zero", LEARNER_KINDS)
    assert (found.kind, found.plugin, found.version) == ("regression", "odtr-good", "1.2")
    assert found.description == "Always zero."
    assert plugin_problems() == []


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import a_library_that_is_absent", "ModuleNotFoundError.*a_library_that_is_absent"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("", "implements no hook"),
        (PLUGIN.replace("odtr_regressions", "odtr_regresions"), 'mean "odtr_regressions"'),
        (PLUGIN + "def odtr_rule_learner(): ...", 'mean "odtr_rule_learners"'),
        (PLUGIN.replace("@hookimpl", ""), "lacks the @hookimpl"),
        (PLUGIN.replace("odtr_regressions()", "odtr_regressions(config)"), "config"),
        (PLUGIN.replace('{"zero": Zero}', "[Zero]"), "must return a mapping"),
        (PLUGIN.replace('{"zero": Zero}', ""), "must return a mapping.*None"),
        (PLUGIN.replace('{"zero": Zero}', "1 / 0"), "ZeroDivisionError"),
        (PLUGIN.replace('"zero"', '"my.zero"'), "Remove the dot"),
    ],
    ids=range(12),
)
def test_a_broken_plugin_is_reported_by_name_and_stops_no_other(install, source, cause):
    install("broken", source)
    install("good", PLUGIN.replace('"zero"', '"nought"'))
    assert {"nought", "mean", "glm"} <= names()
    assert len(plugin_problems()) == 1
    with pytest.raises(ODTRError, match=f'(?s)no learner called "zero".*"odtr-broken".*{cause}'):
        find("zero", LEARNER_KINDS)


def test_a_learner_that_fails_to_import_when_used_names_its_plugin(install):
    install("lazy", PLUGIN.replace(": Zero}", ': deferred("absent_module:Zero", "Zero.")}'))
    assert "zero" in names()
    with pytest.raises(ODTRError, match=r'absent_module.*"odtr-lazy"'):
        as_regression("zero")


def test_a_name_that_two_plugins_claim_is_an_error_only_when_it_is_used(install, monkeypatch):
    install("first", PLUGIN)
    install("second", PLUGIN)
    assert as_regression("mean").supplier[0] == "odtr-core"
    with pytest.raises(ODTRError, match='"odtr-first" and "odtr-second"'):
        as_regression("zero")
    monkeypatch.setenv("ODTR_DISABLE_PLUGINS", "odtr-first")
    assert as_regression("zero").supplier == ("odtr-second", "1.2")


def test_a_plugin_cannot_silently_replace_a_component_of_the_core(install):
    install("usurper", PLUGIN.replace('"zero"', '"mean"'))
    with pytest.raises(ODTRError, match='"odtr-core" and "odtr-usurper"'):
        as_regression("mean")


@pytest.mark.parametrize("switch", ["noisy", "odtr-noisy", "other, ODTR_Noisy", "all"])
def test_a_plugin_that_is_switched_off_is_not_even_imported(install, monkeypatch, switch):
    install("noisy", PLUGIN)
    monkeypatch.setenv("ODTR_DISABLE_PLUGINS", switch)
    assert "zero" not in names()
    assert "odtr_noisy" not in sys.modules
    assert "mean" in names()
    assert ("glm" in names()) == (switch != "all")


def test_a_missing_first_party_component_gives_its_install_command(monkeypatch):
    monkeypatch.setenv("ODTR_DISABLE_PLUGINS", "odtr-splines")
    with pytest.raises(NotInstalledError, match=r'odtr-splines.*pip install "./plugins/splines"'):
        as_regression("earth")


@pytest.mark.parametrize(
    ("missing", "target"),
    [
        (["owl", "rwl"], "./plugins/direct"),
        (["xgboost"], "./plugins/boosting[xgboost]"),
        (["owl", "earth"], ".[standard]"),
        (["owl", "xgboost"], ".[all]"),
    ],
)
def test_one_install_command_brings_everything_that_is_missing(missing, target):
    assert install_command(missing) == f'pip install "{target}"'


def test_the_catalogue_matches_what_the_first_party_plugins_supply():
    plugins = {f"odtr-{plugin}" for plugin in SUPPLIER.values()}
    supplied = {found.name: found.plugin for found in listings() if found.plugin in plugins}
    assert supplied == {name: f"odtr-{plugin}" for name, plugin in SUPPLIER.items()}


def test_listing_the_components_imports_no_heavy_library():
    code = (
        "import sys; from odtr_core.components.registry import listings;"
        "assert all(found.description for found in listings()); print(*sys.modules)"
    )
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True
    )
    imported = set(output.stdout.split())
    assert "odtr_boosting.plugin" in imported
    assert not imported & {"numpy", "scipy", "pandas", "sklearn", "numba", "lightgbm", "xgboost"}


@pytest.mark.parametrize("target", ["Hooks", "odtr_regressions"])
def test_an_entry_point_may_name_a_class_or_a_function(install, tmp_path, target):
    hooks = "class Hooks:\n @hookimpl\n def odtr_regressions(self): return {'zero': Zero}"
    install("good", PLUGIN + hooks)
    entry_points = tmp_path / "odtr_good-1.2.dist-info" / "entry_points.txt"
    entry_points.write_text(f"[odtr]\ngood = odtr_good:{target}\n")
    assert as_regression("zero").supplier == ("odtr-good", "1.2")


def test_a_packaged_plugin_that_still_registers_itself_is_found_once(install):
    source = PLUGIN.replace(": Zero}", ": lambda: Zero()}")
    install("good", source + "import odtr_core; odtr_core.register(odtr_regressions)")
    assert as_regression("zero").supplier == ("odtr-good", "1.2")


def test_a_learner_named_like_a_preset_is_refused_and_the_plugins_others_work(install):
    install("good", PLUGIN.replace('{"zero": Zero}', '{"zero": Zero, "fast": Zero}'))
    assert names() & {"zero", "fast"} == {"zero"}
    [problem] = plugin_problems()
    assert '"odtr-good" was loaded only in part: its regression "fast" is named like' in problem
