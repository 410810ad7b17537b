"""Find out what kind of component is given, and run that kind's checks."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from odtr_core.components.discovery import HOOKS
from odtr_core.components.entries import as_screener, resolve
from odtr_core.components.estimator_parts import has_method
from odtr_core.components.registry import LEARNER_KINDS, build, find, listings
from odtr_core.errors import ODTRError, quoted, suggestion
from odtr_core.testing import learners, metalearners, risks, screeners
from odtr_core.testing.expectations import sent_to_a_worker
from odtr_core.workers.pool import one_thread

_METHOD_OF = {"metalearner": "combine", "risk": "risk"}
_KINDS = [kind for kind in HOOKS if kind != "preset"]


def check_component(entry: Any, *, kind: str | None = None, covariates: Sequence[str] = ()) -> None:
    """Try a component on a small simulated trial. Raise AssertionError, listing what is wrong.

    Args:
        entry: a registered name, a `{"name": ..., **parameters}` table, or an unfitted object.
        kind: "regression", "blip_learner", "rule_learner", "metalearner", "risk" or "screener".
            It is needed only where components of several kinds have the same name.
        covariates: names that a learner looks for in `sample.feature_names`. The trial always
            has "age", "marker", "stage" and "female".
    """
    if kind is not None and kind not in _KINDS:
        raise ODTRError(f'"{kind}" is not a kind of component. {suggestion(kind, _KINDS)}')
    parameters = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    source = parameters.pop("name", None)
    kind = kind or _kind_of(source)
    if kind == "screener" and (screen := as_screener(entry)):
        _run(screen.label, screeners.CHECKS, screen, on_copies=True)
        return
    if kind in _METHOD_OF:
        named = isinstance(source, str)
        component = build(find(source, [kind]), parameters) if named else source
        checks = (risks if kind == "risk" else metalearners).CHECKS
        _run(source if named else type(source).__name__, checks, component, on_copies=True)
        return
    for learner in resolve(entry, [kind] if kind else LEARNER_KINDS):
        for subject in learners.subjects(learner, covariates):
            _run(learner.label, learners.CHECKS, subject, on_copies=False)


def _kind_of(source: Any) -> str | None:
    """None leaves it to the library to tell which kind of learner this is."""
    if isinstance(source, str):
        kinds = sorted({listing.kind for listing in listings() if listing.name == source})
        # "lasso" and "forest" are as likely to be a plugin's learners as the core's screeners.
        kinds = [kind for kind in kinds if kind != "screener"] or kinds
        if len(kinds) > 1:
            raise ODTRError(f'"{source}" is of the kinds {quoted(kinds)}. Choose one with kind=.')
        return None if "." in source else find(source, set(kinds) & set(_KINDS) or _KINDS).kind
    if has_method(source, "get_support") and not has_method(source, "predict"):
        return "screener"
    return next((kind for kind, method in _METHOD_OF.items() if has_method(source, method)), None)


def _run(name: str, checks: Sequence[Callable[[Any], None]], subject: Any, on_copies: bool) -> None:
    failures: dict[str, Exception] = {}
    with one_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A component may warn: the engine passes that on.
        for check in checks:
            try:
                check(sent_to_a_worker(subject) if on_copies else subject)
            except Exception as error:
                failures[check.__name__.replace("_", " ")] = error
                if check is checks[0]:  # Every other check would only repeat this failure.
                    break
    if failures:
        lines = [f"- {check}: {_explained(error)}" for check, error in failures.items()]
        message = "\n".join([f'"{name}" fails these checks:', *lines])
        raise AssertionError(message) from next(iter(failures.values()))


def _explained(error: Exception) -> str:
    if isinstance(error, AssertionError):
        return str(error)
    if "read-only" in str(error):
        return "It tries to change its input. Work on a copy."
    return f"{type(error).__name__}: {error}"
