"""Multivariate adaptive regression splines (MARS), as a scikit-learn estimator and for odtr."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from odtr_splines.earth import Earth

__all__ = ["Earth"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that listing odtr's plugins loads no numerical library.
    if name == "Earth":
        from odtr_splines.earth import Earth

        return Earth
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
