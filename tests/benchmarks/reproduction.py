"""Compare a run of the paper's simulation with the published figures.

    odtr simulate paper --n 1000,300 --configurations paper --out reproduction
    python tests/benchmarks/reproduction.py reproduction

The GLM and parametric cells must agree with the published ones within three Monte Carlo errors, in
regret and in percent match. The others must be no worse by that margin. It exits with 1 otherwise.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from published import REPETITIONS, published_results

MARGIN = 3
MEASURES = ("regret", "percent_match", "relative_variance")
MUST_AGREE = ("paper-glm/", "paper-parametric/")


def compared(performance):
    """Our figures beside the published ones. A positive z means that ours is worse."""
    ours = performance.query("covariates == 'training'")
    published = published_results().add_suffix("_published")
    table = published.join(ours.set_index(published.index.names), how="inner")
    # The paper gives no errors, so they are taken from our spread. Its regret varies as our value
    # does, since it is measured against a constant.
    to_theirs = np.sqrt(table["repetitions"] / REPETITIONS)
    errors = {
        "regret": np.hypot(table["regret_se"], to_theirs * table["value_se"]),
        "percent_match": -np.hypot(1, to_theirs) * table["percent_match_se"],
        "relative_variance": np.hypot(1, to_theirs) * table["relative_variance_se"],
    }
    for measure, error in errors.items():
        table[f"{measure}_z"] = (table[measure] - table[f"{measure}_published"]) / error
    z = table[["regret_z", "percent_match_z"]]
    table["verdict"] = np.select(
        [z.max(axis=1) > MARGIN, z.min(axis=1) < -MARGIN], ["worse", "better"], "agrees"
    )
    table["must_agree"] = table.index.get_level_values("configuration").str.startswith(MUST_AGREE)
    table["passes"] = (table["verdict"] == "agrees") | (
        (table["verdict"] == "better") & ~table["must_agree"]
    )
    return table


def regret_offsets(repetitions):
    """By scenario: the published regret, less the regret that our rules have at the same match.

    It is near 0 if the published regret was measured against the right optimum.
    """
    published, offsets = published_results(), {}
    ours = repetitions.query("covariates == 'training'")
    for key, runs in ours.groupby(published.index.names, sort=False):
        if key in published.index:
            line = np.polynomial.Polynomial.fit(100 * runs["match"], runs["regret"], 1)
            offsets[key] = published["regret"][key] - line(published["percent_match"][key])
    return pd.Series(offsets).groupby(level=0, sort=False).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="the --out of odtr simulate")
    parser.add_argument("--csv", type=Path, help="for every cell; default: cells.csv in the folder")
    given = parser.parse_args()
    folder, file = given.folder, given.csv or given.folder / "cells.csv"
    table = compared(pd.read_csv(folder / "performance.csv"))
    measures = [f"{measure}{part}" for measure in MEASURES for part in ("", "_se", "_published")]
    table[["repetitions", *measures, "verdict"]].to_csv(file, float_format="%.3g")
    print(f"{len(table)} cells, of at least {table['repetitions'].min()} repetitions: {file}")
    for must_agree, group in table.groupby("must_agree"):
        counts = ", ".join(f"{k} {v}" for k, v in group["verdict"].value_counts().items())
        varies = group["relative_variance_z"]
        print(
            f"{'GLM and parametric' if must_agree else 'Others'}: {counts}. Relative variance: "
            f"lower in {(varies < -MARGIN).sum()}, higher in {(varies > MARGIN).sum()}."
        )
    offsets = regret_offsets(pd.read_csv(folder / "repetitions.csv"))
    listed = ", ".join(f"{scenario} {offset:+.4f}" for scenario, offset in offsets.items())
    print(f"Published regret less ours at the same percent match: {listed}.")
    if not table["passes"].all():
        missed = table.loc[~table["passes"], ["regret_z", "percent_match_z"]]
        print(f"\nOutside the margin:\n{missed.round(1).to_string()}")
        sys.exit(1)


if __name__ == "__main__":
    main()
