"""The built-in scenarios with several stages. All data are simulated."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit, ndtr, ndtri

from odtr_core.arrays import Vector
from odtr_core.data.stages.stage import Stage
from odtr_core.simulation.stages.scenario import People, SequentialScenario

_NORMAL_GRID = ndtri((np.arange(100) + 0.5) / 100)


def _positive_part(mean: Vector, sd: float) -> Vector:
    """E max(0, B) for a normal B: what the best choice at a later stage is expected to add."""
    z = mean / sd
    return mean * ndtr(z) + sd * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _over_noise(function: Callable[[float], Vector]) -> Vector:
    """Its mean over a standard normal argument."""
    return np.asarray(sum(map(function, _NORMAL_GRID))) / len(_NORMAL_GRID)


def _smart(people: People, first: bool = True, second: bool = True) -> Vector:
    """`first` and `second` say whether that stage's arm does anything."""
    x1, x2, x3 = people.baseline(3)
    direct = 0.3 * x1 - 0.3 * x2 - 0.1

    def responding(a1: Vector | float) -> Vector:
        return expit(-0.6 + 0.5 * x2 + 0.8 * a1 * x1)

    def best_value(a1: float) -> Vector:
        level, chance = 0.5 * x3 + 0.4 * a1, responding(a1)
        later = second * _positive_part(0.3 + 0.8 * level - 0.6 * a1, 0.8)
        return chance + 0.3 * level + a1 * direct + (1 - chance) * later

    a1 = first * people.decide(first * (best_value(1) - best_value(0)))
    responded = people.measure("R", people.happens(responding(a1)))
    level = people.measure("L", 0.5 * x3 + 0.4 * a1 + people.noise())
    blip = second * (0.3 + 0.8 * level - 0.6 * a1)
    a2 = people.decide(blip, eligible=responded == 0)
    return 0.5 * x2 + responded + 0.3 * level + a1 * direct + a2 * blip


def _delayed(people: People) -> Vector:
    x1, x2, x3 = people.baseline(3)

    def best_later(a1: float) -> Vector:
        mean = 1.6 * (1 - a1) + 0.35 * x2
        return _positive_part(mean, 0.7) - mean / 2

    a1 = people.decide(0.25 + 0.3 * x1 + best_later(1) - best_later(0))
    early = people.measure("S", 0.5 * x1 + a1 * (0.25 + 0.3 * x1) + 0.5 * people.noise())
    level = people.measure("L", 0.5 * x2 + people.noise())
    blip = 1.6 * (1 - a1) + 0.7 * level
    return early + 0.5 * x3 + (people.decide(blip) - 0.5) * blip


def _cohort(people: People) -> Vector:
    """The first arm moves L, which decides the second arm and bears on the outcome."""
    x1, x2, x3, _ = people.baseline(4)
    direct = 0.6 * x2 - 0.2

    def best_value(a1: float) -> Vector:
        level = 0.6 * x1 - 0.7 * a1
        later = _positive_part(0.7 * level + 0.4 * x3 - 0.1, 0.7)
        return a1 * direct - 0.4 * level**2 + later

    a1 = people.decide(best_value(1) - best_value(0), 0.1 + 0.8 * expit(x1 - 0.5 * x2))
    level = people.measure("L", 0.6 * x1 - 0.7 * a1 + people.noise())
    blip = 0.7 * level + 0.4 * x3 - 0.1
    a2 = people.decide(blip, 0.1 + 0.8 * expit(1.2 * level + 0.5 * a1))
    return 0.5 * x1 + a1 * direct - 0.4 * level**2 + a2 * blip


def _nonlinear(people: People) -> Vector:
    x1, x2, x3, _, _ = people.baseline(5)
    direct = 0.8 * np.abs(x1) - 0.6 + 0.2 * x2

    def second(level: Vector, a1: Vector | float) -> Vector:
        return 0.9 * np.cos(1.5 * level) - 0.1 - 0.3 * a1

    def best_value(a1: float) -> Vector:
        later = _over_noise(lambda e: np.maximum(second(0.5 * x2 + 0.4 * a1 + e, a1), 0))
        return a1 * (direct + 0.3 * 0.4) + later

    a1 = people.decide(best_value(1) - best_value(0))
    level = people.measure("L", 0.5 * x2 + 0.4 * a1 + people.noise())
    people.measure("M", people.noise())
    a2 = people.decide(blip := second(level, a1))
    return np.sin(x3) + 0.3 * level + a1 * direct + a2 * blip


def _three_stages(people: People) -> Vector:
    """The outcome is that of the best arms, less each arm's regret."""
    x1, x2, x3 = people.baseline(3)
    a1 = people.decide(0.5 * x1 + 0.1)
    second = people.measure("L2", 0.5 * x2 + 0.4 * a1 + (early := people.noise()))
    a2 = people.decide(1.1 * (second > 0.5) - 0.5 + 0.2 * x3)
    third = people.measure("L3", 0.5 * second - 0.4 * a2 + (late := people.noise()))
    people.decide(0.5 - 0.5 * third**2 + 0.3 * a2)
    return 1 + 0.5 * x1 + 0.3 * x2 + 0.4 * early + 0.4 * late - people.lost


def _drop_out(people: People) -> Vector:
    """People leave after each stage, the more so the worse they are doing."""
    x1, x2, x3, _ = people.baseline(4)
    direct = 0.5 * x2 - 0.1

    def second(level: Vector) -> Vector:
        return np.abs(level) - 0.8

    def best_value(a1: float) -> Vector:
        chance, centre = expit(-0.8 + 0.6 * a1 * x1), 0.5 * x3 + 0.5 * a1
        later = _over_noise(lambda e: np.maximum(second(centre + e), 0))
        return a1 * direct + 0.8 * chance + 0.5 * centre + (1 - chance) * later

    a1 = people.decide(best_value(1) - best_value(0))
    people.stay(expit(2.2 + 0.6 * x1 - 0.5 * a1))
    responded = people.measure("R", people.happens(expit(-0.8 + 0.6 * a1 * x1)))
    level = people.measure("L", 0.5 * x3 + 0.5 * a1 + people.noise())
    a2 = people.decide(blip := second(level), eligible=responded == 0)
    people.stay(expit(1.8 + 0.8 * level - 0.5 * a2))
    return 0.5 * x1 + a1 * direct + 0.8 * responded + 0.5 * level + a2 * blip


def _first(count: int, propensity: float | str = 0.5) -> Stage:
    return Stage("A1", [f"X{number}" for number in range(1, count + 1)], propensity=propensity)


_FOR_NON_RESPONDERS = Stage("A2", ["R", "L"], only_if="R=0", propensity=0.5)

_SCENARIOS: list[tuple[str, str, tuple[Stage, ...], Callable[[People], Vector]]] = [
    (
        "smart",
        "Two stages; only non-responders are randomised again. The effects are linear.",
        (_first(3), _FOR_NON_RESPONDERS),
        _smart,
    ),
    (
        "smart_first_only",
        "As smart, but the second treatment does nothing.",
        (_first(3), _FOR_NON_RESPONDERS),
        partial(_smart, second=False),
    ),
    (
        "smart_null",
        "As smart, but neither treatment does anything.",
        (_first(3), _FOR_NON_RESPONDERS),
        partial(_smart, first=False, second=False),
    ),
    (
        "delayed",
        "Two stages; the first arm that helps soonest spoils the second.",
        (_first(3), Stage("A2", ["S", "L"], propensity=0.5)),
        _delayed,
    ),
    (
        "cohort",
        "Two stages, not randomised, with confounding that varies over time.",
        (_first(4, "auto"), Stage("A2", ["L"])),
        _cohort,
    ),
    (
        "nonlinear_stages",
        "Two stages, whose blips are a V and a wave.",
        (_first(5), Stage("A2", ["L", "M"], propensity=0.5)),
        _nonlinear,
    ),
    (
        "three_stages",
        "Three stages, whose blips are a line, a step and a parabola.",
        (_first(3), Stage("A2", ["L2"], propensity=0.5), Stage("A3", ["L3"], propensity=0.5)),
        _three_stages,
    ),
    (
        "drop_out",
        "Two stages; about three in ten leave, depending on how they are doing.",
        (_first(4), Stage("A2", ["R", "L"], only_if="R=0", propensity=0.5, dropped_out=True)),
        _drop_out,
    ),
]

SEQUENTIAL_SCENARIOS = {
    name: SequentialScenario(name=name, description=description, stages=stages, course=course)
    for name, description, stages, course in _SCENARIOS
}
