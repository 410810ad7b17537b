"""The examples that `odtr demo` writes out and runs."""

import re
import tomllib
from collections.abc import Callable
from importlib.resources import files

from odtr_core.cli.demos.reentry import simulate_reentry
from odtr_core.cli.demos.survival import simulate_trial
from odtr_core.components.catalogue import install_command
from odtr_core.components.registry import listings
from odtr_core.errors import ODTRError, quoted, suggestion, warn


def _shipped(name: str) -> str:
    return (files(__name__) / "data" / name).read_text(encoding="utf-8")


def _indomethacin() -> dict[str, str]:
    names = ["indomethacin.toml", "indomethacin.csv", "indomethacin-credit.txt"]
    return {name: _shipped(name) for name in names}


def _smart() -> dict[str, str]:
    return {name: _shipped(name) for name in ["poats.toml", "poats.csv", "poats-credit.txt"]}


def _reentry() -> dict[str, str]:
    return {
        "reentry-simulated.toml": _for_what_is_installed(_shipped("reentry-simulated.toml")),
        "reentry-simulated.csv": simulate_reentry().to_csv(index=False, lineterminator="\n"),
    }


def _survival() -> dict[str, str]:
    return {
        "survival-simulated.toml": _shipped("survival-simulated.toml"),
        "survival-simulated.csv": simulate_trial().to_csv(index=False, lineterminator="\n"),
    }


def _for_what_is_installed(config: str) -> str:
    model = tomllib.loads(config)["model"]
    installed = {listing.name for listing in listings()}
    absent = [name for name in [*model["library"], model["risk"]] if name not in installed]
    if not absent:
        return config
    warn(
        f"The paper's analysis needs {quoted(absent)}, so the default library and risk stand in. "
        f"For the paper's, run in a clone of odtr: {install_command(absent)}"
    )
    return re.sub(r"(?m)^(?=(library|outcome_library|risk) =)", "# ", config)


_DEMOS: dict[str, Callable[[], dict[str, str]]] = {
    "indomethacin": _indomethacin,
    "reentry": _reentry,
    "smart": _smart,
    "survival": _survival,
}


def demo_files(name: str) -> dict[str, str]:
    """The text of each file of an example, by file name. The first is its config."""
    if name not in _DEMOS:
        raise ODTRError(f'There is no demo called "{name}". {suggestion(name, _DEMOS)}')
    return _DEMOS[name]()
