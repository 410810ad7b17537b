"""The keys of `advice` in rule.json, kept as those of `schema.py` are."""

from typing import TypeAlias

from attrs import frozen

from odtr_core.arrays import Indices, Vector
from odtr_core.storage.tables import Table

Array: TypeAlias = str  # The name of the part that holds it.


@frozen(kw_only=True)
class DistributionTable(Table):
    """A covariate in the study: the share `missing`, and its levels' `shares`.

    A number has `mean`, `sd`, `limits` and `values`: its tenths, or its two values with their
    `shares`.
    """

    name: str
    missing: float
    values: list[float] | None = None
    shares: list[float] | None = None
    rare: tuple[int, ...] = ()
    limits: tuple[float, float] | None = None
    mean: float | None = None
    sd: float | None = None


@frozen(kw_only=True)
class BasisTable(Table):
    """As `Basis`, in learning/advice/basis.py."""

    columns: Indices
    centre: Vector
    scale: Vector
    curved: Indices
    frequencies: Array
    phases: Vector
    means: Vector
    spreads: Vector


@frozen(kw_only=True)
class OverlapTable(Table):
    """The arms' shares, and the coefficients of each arm's log odds on 1 and the basis."""

    shares: Vector
    coefficients: Array | None


@frozen(kw_only=True)
class LevelTable(Table):
    """The outcome averaged over the arms' `shares`. A rule without blips has none.

    `coefficients` are on 1 and the Q of `member`, which is also an offset, or else on 1 and the
    basis. Between limits they give log odds.
    """

    shares: Vector
    member: int | None
    coefficients: Vector


@frozen(kw_only=True)
class ErrorTable(Table):
    """One for each blip; as `BlipError`, in learning/advice/interval.py."""

    mean_blip: float
    mean_information: float
    average_variance: float
    bias: Vector
    unseen: float
    beyond_basis: float
    jackknife: Vector
    design_effect: float


@frozen(kw_only=True)
class FingerprintTable(Table):
    """A count sketch of the study's rows; see learning/advice/fingerprint.py."""

    rows: int
    checksum: int
    sketch: Array


@frozen(kw_only=True)
class AdviceTable(Table):
    distributions: list[DistributionTable]
    basis: BasisTable
    overlap: OverlapTable
    level: LevelTable | None
    errors: list[ErrorTable]
    clusters: int | None
    fingerprint: FingerprintTable
