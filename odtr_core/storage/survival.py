"""The parts of a saved rule that a censored outcome adds: its description, and Q from hazards."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from odtr_core.components.stacked_model import StackedModel
from odtr_core.data.outcomes.survival.hazards import PERIOD_COLUMNS, HazardModel, SurvivalModel
from odtr_core.data.outcomes.survival.outcome import SurvivalOutcome
from odtr_core.storage import schema
from odtr_core.storage.decoder import Decoder
from odtr_core.storage.encoder import Encoder
from odtr_core.storage.tables import require


def survival_table(outcome: SurvivalOutcome, encoder: Encoder) -> schema.SurvivalTable:
    return schema.SurvivalTable.of(
        outcome,
        censored=encoder.labels(outcome.censored),
        competing=encoder.labels(outcome.competing),
    )


def survival_outcome(
    table: schema.SurvivalTable, decoder: Decoder, **common: Any
) -> SurvivalOutcome:
    require(table.horizon > 0, "rule.outcome.survival.horizon")
    censored, competing = (tuple(decoder.value(each)) for each in (table.censored, table.competing))
    return SurvivalOutcome(**common, **table.arguments(censored=censored, competing=competing))


def hazards_table(
    q: StackedModel | None, table_of: Callable[..., Any]
) -> schema.HazardsTable | None:
    """`q`, if it is made from hazards. `table_of` gives the table of one regression."""
    if q is None or not isinstance(model := q.models[0], SurvivalModel):
        return None

    def hazard(each: Any, weight: float, columns: Any) -> schema.HazardTable:
        read = np.arange(len(columns) + PERIOD_COLUMNS)
        return schema.HazardTable.of(
            each,
            weight=weight,
            columns=columns,
            regression=each.regression and table_of(each.regression, weight=1.0, columns=read),
        )

    causes = [
        schema.CauseTable(
            means=list(means), models=list(map(hazard, stack.models, stack.weights, stack.columns))
        )
        for stack, means in zip(model.hazards, model.means, strict=True)
    ]
    return schema.HazardsTable.of(model, columns=q.columns[0], causes=causes)


def q_from_hazards(table: schema.HazardsTable, models: Any) -> StackedModel:
    """`models` is the reader of the rule's other models."""
    require(table.causes and np.isin(table.columns, range(models.n_columns)).all(), "its hazards")
    means = np.array([cause.means for cause in table.causes])
    require(means.ndim == 3 and means.shape[1] == models.n_arms, "its hazards")

    def hazard(each: schema.HazardTable) -> HazardModel:
        baseline, period_columns = np.array(each.baseline), np.array(each.period_columns)
        require(np.isin(each.columns, range(len(table.columns))).all(), "a hazard model")
        require(
            baseline.shape == means.shape[1:] and 0 <= each.weight <= 1 + 1e-9, "a hazard model"
        )
        if each.regression is None:
            return HazardModel(baseline=baseline)
        require(np.isin(each.periods, range(means.shape[2])).all(), "a hazard model")
        require(period_columns.shape == (len(each.periods), PERIOD_COLUMNS), "a hazard model")
        reader = attrs.evolve(models, n_columns=len(each.columns) + PERIOD_COLUMNS)
        return HazardModel(
            baseline=baseline,
            regression=reader.model(each.regression),
            periods=each.periods,
            period_columns=period_columns,
        )

    hazards = tuple(
        StackedModel(
            models=tuple(map(hazard, cause.models)),
            columns=tuple(each.columns for each in cause.models),
            weights=np.array([each.weight for each in cause.models]),
        )
        for cause in table.causes
    )
    model = SurvivalModel(hazards=hazards, means=means, without_event=table.without_event)
    return StackedModel(models=(model,), columns=(table.columns,), weights=np.ones(1))
