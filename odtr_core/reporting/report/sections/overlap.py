"""How many people the estimates rest on."""

import numpy as np

from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.reporting import figures
from odtr_core.reporting.report.blocks import Block, Row, Section, Table, picture

_NEARLY_THE_SAME = 0.05


def of_arms(found: Diagnostics) -> Section:
    comparison, held_out, rows = found.comparison, found.comparison.value_estimator.rows, []
    for place, arm in enumerate(comparison.study.arms.labels):
        weights = (held_out.weights * held_out.inverse_probability)[held_out.treatment == place]
        cells = [f"{p:.3f}" for p in np.quantile(held_out.propensity[:, place], [0, 0.5, 1])]
        effective = weights.sum() ** 2 / np.square(weights).sum()
        rows.append(
            Row(comparison.arm_words(arm), [*cells, f"{len(weights):,}", f"{effective:,.0f}"])
        )
    table = Table(
        "overlap",
        "The probability of each arm",
        ["", "Lowest", "Median", "Highest", "People", "Effective size"],
        rows,
        "The effective size is the number of equally weighted, independent outcomes that would "
        "carry as much information as the arm's weighted ones"
        f"{', before allowing for clusters' * (comparison.study.clusters is not None)}.",
    )
    spread: Block | None = "Everyone had nearly the same chance of each arm."
    if np.ptp(held_out.propensity, axis=0).max() > _NEARLY_THE_SAME:
        spread = picture(
            "overlap",
            "How likely each person was to get each arm",
            "Near 0 or 1, few similar people got another arm, and estimates lean on the outcome "
            "model.",
            lambda: figures.overlap(found),
        )
    return Section("overlap", "Overlap between the arms", [spread, table])


def of_followers(result: SequentialEvaluation) -> Section:
    table = Table(
        "followers",
        "People whose arms agreed with the rules, and who stayed",
        ["Up to and including", "Followers", "Effective size", "Weight bounded"],
        [
            Row(f"Stage {r.Index}", [f"{r.followers:,}", f"{r.effective:,.0f}", f"{r.floored:.1%}"])
            for r in result.followers.itertuples()
        ],
        "The effective size is the number of equally weighted people who would carry as much "
        "information as the weighted followers. A weight is bounded where the fitted probability "
        "of following is very small.",
    )
    return Section("followers", "How much the value rests on", [table])
