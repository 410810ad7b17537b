"""A design's regimes, strata and paths in the codebook's words."""

from collections.abc import Mapping
from itertools import islice

from odtr_core.data.codebook import Codebook
from odtr_core.data.stages.design import AllOf, StageDesign, in_words
from odtr_core.data.stages.offers import Cell
from odtr_core.data.stages.regimes import embedded_regimes
from odtr_core.inference.stages.comparison import SequentialComparison


def regime_words(comparison: SequentialComparison) -> dict[str, str]:
    """By name: '"drug", then "switch" if responded is no'."""
    study, codebook = comparison.study, comparison.codebook
    valued = (each for each in embedded_regimes(study) if each.name in comparison.regimes)
    return {
        regime.name: ", then ".join(
            _stage_words(stage, chosen, codebook)
            for stage, chosen in zip(study.design, regime.choices, strict=True)
            if chosen
        )
        for regime in islice(valued, len(comparison.regimes))
    }


def plan_number(comparison: SequentialComparison, regime: str) -> str:
    """'plan 2'. A regime's words are too long to repeat."""
    return f"plan {comparison.regimes.index(regime) + 1}"


def _stage_words(stage: StageDesign, chosen: Mapping[Cell, int], codebook: Codebook) -> str:
    if len(set(chosen.values())) == 1:
        chosen = dict([*chosen.items()][:1])  # With one arm for all, the cells need no words.
    shared = set.intersection(*(set(cell.conditions) for cell in chosen))

    def where(cell: Cell) -> AllOf:
        own = tuple(each for each in cell.conditions if each not in shared)
        named = {each.column for each in own}
        return *(each for each in stage.only_if if each.column not in named), *own

    return " or ".join(
        codebook.arm(stage.treatment, stage.labels[code])
        + f" if {in_words(where(cell), codebook)}" * bool(where(cell))
        for cell, code in chosen.items()
    )
