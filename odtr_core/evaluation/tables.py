"""The tables of an evaluation."""

import numpy as np
import pandas as pd

from odtr_core.evaluation.evidence import Evidence
from odtr_core.rule.fitted import draw_arms
from odtr_core.study.inputs import as_frame
from odtr_core.study.study import Study


def estimates(evidence: Evidence, net: bool) -> pd.DataFrame:
    rows = [
        evidence.interval(worth.net) if net else evidence.value_interval(worth)
        for worth in evidence.worths.values()
    ]
    return pd.DataFrame(rows, index=pd.Index(list(evidence.worths), name="rule"))


def contrasts(evidence: Evidence, net: bool) -> pd.DataFrame:
    values = {name: worth.net if net else worth.gross for name, worth in evidence.worths.items()}
    subject = values.pop(evidence.subject)
    return evidence.differences({name: subject - v for name, v in values.items()}, "rule")


def effects(evidence: Evidence) -> pd.DataFrame:
    labels = evidence.study.arms.labels
    adjusted = [evidence.worths[f"all:{label}"].gross for label in labels]
    crude = [evidence.valuer.unadjusted(arm) for arm in range(len(labels))]
    table, unadjusted = (
        evidence.differences({labels[a]: means[a] - means[0] for a in range(1, len(labels))}, "arm")
        for means in (adjusted, crude)
    )
    return table.assign(
        unadjusted=unadjusted["estimate"],
        unadjusted_lower=unadjusted["lower"],
        unadjusted_upper=unadjusted["upper"],
    )


def blip_names(study: Study) -> list[str]:
    return ["blip"] if study.n_arms == 2 else [f"blip:{arm}" for arm in study.arms.labels[1:]]


def held_out(evidence: Evidence) -> pd.DataFrame:
    study, index = evidence.study, as_frame(evidence.X).index
    ids = index.to_numpy()[study.used]
    arms = draw_arms(evidence.worth.rule, ids, evidence.seed)
    table = pd.DataFrame(
        {
            "fold": pd.Series(evidence.folds.labels).to_numpy()[evidence.folds.of],
            "recommended": study.arms.as_array()[arms],
        },
        index=np.flatnonzero(study.used),
    )
    if not study.used.all():  # Whole numbers stay whole beside the gaps.
        table = table.astype(object)
    if evidence.opinions is not None and evidence.opinions.blips is not None:
        table[blip_names(study)] = study.outcome.sign * evidence.opinions.blips[0] + 0.0
    return table.reindex(range(len(index))).set_axis(index)


def row_counts(study: Study) -> dict[str, int]:
    return {
        "input": len(study.used),
        "missing_treatment": study.without_treatment,
        "zero_weight": int((~study.used).sum()) - study.without_treatment,
        "used": len(study.y),
        "missing_outcome": int((~study.recorded).sum()),
    }
