"""The estimators that a simulation compares, by name."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from odtr_core.errors import ODTRError, suggestion, warn
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.estimators.libraries import as_plain
from odtr_core.estimators.presets import as_entries, preset_names, presets
from odtr_core.estimators.presets.settings import with_preset

Arguments: TypeAlias = dict[str, Any]  # Every argument of the estimator.

GLM = "paper-glm/discrete/mse"
_FOR_BLIPS = ("discrete/mse", "discrete/cv_tmle", "blip/mse", "blip/cv_tmle", "vote/cv_tmle")
_FOR_RULES = ("discrete/cv_tmle", "vote/cv_tmle")
PAPER = (
    GLM,
    *(f"paper-{library}/{how}" for library in ("parametric", "ml", "blip") for how in _FOR_BLIPS),
    *(f"paper-{library}/{how}" for library in ("ml-full", "full") for how in _FOR_RULES),
)

_FIXED_BY_SCENARIOS = {"maximize": (None, True), "control": (None, 0), "event": (None, 1)}


def read_configurations(given: Any) -> dict[str, Arguments]:
    """From one configuration, a list of them, or a mapping from name to configuration."""
    if isinstance(given, Mapping):
        pairs = [(str(name), _estimator(each)) for name, each in given.items()]
    else:
        pairs = [(_name(each), _estimator(each)) for each in _expanded(given)]
    if not pairs:
        raise ODTRError('There is no configuration to simulate. Give one, such as "fast".')
    found: dict[str, Arguments] = {}
    for name, estimator in pairs:
        if name in found:
            raise ODTRError(
                f'Two configurations are called "{name}". Keep one, or give a mapping from a name '
                "to each."
            )
        found[name] = _arguments(name, estimator)
    return found


def _expanded(given: Any) -> Iterator[Any]:
    for each in as_entries(given):
        yield from PAPER if isinstance(each, str) and each == "paper" else [each]


def _is_file(given: Any) -> bool:
    return isinstance(given, PathLike) or (isinstance(given, str) and given.endswith(".toml"))


def _name(given: Any) -> str:
    if _is_file(given):
        return Path(given).stem
    if isinstance(given, ODTRSuperLearner):
        return "+".join(map(_entry_name, as_entries(given.library)))
    return str(given)


def _entry_name(entry: Any) -> str:
    plain = as_plain(entry)
    if isinstance(plain, dict):
        return str(plain.get("label") or plain.get("name") or type(entry).__name__)
    return str(plain[0] if isinstance(plain, list) else plain)


def _estimator(given: Any) -> ODTRSuperLearner:
    if isinstance(given, ODTRSuperLearner):
        return given
    if _is_file(given):
        return ODTRSuperLearner.from_config(given)
    if not isinstance(given, str):
        raise ODTRError(
            f"{given!r} is not a configuration. Give a preset, the path of a config file, or an "
            "ODTRSuperLearner."
        )
    if given in preset_names():
        return ODTRSuperLearner(given)
    library, *how = given.split("/")
    if len(how) == 2 and library.startswith("paper-") and library in presets():
        return ODTRSuperLearner(
            library, metalearner=how[0], risk=how[1], propensity="randomized", cross_fit=False
        )
    raise ODTRError(
        f'There is no configuration called "{given}". Give a preset, one of the paper\'s such as '
        f'"paper-ml/blip/mse", or a file that ends in .toml. '
        + suggestion(given, [*preset_names(), *PAPER])
    )


def _arguments(name: str, estimator: ODTRSuperLearner) -> Arguments:
    arguments: Arguments = with_preset(estimator, warn)
    if arguments["horizon"] is not None or arguments["target"] != "rmst":
        raise ODTRError(
            f'The configuration "{name}" sets horizon or target, but these belong to a scenario, '
            "whose truth depends on them. Remove them."
        )
    for key, allowed in _FIXED_BY_SCENARIOS.items():
        if arguments[key] not in allowed:
            raise ODTRError(
                f'The configuration "{name}" sets {key}={arguments[key]!r}, but in every scenario '
                f"a larger outcome is better, arm 0 is control and the event is 1. Remove {key}."
            )
    # The simulation seeds each repetition, and shares them out among the workers.
    return arguments | {"maximize": True, "random_state": 0, "n_jobs": None, "progress": False}
