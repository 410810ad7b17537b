"""What the two boosters share: settings that grow with the rows, scaling and saved state."""

import difflib
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from odtr_boosting.column_options import COLUMN_OPTIONS, by_position
from odtr_core import ODTRError, check_share, check_whole_number, cluster_folds, is_binary

Floats = NDArray[np.floating[Any]]

# With fewer rows, a held-out tenth is too noisy to say when to stop.
EARLY_STOPPING_ROWS = 10_000
PATIENCE = 20
CHUNK_VALUES = 2_000_000
_FILE_OR_ADDRESS = re.compile(r"data|valid|machines|(.*_)?(file|filename|path|dir|port|uri|url)")


class Rows(NamedTuple):
    X: Floats
    y: Floats
    weights: Floats

    def take(self, mask: NDArray[np.bool_]) -> "Rows":
        return Rows(self.X[mask], self.y[mask], self.weights[mask])


class Schedule(NamedTuple):
    """The settings of one fit, with nothing left to choose."""

    rounds: int
    learning_rate: float
    leaves: int
    min_leaf_rows: int
    binary: bool
    curvature: float  # Of one row's loss at the start; the libraries' penalties count in it.
    seed: int
    options: dict[str, Any]


class BoostedTrees(ABC):
    """Gradient boosting of a mean. A subclass supplies the library.

    Args:
        n_estimators: the number of trees. None grows with the rows, and stops early on many.
        learning_rate: the shrinkage of each tree. None is 0.05, or 0.1 from 10,000 rows.
        num_leaves: the most leaves in a tree. None grows with the rows.
        min_samples_leaf: the fewest rows in a leaf. None grows with the rows.
    """

    n_estimators: int | None
    learning_rate: float | None
    num_leaves: int | None
    min_samples_leaf: int | None
    options: dict[str, Any] | None
    random_state: int | None
    feature_names: Sequence[str] = ()  # The covariates'. odtr sets them before a fit.

    @abstractmethod
    def _option_names(self) -> Collection[str]:
        """The library's parameters that `options` may set."""

    @abstractmethod
    def _train(self, training: Rows, held_out: Rows | None, schedule: Schedule) -> Any:
        """The library's booster, stopped early on `held_out` if there is one."""

    @abstractmethod
    def _apply(self, X: Floats) -> Floats: ...

    @abstractmethod
    def _to_text(self) -> str: ...

    @abstractmethod
    def _from_text(self, text: str) -> Any: ...

    def check_settings(self) -> None:
        self._check_parameters()
        if not (options := self._other_options()):
            return
        # Only the library knows which values it allows, and it tells only when it trains.
        rows = Rows(np.arange(20.0)[:, None], np.arange(20.0), np.ones(20))
        try:
            self._train(rows, None, self._schedule(rows, False, 0, options)._replace(rounds=1))
        except Exception as error:
            reason = str(error).partition("\n")[0]
            raise ODTRError(f"{type(self).__name__} refuses these options: {reason}") from error

    def _other_options(self) -> dict[str, Any]:
        """Those that refer to no column, and so need not wait for the data."""
        return {name: v for name, v in (self.options or {}).items() if name not in COLUMN_OPTIONS}

    def _check_parameters(self) -> None:
        check_whole_number("n_estimators", self.n_estimators, optional=True)
        check_whole_number("num_leaves", self.num_leaves, least=2, optional=True)
        check_whole_number("min_samples_leaf", self.min_samples_leaf, optional=True)
        check_share("learning_rate", self.learning_rate, optional=True)
        if not isinstance(self.options, dict | None):
            raise ODTRError(f"options must map parameter names to values, not {self.options!r}.")
        for name, value in (self.options or {}).items():
            # A config may come from someone else. LightGBM joins all options into one text of
            # name=value pairs, so a value could bring in a pair of its own. A column's option
            # may name "site=B", as it reaches the library as numbers.
            holds_a_pair = name not in COLUMN_OPTIONS and _holds_a_pair(value)
            if _FILE_OR_ADDRESS.fullmatch(str(name)) or holds_a_pair:
                raise ODTRError(
                    f'The option "{name}" could make {type(self).__name__} use a file or an '
                    'address. Remove it: options may name neither, and no value may hold "=".'
                )
            # Both libraries would ignore a name that they do not know, or take it as an alias.
            if name not in self._option_names():
                nearest = difflib.get_close_matches(str(name), self._option_names(), n=1)
                raise ODTRError(
                    f'"{name}" is not an option of {type(self).__name__}. '
                    + (f'Did you mean "{nearest[0]}"? ' if nearest else "")
                    + "Use a parameter's main name. The objective, threads and seed are fixed; "
                    "n_estimators, learning_rate, num_leaves and min_samples_leaf go beside "
                    "options, not inside it."
                )

    @property
    def takes_feature_names(self) -> bool:
        return not COLUMN_OPTIONS.isdisjoint(self.options or {})

    @property
    def stores_rows(self) -> bool:
        return self.min_samples_leaf == 1  # A leaf of one row holds that patient's outcome.

    def fit(
        self,
        X: Floats,
        y: Floats,
        sample_weight: Floats | None = None,
        clusters: NDArray[Any] | None = None,
    ) -> Self:
        self._check_parameters()
        X, y = np.asarray(X, float), np.asarray(y, float)
        weights = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, float)
        binary = is_binary(y)
        names = self.feature_names or [str(position) for position in range(X.shape[1])]
        options = self._other_options() | by_position(self.options or {}, names, X.shape[1])

        self.x_center_, self.x_scale_ = _center_and_scale(X, options)
        self.booster_: Any = None
        if np.ptp(y) == 0 or not np.ptp(X, axis=0).any():
            self.y_center_, self.y_scale_ = float(np.average(y, weights=weights)), 1.0
            return self
        self.y_center_, self.y_scale_ = (0.0, 1.0) if binary else (float(y.mean()), float(y.std()))
        rows = Rows(self._scaled(X), (y - self.y_center_) / self.y_scale_, weights / weights.mean())

        rng = np.random.default_rng(self.random_state)
        schedule = self._schedule(rows, binary, int(rng.integers(2**31 - 1)), options)
        if self.n_estimators is None and len(y) >= EARLY_STOPPING_ROWS:
            if clusters is None or np.ptp(clusters) == 0:
                held_out = rng.random(len(y)) < 0.1
            else:
                held_out = cluster_folds(clusters, 10, rng) == 0
            self.booster_ = self._train(rows.take(~held_out), rows.take(held_out), schedule)
        else:
            self.booster_ = self._train(rows, None, schedule)
        return self

    def predict(self, X: Floats) -> Floats:
        X = np.asarray(X, float)
        fitted = np.zeros(len(X))
        if self.booster_ is not None:
            step = max(1, CHUNK_VALUES // X.shape[1])
            for start in range(0, len(X), step):
                fitted[start : start + step] = self._apply(self._scaled(X[start : start + step]))
        return self.y_center_ + self.y_scale_ * fitted

    def get_state(self) -> dict[str, Any]:
        return {
            "x_center": self.x_center_,
            "x_scale": self.x_scale_,
            "y_center": self.y_center_,
            "y_scale": self.y_scale_,
            "model": None if self.booster_ is None else self._to_text(),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self.x_center_, self.x_scale_ = state["x_center"], state["x_scale"]
        self.y_center_, self.y_scale_ = state["y_center"], state["y_scale"]
        self.booster_ = None if state["model"] is None else self._from_text(state["model"])

    def _scaled(self, X: Floats) -> Floats:
        centered = X - self.x_center_
        centered /= self.x_scale_
        return centered.astype(np.float32)

    def _schedule(
        self, training: Rows, binary: bool, seed: int, options: dict[str, Any]
    ) -> Schedule:
        """More rows bear larger trees, and more of them."""
        rows = len(training.y)
        growth = rows / 1000
        # A 0/1 target is an outcome or an arm, which is less noisy than a pseudo-outcome.
        rounds = max(20, round((100 if binary else 60) * growth**0.4))
        stops_early = rows >= EARLY_STOPPING_ROWS
        return Schedule(
            rounds=self.n_estimators or (300 if stops_early else rounds),
            learning_rate=self.learning_rate or (0.1 if stops_early else 0.05),
            leaves=self.num_leaves or min(48, max(4, round(6 * growth**0.3))),
            min_leaf_rows=self.min_samples_leaf or max(1, min(rows // 8, math.isqrt(rows // 2))),
            binary=binary,
            curvature=float(training.y.var()),
            seed=seed,
            options=options,
        )


def _center_and_scale(X: Floats, options: dict[str, Any]) -> tuple[Floats, Floats]:
    """The libraries keep single precision, and LightGBM treats 0 as a special value."""
    center, spread = X.mean(axis=0), np.ptp(X, axis=0)
    if str(options.get("zero_as_missing")).lower() in ("true", "+"):  # As LightGBM spells it.
        center[:] = 0
    categories = options.get("categorical_feature", [])
    if ((codes := X[:, categories]) != np.abs(codes.round())).any():
        raise ODTRError(
            'A column of "categorical_feature" holds more than whole numbers from 0, which '
            "LightGBM would round or take for gaps. Remove the option, and make it a category."
        )
    center[categories], spread[categories] = 0, 1
    # A power of two, since the range of a column that starts at 0 is one patient's value.
    return center, 2 ** np.ceil(np.log2(np.where(spread > 0, spread, 1.0)))


def _holds_a_pair(value: Any) -> bool:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return any(map(_holds_a_pair, value))
    return "=" in str(value)
