"""Write and read what a rule keeps for outcomes, intervals, reasons and flags."""

import attrs
import numpy as np

from odtr_core.arrays import Vector
from odtr_core.data.encoding import Covariate
from odtr_core.learning.advice.basis import Basis
from odtr_core.learning.advice.fingerprint import Fingerprint
from odtr_core.learning.advice.interval import BlipError
from odtr_core.learning.advice.models import AdviceModels
from odtr_core.learning.advice.outcomes import OutcomeLevel
from odtr_core.learning.advice.overlap import Overlap
from odtr_core.learning.advice.people import People
from odtr_core.learning.advice.population import TENTHS, Distribution
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.storage import advice_schema as schema
from odtr_core.storage.decoder import Decoder
from odtr_core.storage.encoder import Encoder
from odtr_core.storage.tables import require


def advice_table(models: AdviceModels, encoder: Encoder) -> schema.AdviceTable:
    overlap = models.overlap.coefficients
    return schema.AdviceTable.of(
        models,
        distributions=[
            schema.DistributionTable.of(
                each, values=_listed(each.values), shares=_listed(each.shares)
            )
            for each in models.distributions
        ],
        basis=schema.BasisTable.of(
            models.basis, frequencies=encoder.array(models.basis.frequencies)
        ),
        overlap=schema.OverlapTable.of(
            models.overlap, coefficients=None if overlap is None else encoder.array(overlap)
        ),
        level=models.level and schema.LevelTable.of(models.level),
        errors=[schema.ErrorTable.of(each) for each in models.errors],
        fingerprint=schema.FingerprintTable.of(
            models.fingerprint, sketch=encoder.array(models.fingerprint.sketch)
        ),
    )


def with_advice_from(table: schema.AdviceTable, rule: FittedRule, decoder: Decoder) -> FittedRule:
    overlap, n_arms = table.overlap.coefficients, len(rule.arms.labels)
    sketch = decoder.array(table.fingerprint.sketch)
    models = AdviceModels(
        distributions=tuple(
            Distribution(**each.arguments(values=_array(each.values), shares=_array(each.shares)))
            for each in table.distributions
        ),
        basis=Basis(**table.basis.arguments(frequencies=decoder.array(table.basis.frequencies))),
        overlap=Overlap(
            **table.overlap.arguments(
                coefficients=None if overlap is None else decoder.array(overlap)
            )
        ),
        level=OutcomeLevel(**table.level.arguments()) if table.level else None,
        errors=tuple(BlipError(**each.arguments()) for each in table.errors),
        clusters=table.clusters,
        fingerprint=Fingerprint(**table.fingerprint.arguments(sketch=sketch)),
    )
    read = [each for each in rule.encoding.covariates if each.name in models.covariates]
    require(read and [each.name for each in read] == models.covariates, "rule.advice.distributions")
    require(all(map(_describes, models.distributions, read)), "rule.advice.distributions")
    require(len(models.errors) == (0 if models.level is None else n_arms - 1), "rule.advice.errors")
    require(sketch.ndim == 1 and len(sketch), "rule.advice.fingerprint")
    rule = attrs.evolve(rule, advice_models=models)
    require(_can_advise(People(rule, rule.fill[None])), "rule.advice")
    return rule


def _describes(distribution: Distribution, covariate: Covariate) -> bool:
    values, shares = distribution.values, distribution.shares
    if not set(distribution.rare) <= set(range(0 if shares is None else len(shares))):
        return False
    if covariate.levels is not None:
        return values is None and shares is not None and len(shares) == len(covariate.levels)
    return values is not None and len(values) == (TENTHS if shares is None else len(shares)) > 0


def _can_advise(typical: People) -> bool:
    """Whether the arrays fit one another, which is quickest seen by using them."""
    with np.errstate(all="ignore"):
        figures = [typical.chances]
        if typical.models.errors:
            figures += [typical.outcomes(), *typical.interval(0.95)]
    return typical.chances.shape[1] == len(typical.rule.arms.labels) and all(
        np.isfinite(each).all() for each in figures
    )


def _listed(values: Vector | None) -> list[float] | None:
    return None if values is None else values.tolist()


def _array(values: list[float] | None) -> Vector | None:
    return None if values is None else np.array(values)
