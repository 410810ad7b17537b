from functools import partial
from types import SimpleNamespace

import pytest

from odtr_core import ODTRError, as_regression, hookimpl, register, unregister
from odtr_core.components.registry import LEARNER_KINDS, find

pytestmark = pytest.mark.usefixtures("clean_registry")


class Constant:
    """The same number for everyone."""

    def __init__(self, level=0):
        self.level = level

    def check_settings(self):
        if self.level < 0:
            raise ODTRError("level must not be negative.")

    def fit(self, X, y): ...

    def predict(self, X): ...


class Plugin:
    @hookimpl
    def odtr_regressions(self):
        return {"constant": Constant}


def hook_for(**factories):
    @hookimpl
    def odtr_regressions():
        return factories

    return odtr_regressions


@pytest.mark.parametrize(
    "plugin",
    [
        Plugin,
        Plugin(),
        hook_for(constant=Constant),
        SimpleNamespace(odtr_regressions=hook_for(constant=Constant)),
    ],
)
def test_a_class_an_object_a_function_or_a_namespace_can_be_registered_and_removed(plugin):
    register(plugin)
    assert as_regression({"name": "constant", "level": 3}).estimator.level == 3
    unregister(plugin)
    with pytest.raises(ODTRError, match='no regression called "constant"'):
        as_regression("constant")


def test_running_a_cell_again_replaces_its_learner_and_keeps_those_of_other_cells():
    register(hook_for(other=Constant))
    register(hook_for(constant=partial(Constant, level=1)))
    register(hook_for(constant=partial(Constant, level=2)))
    assert as_regression("constant").estimator.level == 2
    assert as_regression("other").estimator.level == 0
    assert find("constant", LEARNER_KINDS).description == "The same number for everyone."


def test_two_registered_plugins_that_claim_one_name_are_both_named():
    register(Plugin, name="mine")
    register(Plugin, name="yours")
    with pytest.raises(ODTRError, match='"mine" and "yours"'):
        as_regression("constant")
    unregister("mine")
    assert as_regression("constant").supplier == ("yours", None)


def test_registering_a_misspelt_hook_is_an_error_at_once():
    @hookimpl
    def odtr_metalerners():
        return {}

    with pytest.raises(ODTRError, match='Did you mean "odtr_metalearners"'):
        register(odtr_metalerners)


def test_removing_what_was_never_registered_is_an_error():
    register(Plugin)
    with pytest.raises(ODTRError, match='Did you mean "Plugin"'):
        unregister("plugins")


def test_a_learner_and_a_metalearner_may_share_a_name():
    register(hook_for(vote=Constant))
    assert find("vote", ["metalearner"]).plugin == "odtr-core"
    assert isinstance(as_regression("vote").estimator, Constant)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("constnat", 'Did you mean "constant"'),
        ("Ridge", 'Did you mean "ridge"'),
        ("zzzzzz", 'The choices are .*"ridge"'),
        ("vote", '"vote" is a metalearner, but a regression is needed'),
        ({"name": "constant", "levle": 1}, 'no parameter "levle". Did you mean "level"'),
        ({"name": "constant", "level": -1}, '"constant" could not be set up: level must not'),
    ],
)
def test_a_mistake_in_a_name_or_parameter_is_explained(entry, message):
    register(Plugin)
    with pytest.raises(ODTRError, match=message):
        as_regression(entry)
