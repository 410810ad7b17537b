"""Turn library entries (names, tables and objects) into learners."""

import inspect
import itertools
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
from sklearn.base import clone

from odtr_core.components.dotted import check_parameters, distribution_of, dotted_listing
from odtr_core.components.estimator_parts import has_method, is_compound
from odtr_core.components.learner import ARM_DESIGNS, Learner, Regression
from odtr_core.components.protocols import Declarations
from odtr_core.components.registry import LEARNER_KINDS, build, check_settings, find
from odtr_core.errors import ODTRError, suggestion

_Learner = TypeVar("_Learner", bound=Learner)
_METHODS = {"regression": "predict", "blip_learner": "predict_blip", "rule_learner": "predict"}
_MOST_GRID_POINTS = 1000


def as_regression(entry: Any) -> Regression:
    """The regression that a name, a `{"name": ..., **parameters}` table or an object stands for."""
    learners = [entry] if isinstance(entry, Regression) else resolve(entry, ["regression"])
    if len(learners) != 1 or not isinstance(learners[0], Regression):
        raise ODTRError(f"One regression is needed here, not {entry!r}. Give it without a grid.")
    return learners[0]


def resolve(
    entry: Any, kinds: Collection[str] = LEARNER_KINDS, also: Collection[str] = ()
) -> list[Learner]:
    """The learners of one entry: several if it has a grid. `also` are more names to suggest."""
    if isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[0], str):
        entry = {"label": entry[0], "name": entry[1]}
    table = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    if "name" not in table:
        raise ODTRError(f'The library entry {entry!r} has no "name". Add one, like name = "glm".')
    label, grid = table.pop("label", None), table.pop("grid", {})
    learners = []
    for point in _grid_points(grid, table):
        learner = _one_learner(table | point, kinds, also)
        learners.append(attrs.evolve(learner, label=_label(label, point)) if label else learner)
    return learners


def _grid_points(grid: Any, table: Mapping[str, Any]) -> list[dict[str, Any]]:
    if isinstance(grid, Mapping):
        grid = {
            key: np.asarray(values).tolist() if isinstance(values, np.ndarray | range) else values
            for key, values in grid.items()
        }
    if not isinstance(grid, Mapping) or not all(
        isinstance(values, list | tuple) and values for values in grid.values()
    ):
        raise ODTRError(
            f"A grid maps parameters to lists, like grid = {{ degree = [1, 2] }}, not {grid!r}."
        )
    for key in grid:
        if key in table:
            raise ODTRError(f'"{key}" is given both in the grid and beside it. Keep one.')
    points = list(itertools.islice(itertools.product(*grid.values()), _MOST_GRID_POINTS + 1))
    if len(points) > _MOST_GRID_POINTS:
        raise ODTRError(f"A grid may have {_MOST_GRID_POINTS:,} points. Use fewer values.")
    return [dict(zip(grid, values, strict=True)) for values in points]


def _one_learner(table: dict[str, Any], kinds: Collection[str], also: Collection[str]) -> Learner:
    source = table.pop("name")
    shown = dict(table)
    covariates, arms = table.pop("covariates", None), table.pop("arms", None)
    if isinstance(source, str):
        listing = dotted_listing(source) if "." in source else find(source, kinds, also)
        kind, name, estimator = listing.kind, source, build(listing, table)
        supplier = listing.plugin, listing.version
        if "." in source:
            check_parameters(source, estimator)
    else:
        kind, name, estimator = _kind_of(source), type(source).__name__, _configured(source, table)
        supplier = distribution_of(type(source).__module__.partition(".")[0])
    if kind not in kinds:
        raise ODTRError(f'"{name}" is not a regression. Use a learner with fit(X, y) here.')
    if is_compound(estimator):
        from odtr_core.components.meta_estimators import spell_out_defaults  # Slow to import.

        spell_out_defaults(estimator)
    for method in ("fit", _METHODS[kind]):
        if not has_method(estimator, method):
            raise ODTRError(f'"{name}" has no {method}() method, so it cannot be a learner.')
    arms = Declarations.of(estimator).default_arms if arms is None else arms
    if arms not in ARM_DESIGNS:
        raise ODTRError(f'"{name}" has arms = {arms!r}. {suggestion(arms, ARM_DESIGNS)}')
    if covariates is not None and not (isinstance(covariates, list | tuple) and covariates):
        raise ODTRError(f'The covariates of "{name}" must be a list of names, not {covariates!r}.')
    return (Regression if kind == "regression" else Learner)(
        kind=kind,
        name=name,
        label=_label(name.rpartition(".")[2], shown),
        parameters=table if isinstance(source, str) else None,
        estimator=estimator,
        covariates=None if covariates is None else tuple(map(str, covariates)),
        arms=arms,
        supplier=supplier,
    )


def _kind_of(source: Any) -> str:
    if inspect.isclass(source):
        raise ODTRError(f"The library holds the class {source.__name__}. Pass {source.__name__}().")
    if not has_method(source, "fit"):
        raise ODTRError(
            f"{source!r} is not a library entry. Give a name, a table with a name, or an estimator."
        )
    if has_method(source, "predict_blip"):
        return "blip_learner"
    return "rule_learner" if len(inspect.signature(source.fit).parameters) == 1 else "regression"


def _configured(source: Any, parameters: Mapping[str, Any]) -> Any:
    """A copy, since the caller's object is never changed."""
    try:
        estimator = clone(source, safe=False)
        if parameters:
            estimator.set_params(**parameters)
        check_settings(estimator)
    except (AttributeError, RuntimeError, TypeError, ValueError) as error:
        raise ODTRError(f'"{type(source).__name__}" could not be set up: {error}') from error
    return estimator


def _label(name: Any, settings: Mapping[str, Any]) -> str:
    shown = ", ".join(f"{key}={_shown(value)}" for key, value in settings.items())
    return f"{name}({shown})" if shown else str(name)


def _shown(value: Any) -> str:
    if isinstance(value, Mapping) and "name" in value:
        return _label(_shown(value["name"]), {k: v for k, v in value.items() if k != "name"})
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return type(value).__name__ if has_method(value, "fit") else str(value)


def for_covariates(learners: Sequence[_Learner], covariates: Sequence[str]) -> list[_Learner]:
    """Check each learner's covariates, expand the per-covariate ones, and make labels distinct."""
    expanded: list[_Learner] = []
    for learner in learners:
        for name in learner.covariates or ():
            if name not in covariates:
                raise ODTRError(
                    f'"{learner.label}" asks for "{name}", which is not a covariate that it may '
                    f"use. {suggestion(name, covariates)}"
                )
        if learner.declared.per_covariate:
            expanded += [
                attrs.evolve(learner, covariates=(name,), label=f"{learner.label}[{name}]")
                for name in learner.covariates or covariates
            ]
        else:
            expanded.append(learner)
    seen = Counter(["ensemble"])  # The last row of the table of risks.
    distinct = []
    for learner in expanded:
        label = learner.label
        while seen[label]:
            seen[learner.label] += 1
            label = f"{learner.label} #{seen[learner.label]}"
        seen[label] += 1
        distinct.append(attrs.evolve(learner, label=label))
    return distinct
