"""How often a person's 95% interval holds their true blip, in the built-in scenarios.

    python tests/benchmarks/blip_coverage.py coverage.csv --libraries default fast --repetitions 10
    python tests/benchmarks/blip_coverage.py shapes.csv --libraries ridge tree --shapes

With --shapes the scenarios are those of blip_shapes.py, with ridge as the outcome library unless
the library is a preset. `clear` is wrong where it holds and another arm is truly better.

Each fit adds a line to the file, so a run can be resumed. With --repetitions 0 it only prints the
tables. Coverage is among 1,000 new people; the tails are the tenth whose true blip is farthest
from the median. The interval score is the width, plus 40 times any distance by which it misses.
"""

import argparse
import textwrap
import time
import warnings
import zlib
from pathlib import Path

import blip_shapes
import numpy as np
import pandas as pd

from odtr_core import ODTRSuperLearner, ODTRWarning
from odtr_core.simulation.scenarios import SCENARIOS
from odtr_core.simulation.survival_scenarios import SURVIVAL_SCENARIOS

ONE_STAGE = SCENARIOS | SURVIVAL_SCENARIOS
KEYS = ["library", "n", "scenario", "repetition"]


def built_in(library, n, scenario, repetition, random):
    known = ONE_STAGE[scenario]
    study, new = (known.draw(rows, random) for rows in (n, 1000))
    question = {"horizon": known.horizon, "target": known.target}
    question["maximize"] = True if known.horizon is None else None
    model = ODTRSuperLearner(library, random_state=repetition, **question)
    if library not in ("default", "fast"):
        model.set_params(library=library.split(","), folds=5)
    model.fit(study.X, study.y, treatment=study.treatment)
    # A draw's means are negated where the target is lowered, and blips are not.
    truth = model.rule_.outcome.sign * (new.mean[:, 1:] - new.mean[:, :1])
    return model.advise(new.X), truth


def shaped(library, n, scenario, repetition, random):
    settings = {"library": library, "repeats": 1, "random_state": repetition}
    if library not in ("default", "fast"):
        learner = {"name": "tree", "max_depth": 2} if library == "tree" else library
        settings |= {"library": [learner], "outcome_library": ["ridge"], "folds": 4}
    return blip_shapes.fit_and_advise(*scenario.split("/"), n, random, **settings)


def measure(library, n, scenario, repetition, seed):
    random = np.random.default_rng([seed, n, zlib.crc32(scenario.encode()), repetition])
    start, advise = time.process_time(), shaped if "/" in scenario else built_in
    table, truth = advise(library, n, scenario, repetition, random)
    blip, lower, upper = (
        table.filter(regex=f"^{name}(:|$)").to_numpy(float)
        for name in ("blip", "blip_lower", "blip_upper")
    )
    advised, best = (np.insert(each, 0, 0, axis=1) for each in (blip, truth))
    is_worse = best[np.arange(len(best)), advised.argmax(axis=1)] < best.max(axis=1)
    missed = np.maximum(np.maximum(lower - truth, truth - upper), 0)
    distance = np.abs(truth - np.median(truth, axis=0)).round(9)
    return {
        "coverage": np.mean(missed == 0),
        "tails": np.mean(missed[distance >= np.quantile(distance, 0.9, axis=0)] == 0),
        "width": np.mean(upper - lower),
        "score": np.mean(upper - lower + 40 * missed),
        "square_error": np.mean((blip - truth) ** 2),
        "clear": np.mean(table["clear"]),
        "wrongly_clear": np.mean(table["clear"] & is_worse) if "/" in scenario else np.nan,
        "seconds": time.process_time() - start,
    }


def report(results):
    """In Markdown, as docs/figures.md has it: a summary, and then every scenario."""
    print(
        "| Library | n | Fits | Coverage | Lowest | In the tails | Lowest | Width ratio | Score |"
    )
    print("|---" * 9 + "|")
    lists = []
    for (library, n), runs in results.groupby(["library", "n"]):
        by_scenario = runs.groupby("scenario", sort=False)
        means = by_scenario.mean(numeric_only=True)
        coverage, tails = 100 * means["coverage"], 100 * means["tails"]
        error = 100 * by_scenario["coverage"].sem()[coverage.idxmin()]
        ratio = (means["width"] / (3.92 * means["square_error"] ** 0.5)).median()
        print(
            f"| `{library}` | {n:,} | {len(runs)} | {coverage.mean():.1f} "
            f"| {coverage.min():.1f} ± {error:.1f}, `{coverage.idxmin()}` | {tails.mean():.0f} "
            f"| {tails.min():.0f}, `{tails.idxmin()}` | {ratio:.1f} | {means['score'].mean():.2f} |"
        )
        each = (f"{name} {c:.0f} ({tails[name]:.0f})" for name, c in coverage.sort_values().items())
        lists.append(
            textwrap.fill(
                f"- `{library}`, n = {n:,}: {', '.join(each)}.", 120, subsequent_indent="  "
            )
        )
    print("", *lists, sep="\n")


def report_shapes(results):
    results[["shape", "design"]] = results["scenario"].str.split("/", expand=True)
    results[["coverage", "clear", "wrongly_clear"]] *= 100
    for by in ("shape", "design", "library"):
        figures = ["coverage", "clear", "wrongly_clear", "width", "seconds"]
        print(results.pivot_table(figures, by, "n").round(2).to_string(), end="\n\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--libraries", nargs="+", default=["default", "fast"])
    parser.add_argument("--sizes", nargs="+", type=int, default=[1000])
    parser.add_argument("--scenarios", nargs="+", default=list(ONE_STAGE))
    parser.add_argument("--shapes", nargs="*", help="with no names, blip_shapes.OTHERS")
    parser.add_argument("--designs", nargs="+", default=blip_shapes.DESIGNS)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--repetitions", type=int, default=10)
    asked = parser.parse_args()
    if asked.shapes is not None:
        shapes = asked.shapes or blip_shapes.OTHERS
        asked.scenarios = [f"{shape}/{design}" for shape in shapes for design in asked.designs]
    warnings.simplefilter("ignore", ODTRWarning)
    earlier = pd.read_csv(asked.file)[KEYS].to_numpy() if asked.file.exists() else []
    done = set(map(tuple, earlier))
    for repetition in range(asked.repetitions):
        for library in asked.libraries:
            for key in [(library, n, s, repetition) for n in asked.sizes for s in asked.scenarios]:
                if key not in done:
                    line = pd.DataFrame(
                        [dict(zip(KEYS, key, strict=True)) | measure(*key, asked.seed)]
                    )
                    line.to_csv(asked.file, mode="a", header=not asked.file.exists(), index=False)
    (report if asked.shapes is None else report_shapes)(pd.read_csv(asked.file))


if __name__ == "__main__":
    main()
