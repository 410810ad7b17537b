"""Convex surrogates for the 0-1 loss. Each gives its value, slope and curvature at the margins."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Derivatives: TypeAlias = tuple[Floats, Floats, Floats]
Loss: TypeAlias = Callable[[Floats], Derivatives]


def rounded_hinge(margins: Floats, width: float) -> Derivatives:
    """The hinge (1 - u)+ with its corner rounded off; it is at most `width` / 2 too high."""
    shortfall = 1 - margins
    root = np.sqrt(shortfall**2 + width**2)
    value = (shortfall + root) / 2
    return value, -value / root, width**2 / 2 / (root * root * root)


def squared_hinge(margins: Floats) -> Derivatives:
    shortfall = np.maximum(1 - margins, 0)
    return shortfall**2, -2 * shortfall, 2.0 * (shortfall > 0)


def logit(margins: Floats) -> Derivatives:
    value = np.logaddexp(0, -margins)
    right = np.exp(-value)
    return value, right - 1, right * (1 - right)


def exponential(margins: Floats) -> Derivatives:
    value = np.exp(np.minimum(-margins, 300))  # Only a step that will be refused comes so far.
    return value, -value, value


def huber(margins: Floats) -> Derivatives:
    shortfall = np.clip(1 - margins, 0, 2)
    value = shortfall**2 / 4 + np.maximum(-1 - margins, 0)
    return value, -shortfall / 2, 0.5 * (np.abs(margins) < 1)


def ramp_part(margins: Floats) -> Derivatives:
    """The function h for which the smoothed ramp is h(u) - h(u + 1)."""
    shortfall = np.clip(1 - margins, 0, 1)
    value = shortfall**2 + 2 * np.maximum(-margins, 0)
    return value, -2 * shortfall, 2.0 * ((margins >= 0) & (margins < 1))


SMOOTH_LOSSES: dict[str, Loss] = {
    "sqhinge": squared_hinge,
    "logit": logit,
    "exp": exponential,
    "huber": huber,
}
CONVEX_LOSSES = ("hinge", *SMOOTH_LOSSES)
SMOOTHED_RAMP = "smoothed_ramp"
