"""Rebuild the values and components that the encoder took apart."""

import io
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odtr_core.components.catalogue import SUPPLIER
from odtr_core.components.learner import Learner, Regression
from odtr_core.components.registry import LEARNER_KINDS, build, find, listings, plugin_problems
from odtr_core.components.trees import Forest, Tree
from odtr_core.errors import ODTRError
from odtr_core.learning.rule.leaves import Leaves
from odtr_core.storage import foreign
from odtr_core.storage.component_state import restore
from odtr_core.storage.regression_inputs import inputs_from
from odtr_core.storage.scalars import SCALARS
from odtr_core.storage.schema import UNFITTED, ComponentTable, LearnerTable
from odtr_core.storage.tables import require


class Decoder:
    """`trust` names the further types that foreign objects may be built from."""

    def __init__(self, parts: Mapping[str, bytes], trust: Collection[str]) -> None:
        self._parts, self._trust = parts, trust
        self._arrays: dict[str, NDArray[Any]] = {}

    def value(self, stored: Any) -> Any:
        if isinstance(stored, list):
            return [self.value(item) for item in stored]
        if not isinstance(stored, dict):
            return stored
        match list(stored.items()):
            case [("tuple", list(items))]:
                return tuple(self.value(items))
            case [("table", dict(table))]:
                return self.table(table)
            case [("pairs", list(pairs))]:
                return dict(self.value(pairs))
            case [("number", [str(name), number])]:
                return _numeric(np.dtype(name)).type(self.value(number))
            case [("array", str(name))]:
                return self.array(name)
            case [("tree", dict(names))]:
                return Tree(**{key: self.array(name) for key, name in names.items()})
            case [("forest", dict(names))]:
                return Forest(**{key: self.array(name) for key, name in names.items()})
            case [("learner", table)]:
                return self.learner(LearnerTable.from_json(table, "learner"))
            case [("object", str(name))]:
                return foreign.loads(self._part(name), self._trust)
            case [(tag, list(pieces))] if tag in SCALARS:
                return SCALARS[tag].together(*self.value(pieces))
        raise ValueError(f"it holds a value of an unknown kind, {list(stored)[:3]}")

    def table(self, stored: Mapping[str, Any] | None) -> dict[str, Any]:
        return {key: self.value(item) for key, item in (stored or {}).items()}

    def array(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            content = self._part(name)
            stream = io.BytesIO(content)
            np.lib.format.read_magic(stream)
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
            # Checked first, as numpy would set aside whatever memory the header asks for.
            if math.prod(shape) * _numeric(dtype).itemsize != len(content) - stream.tell():
                raise ValueError(f'"{name}" is not of the size that it states')
            self._arrays[name] = np.load(io.BytesIO(content), allow_pickle=False)
        return self._arrays[name]

    def learner(self, table: LearnerTable, kinds: Collection[str] = LEARNER_KINDS) -> Learner:
        require(table.kind in kinds, f'the kind of "{table.label}"')
        of_a_regression: dict[str, Any] = {
            "inputs": table.inputs and inputs_from(table.inputs, self.value),
            "predicts_labels": table.predicts_labels,
            "is_fitted": table.state is not UNFITTED or table.object is not None,
        }
        is_regression = table.kind == "regression"
        return (Regression if is_regression else Learner)(
            kind=table.kind,
            name=table.name,
            label=table.label,
            estimator=self.component(table, table.kind),
            parameters=self.table(table.parameters) if table.component == table.name else None,
            covariates=None if table.covariates is None else tuple(table.covariates),
            arms=table.arms,
            supplier=(table.supplier, table.supplier_version),
            **of_a_regression if is_regression else {},
        )

    def component(self, table: ComponentTable, kind: str) -> Any:
        if table.tree is not None:
            require(isinstance(tree := self.value(table.tree), Tree), "a simple tree")
            return Leaves(tree)
        if table.object is not None:
            return foreign.loads(self._part(table.object), self._trust)
        if (name := table.component) is None or table.parameters is None:
            raise ValueError("a component has no name or no parameters")
        if name not in SUPPLIER and all(
            (each.name, each.kind) != (name, kind) for each in listings()
        ):
            raise _missing_plugin(table)
        component = build(find(name, [kind]), self.table(table.parameters))
        if table.state is not UNFITTED:
            restore(component, self.value(table.state))
        return component

    def _part(self, name: str) -> bytes:
        if name not in self._parts:
            raise ValueError(f'it has no part "{name}"')
        return self._parts[name]


def _numeric(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind not in "biuf":
        raise ValueError(f"it holds an array of {dtype}, not of numbers")
    return dtype


def _missing_plugin(table: ComponentTable) -> ODTRError:
    name, plugin, version = table.component, table.supplier, table.supplier_version
    remedy = (
        f'It came from "{plugin}" {version}. Install that version, or a later one.'
        if version
        else f'It came from "{plugin}". Install that plugin, or register() it before loading.'
    )
    return ODTRError(
        " ".join([f'It needs "{name}", which no plugin here supplies.', remedy, *plugin_problems()])
    )
