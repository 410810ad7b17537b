"""A study with several stages and a known truth, which can be run under any rule."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Vector
from odtr_core.data.stages.stage import Stage

# From the table so far and the stage, counted from 0, to each row's arm.
Rule: TypeAlias = Callable[[pd.DataFrame, int], Indices]

_POPULATION = 500_000  # The optimal value is then good to about 0.002.


@attrs.define(kw_only=True, eq=False)
class People:
    """Simulated people on their way through a study with two arms at each stage.

    Without a `rule` they get their arms by chance and may drop out, as in the study itself.

    Attributes:
        lost: for each person, the sum of what their arms have lost against the best ones.
        last_seen: how many of the table's columns each person stayed for.
    """

    rng: np.random.Generator
    table: pd.DataFrame
    rule: Rule | None
    lost: Vector
    last_seen: Vector
    decisions: int = 0

    def noise(self) -> Vector:
        return self.rng.standard_normal(len(self.table))

    def happens(self, chance: Vector | float) -> Mask:
        return self.rng.random(len(self.table)) < chance

    def measure(self, name: str, values: Vector | Mask) -> Vector:
        self.table[name] = column = np.asarray(values, dtype=float)
        return column

    def baseline(self, count: int) -> list[Vector]:
        """Independent standard normal covariates: X1, X2 and so on."""
        return [self.measure(f"X{number}", self.noise()) for number in range(1, count + 1)]

    def decide(
        self, blip: Vector, chance: Vector | float = 0.5, eligible: Mask | bool = True
    ) -> Vector:
        """The arm, 0 or 1, and 0 for the ineligible.

        `blip` is the true effect of arm 1 if the best arms follow, and `chance` its propensity.
        """
        treated = self.happens(chance)  # Drawn under a rule too, so that later draws are the same.
        if self.rule is not None:
            treated = self.rule(self.table, self.decisions) == 1
        self.decisions += 1
        self.measure(f"A{self.decisions}", np.where(eligible, treated, np.nan))
        self.lost += eligible * (np.maximum(blip, 0) - treated * blip)
        return 1.0 * (treated & eligible)

    def stay(self, chance: Vector) -> None:
        """The others are not seen again."""
        leave = ~self.happens(chance) & (self.rule is None)
        self.last_seen = np.minimum(self.last_seen, np.where(leave, self.table.shape[1], np.inf))


@attrs.frozen(kw_only=True, eq=False)
class SequentialDraw:
    """One simulated sample. `mean` is each person's outcome without its noise."""

    X: pd.DataFrame
    y: Vector
    mean: Vector
    lost: Vector

    @property
    def regret(self) -> float:
        """The mean outcome lost against the optimal rules."""
        return float(self.lost.mean())


@attrs.frozen(kw_only=True, eq=False, slots=False)
class SequentialScenario:
    """`course` takes people through the `stages`, and gives the mean of their outcome.

    The outcome has standard normal noise, and larger is better.
    """

    name: str
    description: str
    stages: tuple[Stage, ...]
    course: Callable[[People], Vector]

    def draw(
        self, n: int, rng: np.random.Generator | int | None = None, rule: Rule | None = None
    ) -> SequentialDraw:
        """A sample of `n` rows. One seed gives the same people, whatever the `rule`."""
        people = People(
            rng=np.random.default_rng(rng),
            table=pd.DataFrame(index=range(n)),
            rule=rule,
            lost=np.zeros(n),
            last_seen=np.full(n, np.inf),
        )
        mean = self.course(people)
        seen = np.arange(people.table.shape[1]) < people.last_seen[:, None]
        y = np.where(np.isinf(people.last_seen), mean + people.noise(), np.nan)
        return SequentialDraw(X=people.table.where(seen), y=y, mean=mean, lost=people.lost)

    @cached_property
    def optimal(self) -> float:
        """The value of the best rules: that of any others, plus their regret."""
        draw = self.draw(_POPULATION, 0)
        return float(draw.mean.mean()) + draw.regret
