"""Turn library entries (names, tables and objects) into learners."""

import inspect
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import attrs

from odtr_core.components.discovery import Listing
from odtr_core.components.dotted import distribution_of, dotted_listing
from odtr_core.components.estimator_parts import has_method, is_compound
from odtr_core.components.grids import grid_points, is_entry
from odtr_core.components.learner import ARM_DESIGNS, Learner, Regression
from odtr_core.components.nesting import build_nested
from odtr_core.components.preparing import prepared
from odtr_core.components.protocols import Declarations
from odtr_core.components.registry import LEARNER_KINDS, check_settings, factory_of, find
from odtr_core.components.unfitted import unfitted_copy, without_earlier_fit
from odtr_core.components.wildcards import covariates_meant
from odtr_core.errors import ODTRError, suggestion

_Learner = TypeVar("_Learner", bound=Learner)
_METHODS = {"regression": "predict", "blip_learner": "predict_blip", "rule_learner": "predict"}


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
    table = as_table(entry)
    if "name" not in table:
        raise ODTRError(f'The library entry {entry!r} has no "name". Add one, like name = "glm".')
    label, learners = table.pop("label", None), []
    for point in grid_points(table):
        learner = _one_learner(dict(point.setting), kinds, also)
        if label:
            learner = attrs.evolve(learner, label=_label(label, point.chosen))
        learners.append(learner)
    return learners


def as_table(entry: Any) -> dict[str, Any]:
    """A new table for a name, an object, a `(label, learner)` pair or a table."""
    if isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[0], str):
        label, learner = entry
        return {**(learner if is_entry(learner) else {"name": learner}), "label": label}
    return dict(entry) if isinstance(entry, Mapping) else {"name": entry}


def _one_learner(table: dict[str, Any], kinds: Collection[str], also: Collection[str]) -> Learner:
    source = table.pop("name")
    # Writing a config can move a table among the keys, and that must not change the label.
    shown = dict(sorted(table.items(), key=lambda item: item[0] == "screen"))
    covariates, arms = table.pop("covariates", None), table.pop("arms", None)
    listing = _listing(source, kinds, also) if isinstance(source, str) else None
    screen = None
    if "screen" in table and not _has_parameter(listing or source, "screen"):
        screen = as_screener(table.pop("screen"))
    if listing:
        name, estimator = source, without_earlier_fit(build_nested(listing, table), table)
        kind = _kind_of(estimator) if "." in name else listing.kind
        supplier = listing.plugin, listing.version
    else:
        kind, name, estimator = _kind_of(source), type(source).__name__, _configured(source, table)
        supplier = distribution_of(type(source).__module__.partition(".")[0])
    kind, estimator = prepared(kind, estimator)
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
    if screen and Declarations.of(estimator).per_covariate:
        raise ODTRError(f'"{name}" fits each covariate on its own. Leave its screen out.')
    return (Regression if kind == "regression" else Learner)(
        kind=kind,
        name=name,
        label=_label(name.rpartition(".")[2], shown.items(), short="." in name),
        parameters=table if isinstance(source, str) else None,
        estimator=estimator,
        covariates=None if covariates is None else tuple(map(str, covariates)),
        screen=screen,
        arms=arms,
        supplier=supplier,
    )


def _listing(name: str, kinds: Collection[str], also: Collection[str] = ()) -> Listing:
    return dotted_listing(name) if "." in name else find(name, kinds, also)


def _has_parameter(source: Any, name: str) -> bool:
    """A learner's own parameter keeps its meaning, though entries have a key of that name."""
    with suppress(Exception):  # Building it will say what is wrong.
        factory = factory_of(source) if isinstance(source, Listing) else type(source)
        return name in inspect.signature(factory).parameters
    return False


def as_screener(entry: Any) -> Learner | None:
    """False is no screener, as a config has no None to put in a grid."""
    if entry is None or entry is False:
        return None
    table = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    source = table.pop("name", None)
    if isinstance(source, str):
        listing = _listing(source, ["screener"])
        name, selector = source, build_nested(listing, table)
        supplier = listing.plugin, listing.version
    elif inspect.isclass(source):
        raise ODTRError(f"screen holds the class {source.__name__}. Pass {source.__name__}().")
    elif has_method(source, "fit"):
        name, selector = type(source).__name__, _configured(source, table)
        supplier = distribution_of(type(source).__module__.partition(".")[0])
    else:
        raise ODTRError(
            f'screen cannot be {entry!r}. Give one screener, such as "lasso" or '
            '{ name = "correlation", keep = 5 }. To try several, put screen in a grid.'
        )
    if not has_method(selector, "get_support"):
        raise ODTRError(
            f'"{name}" has no get_support() method, so it cannot be a screener. Use a selector, '
            "such as scikit-learn's SelectFromModel."
        )
    return Learner(
        kind="screener",
        name=name,
        label=_label(name.rpartition(".")[2], table.items(), short=True),
        parameters=table if isinstance(source, str) else None,
        estimator=selector,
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
        estimator = unfitted_copy(source)
        if parameters:
            estimator.set_params(**parameters)
            estimator = without_earlier_fit(estimator, parameters)
        check_settings(estimator)
    except (AttributeError, RuntimeError, TypeError, ValueError) as error:
        raise ODTRError(f'"{type(source).__name__}" could not be set up: {error}') from error
    return estimator


def _label(name: Any, settings: Iterable[tuple[str, Any]], short: bool = False) -> str:
    """`short` leaves the modules out of the dotted names within it."""
    shown = ", ".join(f"{key}={_shown(value, short or key == 'screen')}" for key, value in settings)
    return f"{name}({shown})" if shown else str(name)


def _shown(value: Any, short: bool) -> str:
    if is_entry(value):
        name = _shown(value["name"], short)
        settings = [(key, item) for key, item in value.items() if key != "name"]
        return _label(name.rpartition(".")[2] if short else name, settings, short)
    if isinstance(value, list | tuple):
        return f"[{', '.join(_shown(item, short) for item in value)}]"
    if short and isinstance(value, str) and value.startswith("sklearn."):
        return value.rpartition(".")[2]
    return type(value).__name__ if has_method(value, "fit") else str(value)


def label_of(entry: Any) -> str:
    """What results would call an entry that has no grid. Nothing is built."""
    return str(entry["label"]) if is_entry(entry) and "label" in entry else _shown(entry, False)


def for_covariates(learners: Sequence[_Learner], covariates: Sequence[str]) -> list[_Learner]:
    """Spell out each learner's covariates, expand the per-covariate ones, make labels distinct."""
    expanded: list[_Learner] = []
    for learner in learners:
        learner = with_covariates(learner, covariates)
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


def with_covariates(learner: _Learner, covariates: Sequence[str]) -> _Learner:
    """The learner and those that it wraps, with names among `covariates` for their wildcards."""
    if learner.covariates is not None:
        covariates = covariates_meant(learner.covariates, covariates, learner.label)
        learner = attrs.evolve(learner, covariates=tuple(covariates))
    of_q = learner.declared.outcome_learner
    return learner.with_wrapped(
        lambda each: each if each is of_q else with_covariates(each, covariates)
    )


def with_covariates_of_q(learner: _Learner, covariates: Sequence[str]) -> _Learner:
    """The same for a candidate's own outcome learner, which may read more than the rule."""
    of_q = learner.declared.outcome_learner
    return learner.with_wrapped(
        lambda each: with_covariates(each, covariates) if each is of_q else each
    )
