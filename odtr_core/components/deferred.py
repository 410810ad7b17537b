"""Factories that import their class on first use, so that listing plugins stays quick."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from odtr_core.components.catalogue import UnloadableError
from odtr_core.components.plain import without_sklearn
from odtr_core.components.runtimes import runtime_remedy


class Deferred:
    def __init__(self, target: str, description: str, plain: str | None = None) -> None:
        self.target, self.plain = target, plain
        self.__doc__ = description

    def resolve(self) -> Callable[..., Any]:
        try:
            return resolve_name(self.plain if self.plain and without_sklearn() else self.target)
        except Exception as error:
            if remedy := runtime_remedy(error):
                name = self.target.rpartition(":")[2]
                raise UnloadableError(f"{name} could not be imported: {error}. {remedy}") from error
            raise

    def __call__(self, **parameters: Any) -> Any:
        return self.resolve()(**parameters)


def deferred(target: str, description: str, plain: str | None = None) -> Callable[..., Any]:
    """A factory for the class at `target` ("package.module:Class"), imported when first called.

    `plain` is the same learner without scikit-learn's bases, which `odtr predict` builds instead.
    """
    return Deferred(target, description, plain)
