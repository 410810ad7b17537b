"""Assemble the learners of a library, and check that each can serve this study."""

from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from typing import Any

import attrs
import numpy as np

from odtr_core.components.catalogue import NotInstalledError, UnloadableError, install_command
from odtr_core.components.entries import (
    as_table,
    for_covariates,
    label_of,
    resolve,
    with_covariates,
    with_covariates_of_q,
)
from odtr_core.components.estimator_parts import has_method
from odtr_core.components.learner import Learner, Regression
from odtr_core.components.registry import LEARNER_KINDS
from odtr_core.components.screening import screens_with_weights
from odtr_core.data.study import Study
from odtr_core.errors import Notes, ODTRError, quoted
from odtr_core.estimators.presets import Preset, as_entries, preset_named, preset_names


@attrs.define
class Assembler:
    """Turns library settings into learners for one study.

    A learner that cannot serve the study is passed over if a preset brought it in, and is an
    error if the user named it.

    Attributes:
        not_installed: gathers the components that were passed over, for one warning.
        rule_covariates: V, the covariates that candidates may read.
        ranks: whether candidates must rank people, as a budget needs.
        entries: for each library, entries that give the same learners without any preset.
    """

    study: Study
    notes: Notes
    not_installed: list[str]
    rule_covariates: Sequence[str] = ()
    ranks: bool = False
    entries: dict[str, list[Any]] = attrs.field(factory=dict, init=False)

    def candidates(self, setting: Any) -> tuple[Learner, ...]:
        learners = [
            each
            for learner in self._assemble("library", setting)
            for each in _for_arms(learner, self.study)
        ]
        return tuple(for_covariates(learners, self.rule_covariates))

    def regressions(self, library: str, setting: Any) -> tuple[Regression, ...]:
        learners = [r for r in self._assemble(library, setting) if isinstance(r, Regression)]
        return tuple(for_covariates(learners, self.study.encoding.names))

    def warn_of_absent(self) -> None:
        if names := list(dict.fromkeys(self.not_installed)):
            self.notes.add(
                f"Not installed, and so passed over: {quoted(names, 20)}. Results are usually "
                f"better with them. In a clone of odtr, run: {install_command(names)}"
            )

    def _assemble(self, library: str, setting: Any) -> list[Learner]:
        found = list(self._resolve(library, as_entries(setting), None))
        if not found:
            problem = f"{_setting(library)} holds no learner that can be used here"
            if isinstance(setting, Preset) and setting.exclude:
                raise ODTRError(f"{problem}, as it follows the preset less those excluded. Set it.")
            raise ODTRError(f"{problem}. Add one.")
        self.entries[library] = [as_plain(entry) for entry, _ in found]
        return [learner for _, learners in found for learner in learners]

    def _resolve(
        self, library: str, entries: Sequence[Any], origin: Preset | None
    ) -> Iterator[tuple[Any, list[Learner]]]:
        kinds = LEARNER_KINDS if library == "library" else ["regression"]
        kind = self.study.outcome.preset_section
        fallback = list(origin.entries(library, kind, fallback=True)) if origin else []
        queue = list(entries)
        for entry in queue:
            if preset := preset_named(entry, kind):
                if preset is not entry:
                    preset.check_exclude(library, kind)
                yield from self._resolve(library, list(preset.entries(library, kind)), preset)
                continue
            try:
                learners = resolve(entry, kinds, preset_names())
            except (NotInstalledError, UnloadableError) as error:
                if origin is None or origin.fixed:
                    raise
                if isinstance(error, NotInstalledError):
                    self.not_installed.append(error.component)
                else:
                    self.notes.add(f"A learner is passed over. {error}")
                queue += [extra for extra in fallback if extra not in queue]
                continue
            if origin and origin.for_each:
                entry = _with_keys(entry, learners[0], origin.for_each)
                learners = resolve(entry, kinds)
            learners = [with_covariates(each, self._readable(library)) for each in learners]
            learners = [with_covariates_of_q(each, self.study.encoding.names) for each in learners]
            for learner in learners:
                self._note_unweighted_screening(learner)
                if library == "library":
                    self._restrict_to_rule_covariates(learner)
                if obstacle := self._obstacle(library, learner):
                    if origin is None:
                        raise ODTRError(
                            f'"{learner.label}" {obstacle}. Remove it from {_setting(library)}.'
                        )
                    self.notes.add(f'Passed over "{learner.label}", which {obstacle}.')
                    break
            else:
                yield entry, learners

    def _readable(self, library: str) -> Sequence[str]:
        return self.rule_covariates if library == "library" else self.study.encoding.names

    def _note_unweighted_screening(self, learner: Learner) -> None:
        for each in learner.with_nested():
            if each.screen and self.study.is_weighted and not screens_with_weights(each.screen):
                self.notes.add(
                    f'The screener "{each.screen.label}" cannot take sampling weights, so it '
                    'chooses without them. Its learner still has them. "lasso" takes weights.'
                )

    def _restrict_to_rule_covariates(self, learner: Learner) -> None:
        if not self._reads_all(learner) and (forgo_q := learner.declared.forgo_q):
            forgo_q()

    def _reads_all(self, learner: Learner) -> bool:
        covariates = learner.covariates or self.rule_covariates
        return not learner.screen and set(covariates) >= set(self.study.encoding.names)

    def _obstacle(self, library: str, learner: Learner) -> str | None:
        """Why the learner cannot serve in this library, as the end of a sentence, or None."""
        study, declared = self.study, learner.declared
        if study.n_arms > 2 and declared.two_arms_only:
            return f"handles two arms only, and this study has {study.n_arms}"
        if study.is_weighted and not learner.takes_weights:
            return "cannot take sampling weights"
        if self.ranks and not learner.gives_blip:
            return "gives only a rule, while a budget needs a blip to rank people by"
        if library == "library" and declared.needs_q and not self._reads_all(learner):
            return "needs Q at prediction, and Q reads covariates that the rule may not"
        nuisance = next((n for n in study.outcome.nuisances(study.y) if n.library == library), None)
        if nuisance and nuisance.needs_weights and not learner.takes_weights:
            return f"cannot take the weights that a {nuisance.role} model needs"
        models_arms = library not in {"library", "propensity_library"}
        columns = len(study.encoding.columns(learner.covariates or self._readable(library)))
        columns += (study.n_arms - 1) * models_arms + (nuisance.added_columns if nuisance else 0)
        if (most := declared.most_columns) is not None and columns > most and not learner.screen:
            return f"takes at most {most} columns, and this study gives it {columns}"
        if learner.arms != declared.default_arms and not models_arms:
            return f'has arms = "{learner.arms}", a setting for outcome learners only'
        if isinstance(learner, Regression) and learner.is_classifier:
            if library == "library":
                return "is a classifier, while a blip needs a regressor"
            if library == "outcome_library" and not study.outcome.binary:
                return "is a classifier, and the outcome is not binary"
            if not learner.gives_probabilities:
                return "is a classifier that gives no probabilities"
        return None


def _with_keys(entry: Any, learner: Learner, keys: Mapping[str, Any]) -> Any:
    """A preset's entry, with those of the `keys` that it has a use for and does not set itself."""
    table, declared = as_table(entry), learner.declared
    added = {
        key: value
        for key, value in keys.items()
        if key not in table and key not in table.get("grid", {})
        if not (key == "screen" and declared.per_covariate)
    }
    if declared.intercept_only or not added:
        return entry
    if "label" in table:
        label = label_of({"name": table["label"], **added})
        table["label"] = label.replace(")(", ", ", 1) if table["label"].endswith(")") else label
    return table | added


def _setting(library: str) -> str:
    """What a user calls it. Only a preset has the key propensity_library."""
    return "propensity" if library == "propensity_library" else library


def _for_arms(learner: Learner, study: Study) -> Iterator[Learner]:
    """A `per_arm` learner once for each arm but control, or for the one `arm` that it names."""
    if not learner.declared.per_arm:
        yield learner
        return
    named = learner.declared.arm
    setting = f'the arm of "{learner.label}"'
    arms = range(1, study.n_arms) if named is None else [study.arms.position(named, setting)]
    for arm in arms:
        label, copy = study.arms.labels[arm], learner.fresh()
        copy.estimator.arm_index = arm
        yield attrs.evolve(
            copy,
            label=f"{learner.label}[{label}]" if len(arms) > 1 else learner.label,
            parameters=None if learner.parameters is None else {**learner.parameters, "arm": label},
        )


def as_plain(setting: Any) -> Any:
    """A setting as data that JSON can hold. An object becomes `{"object": its description}`."""
    if isinstance(setting, Mapping):
        return {str(key): as_plain(value) for key, value in setting.items()}
    if isinstance(setting, np.generic | np.ndarray):
        return setting.tolist()
    if isinstance(setting, list | tuple):
        return [as_plain(value) for value in setting]
    if isinstance(setting, str | int | float | None):
        return setting.value if isinstance(setting, Enum) else setting
    is_estimator = has_method(setting, "get_params")
    return {"object": repr(setting) if is_estimator else type(setting).__name__}
