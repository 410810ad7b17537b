"""What a rule keeps of its study in order to advise, beyond what chooses the arm."""

import attrs

from odtr_core.learning.advice.basis import Basis
from odtr_core.learning.advice.fingerprint import Fingerprint
from odtr_core.learning.advice.interval import BlipError
from odtr_core.learning.advice.outcomes import OutcomeLevel
from odtr_core.learning.advice.overlap import Overlap
from odtr_core.learning.advice.population import Distribution


@attrs.frozen(kw_only=True, eq=False)
class AdviceModels:
    """It holds no patient's row, and knows only the covariates that the rule reads.

    Attributes:
        distributions: one for each of those covariates, in the encoding's order.
        basis: functions of those covariates' encoded columns.
        level, errors: None and empty if the rule has no blip; else an error for each arm's blip.
        clusters: their number, or None.
        fingerprint: recognises the study's rows when many of them are seen again.
    """

    distributions: tuple[Distribution, ...]
    basis: Basis
    overlap: Overlap
    level: OutcomeLevel | None
    errors: tuple[BlipError, ...]
    clusters: int | None
    fingerprint: Fingerprint

    @property
    def covariates(self) -> list[str]:
        return [each.name for each in self.distributions]
