"""Which first-party distribution supplies which component, for when it is not installed."""

from collections.abc import Iterable

from odtr_core.errors import ODTRError

FIRST_PARTY = {
    "glm": ["glm", "glm_interaction", "glm_univariate", "elastic_net"],
    "splines": ["earth", "bayesian_splines"],
    "trees": ["tree", "random_forest", "policy_tree"],
    "neural": ["nnet"],
    "kernel": ["svm", "gaussian_process"],
    "boosting": ["lightgbm", "xgboost"],
    "direct": ["owl", "rwl", "earl", "optimal_class"],
    "static": ["treat_all", "treat_none"],
    "risks": ["gcomp", "iptw", "tmle", "cv_tmle"],
}
SUPPLIER = {name: plugin for plugin, names in FIRST_PARTY.items() for name in names}


def install_command(names: Iterable[str]) -> str:
    """The command, run in a clone of odtr, that installs these first-party components."""
    targets = {
        f"./plugins/{SUPPLIER[name]}" + ("[xgboost]" if name == "xgboost" else "") for name in names
    }
    everything = ".[all]" if any("xgboost" in target for target in targets) else ".[standard]"
    target = targets.pop() if len(targets) == 1 else everything
    return f'pip install "{target}"'


class UnloadableError(ODTRError):
    """A component is installed, but cannot be imported. Presets may pass over it."""


class NotInstalledError(ODTRError):
    """A first-party component is missing. Presets that may pass over it catch this."""

    def __init__(self, component: str) -> None:
        super().__init__(component)
        self.component = component

    def __str__(self) -> str:
        return (
            f'"{self.component}" comes with odtr-{SUPPLIER[self.component]} and is not installed, '
            f"or is switched off. In a clone of odtr, run: {install_command([self.component])}"
        )
