"""What each kind of component must do, and what it may declare about itself.

A component needs no base class: it fits a Protocol by having the methods. A regression has no
Protocol here, as it is any estimator in scikit-learn's style.
"""

from collections.abc import Callable
from typing import Any, Protocol, Self

import attrs

from odtr_core.arrays import Indices, Matrix, Stack, Vector
from odtr_core.components.sample import Sample
from odtr_core.components.trees import Tree
from odtr_core.components.weighing import Combination, HeldOut, Predictions, Search, Value

_ABSENT = object()


class BlipLearner(Protocol):
    """A candidate that estimates each arm's effect against control."""

    def fit(self, sample: Sample, /) -> object:
        """Learn from the training rows. What it returns is not used."""

    def predict_blip(self, X: Matrix, /) -> Matrix:
        """The effects (rows, arms - 1)."""


class RuleLearner(Protocol):
    """A candidate that recommends an arm without estimating effects."""

    def fit(self, sample: Sample, /) -> object:
        """Learn from the training rows. What it returns is not used."""

    def predict(self, X: Matrix, /) -> Indices:
        """Each row's arm index."""


class Metalearner(Protocol):
    """A way to pool the candidates, and to choose their weights."""

    def combine(self, weights: Matrix, predictions: Predictions, /) -> Combination:
        """The candidates pooled under each row of `weights` (weightings, candidates)."""

    def search(self, search: Search, /) -> Vector:
        """One weight for each candidate."""


class RiskEstimator(Protocol):
    """A way to score pooled candidates on held-out rows."""

    def risk(self, combinations: Stack, held_out: HeldOut, /) -> Vector:
        """One number for each combination. Lower is better."""


@attrs.frozen(kw_only=True, eq=False)
class Declarations:
    """A component's optional attributes and methods, with defaults for those that it lacks.

    docs/writing-a-plugin.md says what each means. A method that it lacks is None.
    """

    # Any kind.
    takes_weights: bool | None = None  # None leaves it to the kind's default.
    two_arms_only: bool = False
    overlap_weighted: bool = False
    stores_rows: bool | None = None  # None: it does not say.
    uses_libraries: tuple[str, ...] = ()
    check_settings: Callable[[], None] | None = None
    get_state: Callable[[], Any] | None = None
    set_state: Callable[[Any], None] | None = None
    # Learners.
    most_columns: int | None = None
    needs_q: bool = False
    forgo_q: Callable[[], None] | None = None
    outcome_learner: Any = None
    per_covariate: bool = False
    per_arm: bool = False
    arm: Any = None
    intercept_only: bool = False
    default_arms: str = "indicator"
    arm_columns: Any = _ABSENT
    takes_table: bool = False
    for_cross_validation: Callable[[], None] | None = None
    linear_form: Callable[[], tuple[float, Vector] | None] | None = None
    tree_form: Callable[[], Tree | None] | None = None
    predict_draws: Callable[[Matrix], Matrix | None] | None = None
    predict_variance: Callable[[Matrix], Vector] | None = None
    predict_blip_variance: Callable[..., Matrix] | None = None
    # Metalearners and risks.
    needs_blip: bool = False
    gives_blip: bool = True
    picks_one: bool = False
    least_squares: Callable[[Stack, HeldOut], tuple[Matrix, Vector]] | None = None
    estimate: Callable[[Matrix, HeldOut], Value] | None = None

    @classmethod
    def of(cls, component: object) -> Self:
        """What `component` declares now. Fitting, or `forgo_q`, may change that."""
        found = {}
        for field in attrs.fields(cls):
            try:
                found[field.name] = getattr(component, field.name, field.default)
            except Exception:
                # Only this one may depend on a fit that has yet to be made.
                if field.name != "stores_rows":
                    raise
        return cls(**found)

    @property
    def allows_weights(self) -> bool:
        """True unless it says otherwise. A regression is judged by its `fit` instead."""
        return self.takes_weights is None or bool(self.takes_weights)

    @property
    def takes_arm_columns(self) -> bool:
        """Whether it has an `arm_columns` for the engine to set, whatever its value now."""
        return self.arm_columns is not _ABSENT


@attrs.frozen(eq=False)
class NamedComponent:
    """A metalearner or a risk estimator, with the table that names it and who supplies it."""

    component: Any
    entry: dict[str, Any]
    supplier: tuple[str, str | None]

    @property
    def name(self) -> str:
        return self.entry.get("name") or self.entry["object"]

    @property
    def declared(self) -> Declarations:
        return Declarations.of(self.component)

    @property
    def overlap_weighted(self) -> bool:
        return bool(self.declared.overlap_weighted)

    @property
    def needs_blip(self) -> bool:
        return bool(self.declared.needs_blip)
