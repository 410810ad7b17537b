"""What the engine asks of a kind of outcome."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Stack, Vector
from odtr_core.components.learner import Regression
from odtr_core.components.screening import ScreeningRows
from odtr_core.components.stacked_model import Model, StackedModel
from odtr_core.errors import Notes

if TYPE_CHECKING:
    from odtr_core.data.codebook import Codebook
    from odtr_core.data.study import Study

FEW_EVENTS = 5


class TrainTest(NamedTuple):
    """The rows that a fit was trained on, and the rows whose predictions come from it."""

    train: Mask
    test: Mask


@attrs.frozen
class Nuisance(ABC):
    """A regression that the scores need. The engine stacks a library for it on each training set.

    Attributes:
        role: what messages call it.
        library: the setting that lists its learners.
        gives_q: whether Q is made from it. A candidate may then ask for one learner's fit alone.
        needs_weights: whether its fits are weighted even in a study without sampling weights.
        added_columns: how many columns its learners get beside the covariates and the arm.
    """

    role: ClassVar[str]
    library: ClassVar[str]
    gives_q: ClassVar[bool] = False
    needs_weights: ClassVar[bool] = False
    added_columns: ClassVar[int] = 0

    @abstractmethod
    def fit(
        self, learner: Regression, study: "Study", training: Mask, columns: Indices, seed: int
    ) -> Model:
        """One learner, fitted to the `training` rows and these encoded `columns`."""

    @abstractmethod
    def screening_rows(self, study: "Study", training: Mask, columns: Indices) -> ScreeningRows:
        """What a screener sees of the same fit."""

    @abstractmethod
    def least_squares(
        self, study: "Study", stack: Stack, training: Mask, splits: Sequence[TrainTest]
    ) -> tuple[Matrix, Vector]:
        """The design and the target that weigh the learners on the `training` rows.

        `stack` holds each learner's held-out predictions for every row, made as `splits` say.
        """


Predicted: TypeAlias = Mapping[Nuisance, Matrix]  # The stacked predictions for every row.


class Completed(NamedTuple):
    """What stands for each row's outcome in its score.

    Attributes:
        outcome: the outcome or a transform of it; NaN where it is missing.
        weights: 1 / P(outcome recorded), and 0 where it is missing.
        bounded: the rows for which a probability had to be bounded away from 0.
    """

    outcome: Vector
    weights: Vector
    bounded: Mask


@attrs.frozen(kw_only=True)
class OutcomeSettings:
    """The estimator's arguments that say how to read `y`."""

    maximize: bool | None = None
    event: Any = None
    horizon: Any = None
    target: Any = "rmst"


class CurvePoint(NamedTuple):
    """An outcome that unfolds over time, as it stands at one `time`, on the user's scale.

    `q` and `outcome` make scores as they do at the horizon. `rises` is whether the true curve can
    only rise, or else only fall.
    """

    time: float
    q: Matrix
    outcome: Vector
    at_risk: Mask
    rises: bool


@attrs.frozen(kw_only=True)
class Outcome(ABC):
    """Describes an outcome, and holds no patient's value: those are `study.y`.

    In the engine a larger outcome is always better. The user's is `offset + sign * engine's`.

    Attributes:
        name: the column's name.
        maximize: whether a larger value is better, on the user's scale.
        event: the value, or a tuple of the values, that counts as the event; None if there is none.
    """

    name: str | None
    maximize: bool
    event: Any = None
    offset: float = 0.0

    # Whether each row's outcome is 0 or 1, as classifiers and binomial limits need.
    binary: ClassVar[bool] = False
    # Whether the scores use a transformed outcome, whose values can fall outside `limits`.
    is_transformed: ClassVar[bool] = False
    # The table of a preset that holds its settings for this kind.
    preset_section: ClassVar[str] = "measured"

    # Its scale

    @property
    def sign(self) -> float:
        return 1.0 if self.maximize else -1.0

    def to_user(self, values: Any) -> Any:
        return self.offset + self.sign * values

    def to_engine(self, values: Any) -> Any:
        return self.sign * (values - self.offset)

    @property
    def limits(self) -> tuple[float, float] | None:
        """The range that any mean must lie in, on the engine's scale, if that is known."""
        return None

    # Its question, for another study

    @property
    def settings(self) -> dict[str, Any]:
        """The estimator's arguments that ask for this outcome."""
        return {"maximize": self.maximize, "event": self.event}

    def is_column(self, name: Any) -> bool:
        """Whether a column of this name is taken for this outcome. One without a name is."""
        return name is None or str(name).casefold() == (self.name or "").casefold()

    def coded_alike(self, y: Any) -> Any:
        """Another study's `y`, with this one's coding wherever it states none."""
        return y

    def check_alike(self, other: "Outcome", notes: Notes) -> None:  # noqa: B027
        """Object to values in another study's outcome, of this kind, that this one never had."""

    # Its words

    def in_words(self, codebook: "Codebook") -> "Outcome":
        """A copy to make sentences from. Its names and values no longer match the data."""
        return attrs.evolve(self, name=self.name and codebook.column(self.name))

    @property
    def is_rate(self) -> bool:
        """Whether its mean is shown as a percentage."""
        return False

    @property
    def mean_words(self) -> str:
        """The mean over people: 'the mean of cd4'."""
        return f"the mean of {self.person_words}"

    @property
    def person_words(self) -> str:
        """What is predicted for one person: 'cd4'."""
        return self.name or "the outcome"

    @property
    def unit(self) -> str | None:
        """What a difference is measured in, if that is known."""
        return "percentage points" if self.is_rate else None

    @property
    def coding_words(self) -> list[str]:
        """Sentences that echo how the column was read."""
        return []

    @property
    def method_words(self) -> list[str]:
        """Sentences for a methods paragraph, on what is particular to this kind."""
        return []

    @property
    def curve_words(self) -> tuple[str, str]:
        """The two axes of `curve`."""
        return "", ""

    # Its values

    @abstractmethod
    def recorded(self, y: Matrix) -> Mask:
        """The rows that have an outcome."""

    def followed(self, y: Matrix) -> Vector:
        """1 for those followed to the end, 0 for those lost, and NaN if an event came first."""
        return 1.0 * self.recorded(y)

    def share_pending(self, y: Matrix) -> float:
        """The share of such people whose outcome no event settles while they are followed."""
        return 1.0

    def events(self, y: Matrix) -> Vector | None:
        """1 or 0 for each row, NaN where missing, if the folds are to be even in them."""
        return None

    def scarcity(self, y: Matrix) -> str | None:
        """What one arm has too few of for large-sample intervals, as in "has only 3 events"."""
        return None

    def rows_alike(self, y: Matrix) -> int:
        """How many of these rows have a known outcome, if that is the same in all; else 0."""
        return len(y) if len(y) and np.ptp(y) == 0 else 0

    def tally(self, y: Matrix) -> dict[str, int]:
        """How many of these rows ended in each way, if that needs a table of its own."""
        return {}

    def warnings(self, y: Matrix) -> Iterator[str]:
        """What the user should know of these values before the fit."""
        yield from ()

    # Its nuisances, and its part in the scores

    @abstractmethod
    def nuisances(self, y: Matrix) -> tuple[Nuisance, ...]:
        """The regressions to fit, beside the propensity."""

    @abstractmethod
    def q(self, study: "Study", predicted: Predicted, splits: Sequence[TrainTest]) -> Matrix:
        """Each row's expected outcome under each arm, from the nuisances that give Q."""

    @abstractmethod
    def q_model(
        self, study: "Study", models: Mapping[Nuisance, StackedModel], training: Mask
    ) -> StackedModel:
        """The same for new people, from those nuisances as fitted on `training`."""

    @abstractmethod
    def completed(
        self, study: "Study", predicted: Predicted, splits: Sequence[TrainTest]
    ) -> Completed:
        """Each row's outcome, adjusted for censoring, with inverse weights for missingness."""

    def curve(
        self, study: "Study", predicted: Predicted, splits: Sequence[TrainTest]
    ) -> Iterator[CurvePoint]:
        """The outcome at a series of times, if it unfolds over time."""
        yield from ()

    @property
    @abstractmethod
    def bounded_words(self) -> str:
        """The probability that `completed` bounds: 'of a recorded outcome'."""


def lowest_probability(rows: int) -> float:
    """The truncation level of Gruber et al. (2022), which loosens as the study grows."""
    return min(0.05, 5 / float(np.sqrt(rows) * np.log(rows)))
