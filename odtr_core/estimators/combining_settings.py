"""Choose the metalearner and the risk, and refuse those that cannot work together."""

from collections.abc import Mapping, Sequence
from typing import Any

from odtr_core.components.catalogue import NotInstalledError
from odtr_core.components.dotted import distribution_of
from odtr_core.components.estimator_parts import has_method
from odtr_core.components.learner import Learner
from odtr_core.components.protocols import NamedComponent
from odtr_core.components.registry import build, find
from odtr_core.data.study import Study
from odtr_core.errors import ODTRError, quoted
from odtr_core.estimators.libraries import as_plain
from odtr_core.estimators.nuisance_settings import is_auto
from odtr_core.estimators.presets import Preset

_METHODS = {"metalearner": ("combine", "search"), "risk": ("risk",)}


def choose(kind: str, setting: Any) -> NamedComponent:
    """The metalearner or risk for a name, a `{"name": ..., **parameters}` table, or an object."""
    entry = {"name": setting} if isinstance(setting, str) else setting
    if isinstance(entry, Mapping) and isinstance(entry.get("name"), str):
        listing = find(entry["name"], [kind], ["auto"])
        component = build(listing, {key: entry[key] for key in entry if key != "name"})
        chosen = NamedComponent(component, as_plain(entry), (listing.plugin, listing.version))
    else:
        supplier = distribution_of(type(setting).__module__.partition(".")[0])
        chosen = NamedComponent(setting, {"object": type(setting).__name__}, supplier)
    for method in _METHODS[kind]:
        if isinstance(setting, type) or not has_method(chosen.component, method):
            raise ODTRError(
                f"{setting!r} is not a {kind}. Give a name, a table with a name, or an object "
                f"with a {method}() method."
            )
    return chosen


def check_abilities(chosen: NamedComponent, study: Study) -> None:
    if study.n_arms > 2 and chosen.declared.two_arms_only:
        raise ODTRError(f'"{chosen.name}" handles two arms only, not {study.n_arms}. Use another.')
    if study.is_weighted and not chosen.declared.allows_weights:
        raise ODTRError(f'"{chosen.name}" cannot take sampling weights. Use another.')


def usual_value_estimator(name: str, not_installed: list[str]) -> NamedComponent:
    try:
        return choose("risk", name)
    except NotInstalledError:
        not_installed.append(name)
        return choose("risk", "aipw")


def plan_combining(
    candidates: Sequence[Learner],
    preset: Preset,
    not_installed: list[str],
    *,
    metalearner: Any,
    risk: Any,
    has_budget: bool,
    overlap_misleads: bool,
) -> tuple[NamedComponent, NamedComponent]:
    rule_only = [candidate.label for candidate in candidates if not candidate.gives_blip]
    if is_auto(metalearner):
        metalearner = preset.metalearner
        risk = preset.risk if preset.insists_on_risk and is_auto(risk) else risk
    if is_auto(metalearner):
        metalearner = "vote" if rule_only else "blip"
    pooling = choose("metalearner", metalearner)
    pools_blips = pooling.declared.gives_blip
    if not is_auto(risk):
        scoring = choose("risk", risk)
    else:
        scoring = choose("risk", "mse" if is_auto(preset.risk) else preset.risk)
        if overlap_misleads and scoring.overlap_weighted:
            scoring = choose("risk", "mse")
        # A budget's weights are chosen for the constrained rule, which only a value can judge.
        if scoring.needs_blip and (rule_only or has_budget or not pools_blips):
            scoring = usual_value_estimator("cv_tmle", not_installed)
    lacking = f"{quoted(rule_only)} {'gives' if len(rule_only) == 1 else 'give'} only a rule"
    if rule_only and scoring.needs_blip:
        raise ODTRError(
            f'The "{scoring.name}" risk scores blips, but {lacking}. Use risk="cv_tmle", or keep '
            "only candidates that give a blip."
        )
    if rule_only and pooling.needs_blip:
        raise ODTRError(
            f'The "{pooling.name}" metalearner combines blips, but {lacking}. Use '
            'metalearner="vote" or "discrete", or keep only candidates that give a blip.'
        )
    if not pools_blips and scoring.needs_blip:
        raise ODTRError(
            f'The "{scoring.name}" risk scores blips, but the "{pooling.name}" metalearner gives '
            'only a rule. Use risk="cv_tmle", or metalearner="blip".'
        )
    if not pools_blips and has_budget:
        raise ODTRError(
            f'A budget ranks people by their blip, but the "{pooling.name}" metalearner gives no '
            'ranking. Use metalearner="blip" or "discrete".'
        )
    return pooling, scoring
