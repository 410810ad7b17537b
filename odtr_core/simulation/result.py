"""The result of a simulation."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from odtr_core.errors import ODTRError, counted, warn
from odtr_core.simulation import tables, wording
from odtr_core.simulation.configurations import GLM
from odtr_core.simulation.repetition import Key, Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEY = ("scenario", "n", "repetition", "configuration")


class Simulation:
    """How each configuration did, by scenario and sample size. `simulate` makes it.

    A column that ends in "_se" is the Monte Carlo standard error of the one before it.

    Attributes:
        performance: regret, relative variance, percent matching the optimal rule, and the mean and
            the 2.5% and 97.5% quantiles of the rule's value, on training and on fresh covariates.
        reference: the configuration that variances are relative to: the paper's GLM if it was run,
            else the first.
        repetitions: the measures of every single repetition, and the seeds that reproduce it.
        coverage: how often each 95% interval held its truth, or None if nothing was evaluated.
        power: how often tailoring was found to help, or None.
        intervals: every single interval beside its truth, or None.
        failures: the repetitions that a configuration could not analyse, and why. No other table
            counts them.
        warnings: each kind of warning once, with how often it arose.
        seed: the seed of the whole simulation.
    """

    def __init__(self, outcomes: Mapping[Key, Outcome], seed: int) -> None:
        rows = [(dict(zip(_KEY, key, strict=True)), found) for key, found in outcomes.items()]
        self.failures = pd.DataFrame(
            [key | {"failure": found["failure"]} for key, found in rows if "failure" in found],
            columns=[*_KEY, "failure"],
        )
        if len(self.failures) == len(rows):
            raise ODTRError(f"Every repetition failed. The first cause: {rows[0][1]['failure']}")
        self.repetitions = pd.DataFrame(
            key | found["seeds"] | {"covariates": covariates} | measures
            for key, found in rows
            for covariates, measures in found.get("measures", {}).items()
        )
        names = [configuration for *_, configuration in outcomes]
        self.reference = GLM if GLM in names else names[0]
        self.performance = tables.performance(self.repetitions, self.reference)
        intervals = [key | row for key, found in rows for row in found.get("intervals", [])]
        self.intervals = pd.DataFrame(intervals) if intervals else None
        self.coverage = tables.coverage(self.intervals) if intervals else None
        self.power = tables.power(self.intervals) if intervals else None
        self.seed = seed
        self.warnings = list(_warnings(outcomes))
        for message in self.warnings:
            warn(message)

    def summary(self) -> str:
        """The main columns of each table, as text."""
        return wording.summary(self.performance, self.reference, self.coverage, self.power)

    def plot(self, *, fresh: bool = False) -> "Figure":
        """The paper's figure: each configuration's value, in a panel for each scenario and size."""
        from odtr_core.simulation.figure import draw_figure

        covariates = "fresh" if fresh else "training"
        if covariates not in self.performance.index.unique("covariates"):
            raise ODTRError("No rule was measured on fresh rows. Simulate with fresh=10_000.")
        return draw_figure(self.performance.xs(covariates, level="covariates"), covariates)

    def __repr__(self) -> str:
        return str(self.summary())


def _warnings(outcomes: Mapping[Key, Outcome]) -> Iterator[str]:
    """Messages that differ only in their numbers are of one kind."""
    kinds: dict[str, dict[Key, str]] = defaultdict(dict)
    for key, found in outcomes.items():
        messages = list(found["warnings"])
        if "failure" in found:
            messages.append(f"It failed, and is left out of the results. {found['failure']}")
        for message in messages:
            kinds[re.sub(r"\d[\d,.]*", "", message)].setdefault(key, message)
    for kind in kinds.values():
        (scenario, n, _, configuration), message = next(iter(kind.items()))
        yield (
            f'In {len(kind):,} of {counted(len(outcomes), "run")}, first of "{configuration}" on '
            f'"{scenario}" with n = {n:,}: {message}'
        )
