"""Rebuild the values and components that the encoder took apart."""

import io
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odtr_core.components.catalogue import SUPPLIER
from odtr_core.components.learner import ARM_DESIGNS, Learner, Regression
from odtr_core.components.registry import LEARNER_KINDS, build, find, listings, plugin_problems
from odtr_core.components.trees import Forest, Tree
from odtr_core.errors import ODTRError
from odtr_core.storage import foreign
from odtr_core.storage.component_state import restore
from odtr_core.storage.fields import Fields
from odtr_core.storage.scalars import SCALARS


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
                return self.learner(Fields(table, "a wrapped learner"))
            case [("object", str(name))]:
                return foreign.loads(self._part(name), self._trust)
            case [(tag, list(pieces))] if tag in SCALARS:
                return SCALARS[tag].together(*self.value(pieces))
        raise ValueError(f"it holds a value of an unknown kind, {list(stored)[:3]}")

    def table(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        return {key: self.value(item) for key, item in stored.items()}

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

    def learner(self, fields: Fields, kinds: Collection[str] = LEARNER_KINDS) -> Learner:
        kind, arms = fields.one("kind", str), fields.one("arms", str)
        fields.expect(kind in kinds, "kind")
        fields.expect(arms in ARM_DESIGNS, "arms")
        sees_all = fields.raw("covariates") is None
        is_named = fields.table.get("component") == fields.one("name", str)
        return (Regression if kind == "regression" else Learner)(
            kind=kind,
            name=fields.one("name", str),
            label=fields.one("label", str),
            estimator=self.component(fields, kind),
            parameters=self.table(fields.one("parameters", dict)) if is_named else None,
            covariates=None if sees_all else tuple(fields.several("covariates", str)),
            arms=arms,
            supplier=(fields.one("supplier", str), fields.optional("supplier_version", str)),
        )

    def component(self, fields: Fields, kind: str) -> Any:
        if "object" in fields.table:
            return foreign.loads(self._part(fields.one("object", str)), self._trust)
        name = fields.one("component", str)
        if name not in SUPPLIER and all(listing.name != name for listing in listings()):
            raise _missing_plugin(name, fields)
        component = build(find(name, [kind]), self.table(fields.one("parameters", dict)))
        if "state" in fields.table:
            restore(component, self.value(fields.raw("state")))
        return component

    def _part(self, name: str) -> bytes:
        if name not in self._parts:
            raise ValueError(f'it has no part "{name}"')
        return self._parts[name]


def _numeric(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind not in "biuf":
        raise ValueError(f"it holds an array of {dtype}, not of numbers")
    return dtype


def _missing_plugin(name: str, fields: Fields) -> ODTRError:
    plugin, version = fields.one("supplier", str), fields.optional("supplier_version", str)
    remedy = (
        f'It came from "{plugin}" {version}. Install that version, or a later one.'
        if version
        else f'It came from "{plugin}". Install that plugin, or register() it before loading.'
    )
    return ODTRError(
        " ".join([f'It needs "{name}", which no plugin here supplies.', remedy, *plugin_problems()])
    )
