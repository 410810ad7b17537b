"""Turn values and components into JSON, with arrays and foreign objects as parts beside it."""

import io
import math
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any

import numpy as np

from odtr_core.components.deferred import Deferred
from odtr_core.components.estimator_parts import has_method
from odtr_core.components.learner import Learner, Regression
from odtr_core.components.registry import listings
from odtr_core.components.trees import Forest, Tree
from odtr_core.errors import ODTRError
from odtr_core.learning.rule.leaves import Leaves
from odtr_core.storage import foreign
from odtr_core.storage.component_state import is_stored_whole, state_of
from odtr_core.storage.patient_rows import PatientRows
from odtr_core.storage.regression_inputs import inputs_table
from odtr_core.storage.scalars import SCALARS, TAG_OF
from odtr_core.storage.schema import UNFITTED, ComponentTable, LearnerTable

_NODE_ARRAYS = ("feature", "threshold", "left", "right", "value")


class Encoder:
    """Gathers the `parts` of one file, and which of its learners hold `patient_rows`.

    `held_by` lists those that are already known to.
    """

    def __init__(self, held_by: Iterable[str] = ()) -> None:
        self.parts: dict[str, bytes] = {}
        self.patient_rows = PatientRows(list(held_by))
        self._names: dict[bytes, str] = {}
        self._within: list[str] = []  # The labels of the learners now being encoded.

    def value(self, value: Any) -> Any:
        # Types are matched exactly, since a subclass would come back as its parent.
        kind = type(value)
        if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
            return value
        if kind is list:
            return [self.value(item) for item in value]
        if kind is tuple:
            return {"tuple": self.value(list(value))}
        if kind is dict and all(type(key) is str for key in value):
            return {"table": self.table(value)}
        if kind is dict:
            return {"pairs": [self.value(list(pair)) for pair in value.items()]}
        if tag := TAG_OF.get(kind):
            return {tag: self.value(SCALARS[tag].apart(value))}
        if isinstance(value, np.generic) and value.dtype.kind in "biuf" and value.itemsize <= 8:
            return {"number": [value.dtype.name, self.value(value.item())]}
        if kind in (np.ndarray, np.memmap) and value.dtype.kind in "biuf":
            return {"array": self.array(value)}
        if kind is Tree:
            return {"tree": {name: self.array(getattr(value, name)) for name in _NODE_ARRAYS}}
        if kind is Forest:
            names = *_NODE_ARRAYS, "roots"
            return {"forest": {name: self.array(getattr(value, name)) for name in names}}
        if isinstance(value, Learner):
            return {"learner": self.learner(value).to_json()}
        return {"object": self._object(value)}

    def table(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {key: self.value(item) for key, item in values.items()}

    def labels(self, labels: Iterable[Any]) -> list[Any]:
        return [self.label(label) for label in labels]

    def label(self, label: Any) -> Any:
        """An arm or a level. An enum of text or of numbers is stored as its value."""
        if isinstance(label, Enum) and isinstance(label, str | int | float):
            label = label.value
        if label is None or type(label) in (bool, int, str, tuple, *TAG_OF):
            return self.value(label)
        raise ODTRError(
            f'The label "{label}" is a {type(label).__name__}, which a rule file cannot hold. '
            "Convert its column to text or numbers, and fit again."
        )

    def array(self, array: Any) -> str:
        buffer = io.BytesIO()
        np.lib.format.write_array(buffer, np.asarray(array), version=(1, 0), allow_pickle=False)
        return self._part("arrays/{}.npy", buffer.getvalue())

    def learner(self, learner: Learner) -> LearnerTable:
        self._within.append(learner.label)
        if learner.declared.stores_rows:
            self.patient_rows.add(self._within[0], certain=True)
        is_named = learner.parameters is not None and "." not in learner.name
        name = learner.name if is_named else None
        stored = self.component(learner.estimator, learner.kind, name, learner.parameters or {})
        if stored.component and stored.state is not UNFITTED:
            plugins = {each.plugin for each in listings() if each.name == stored.component}
            self.patient_rows.inspect_named(self._within[0], learner, plugins)
        self._within.pop()
        supplier, version = learner.supplier
        inputs, labels = None, False
        if isinstance(learner, Regression) and (learner.inputs or learner.predicts_labels):
            inputs = learner.inputs and inputs_table(learner.inputs, self.labels)
            labels = learner.predicts_labels
        return LearnerTable.of(
            learner,
            inputs=inputs,
            predicts_labels=labels,
            **stored.arguments(supplier=supplier, supplier_version=version),
        )

    def component(
        self, component: Any, kind: str, name: str | None, parameters: Mapping[str, Any]
    ) -> ComponentTable:
        """By its registered name if it has one, even if it was given as an object."""
        if isinstance(component, Leaves):
            return ComponentTable(tree=self.value(component.tree))
        if name is None and has_method(component, "get_params"):
            name, parameters = _registered_name(component, kind), component.get_params(deep=False)
        if name is None or is_stored_whole(component):
            return ComponentTable(object=self._object(component))
        try:
            state = state_of(component)
        except AttributeError:
            if len(self._within) < 2:
                raise
            state = UNFITTED  # A wrapper keeps the learner that it was given beside its fits.
        return ComponentTable(
            component=name,
            parameters=self.table(parameters),
            state=state if state is UNFITTED else self.value(state),
        )

    def _object(self, value: Any) -> str:
        owner = self._within[0] if self._within else type(value).__name__
        try:
            content = foreign.dumps(value)
        except Exception as error:
            raise ODTRError(
                f'"{owner}" holds something that cannot be stored without pickle ({error}). '
                + foreign.REMEDY
            ) from error
        self.patient_rows.inspect(owner, value)
        return self._part("objects/{}.skops", content)

    def _part(self, pattern: str, content: bytes) -> str:
        name = self._names.setdefault(content, pattern.format(len(self._names)))
        self.parts[name] = content
        return name


def _registered_name(component: Any, kind: str) -> str | None:
    target = f"{type(component).__module__}:{type(component).__qualname__}"
    for listing in listings():
        factory = listing.factory
        if listing.kind == kind and (
            factory.target == target
            if isinstance(factory, Deferred)
            else factory is type(component)
        ):
            return listing.name
    return None
