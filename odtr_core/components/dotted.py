"""Estimators named by a dotted path. A config must not be able to run arbitrary code."""

import os
import sys
from functools import cache
from importlib import import_module, metadata
from typing import Any

from odtr_core.components.discovery import Listing
from odtr_core.components.runtimes import runtime_remedy
from odtr_core.errors import ODTRError, suggestion

ALLOW_VARIABLE = "ODTR_ALLOW_PACKAGES"


def allowed_packages() -> set[str]:
    """Set in the environment, never in a config, since a config may come from someone else."""
    return {
        "sklearn",
        *filter(None, os.environ.get(ALLOW_VARIABLE, "").replace(" ", "").split(",")),
    }


def dotted_listing(path: str) -> Listing:
    module_name, _, class_name = path.rpartition(".")
    package = path.partition(".")[0]
    if package not in allowed_packages():
        if package == "SL":
            raise ODTRError(
                f'"{path}" is an R name. `odtr plugins` lists the learners here, such as "glm", '
                "and docs/coming-from-r.md gives the match for each of R's."
            )
        raise ODTRError(
            f'"{path}" is in the package "{package}", which you have not allowed. If you trust it, '
            f"pass --allow-package {package} or set {ALLOW_VARIABLE}={package}."
        )
    # Importing a private module, such as __main__, or a test module can itself run a program.
    if any(
        not part.isidentifier() or part.startswith("_") or part in {"tests", "conftest", "setup"}
        for part in path.split(".")
    ):
        raise ODTRError(f'"{path}" is not a public path. Write it like "sklearn.svm.SVR".')
    try:
        module = import_module(module_name)
    except Exception as error:  # A package may fail on import in any way.
        remedy = runtime_remedy(error) or "Correct the path, or install the package."
        raise ODTRError(f'"{path}" could not be imported: {error}. {remedy}') from error
    found = getattr(module, class_name, None)
    if found is None:
        raise ODTRError(
            f'"{module_name}" has no "{class_name}". {suggestion(class_name, dir(module))}'
        )
    if not (isinstance(found, type) and _is_estimator(found)):
        raise ODTRError(
            f'"{path}" is not a scikit-learn estimator. Name a subclass of BaseEstimator, or a '
            "class of an allowed package with fit() and predict()."
        )
    return Listing("regression", path, found, *distribution_of(package))


def _is_estimator(kind: type) -> bool:
    """A module also holds what it imports, so any other class must be an allowed package's own."""
    from sklearn.base import BaseEstimator  # Slow to import, and a saved rule advises without it.

    if issubclass(kind, BaseEstimator):
        return True
    answers = ("predict", "predict_blip", "effect", "transform")
    return (
        kind.__module__.partition(".")[0] in allowed_packages() - {"sklearn"}
        and hasattr(kind, "fit")
        and any(hasattr(kind, method) for method in answers)
    )


def check_parameters(path: str, estimator: Any) -> None:
    """Refuse now what scikit-learn would refuse in every fit. It has no public way to ask."""
    if hasattr(estimator, "_parameter_constraints"):
        try:
            estimator._validate_params()  # noqa: SLF001
        except ValueError as error:
            raise ODTRError(f'"{path}" could not be set up: {error}') from error


@cache
def distribution_of(package: str) -> tuple[str, str | None]:
    """The name and version of the distribution that supplies a top-level package."""
    if package == "sklearn":  # The usual case, without a slow scan of everything installed.
        return "scikit-learn", metadata.version("scikit-learn")
    if package != "__main__":
        for name in metadata.packages_distributions().get(package, []):
            return name, metadata.version(name)
    return package, getattr(sys.modules.get(package), "__version__", None)
