"""The keys of `advice` in rule.json, kept as those of `schema.py` are."""

from typing import TypeAlias

from attrs import frozen

from odtr_core.arrays import Indices, Vector
from odtr_core.storage.tables import Table

Array: TypeAlias = str  # The name of the part that holds it.


@frozen(kw_only=True)
class DistributionTable(Table):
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
    shares: Vector
    coefficients: Array | None


@frozen(kw_only=True)
class LevelTable(Table):
    shares: Vector
    member: int | None
    coefficients: Vector


@frozen(kw_only=True)
class ErrorTable(Table):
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
