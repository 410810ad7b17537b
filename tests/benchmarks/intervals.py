"""Coverage, power and width of the intervals, with the preset's repeats and with one split.

    python tests/benchmarks/intervals.py DIR --studies 400
    python tests/benchmarks/intervals.py DIR --library default --studies 100 --scenarios none weak
    python tests/benchmarks/intervals.py DIR --seeds 4 --studies 10

Each study's held-out scores and rules go into a file of its own in DIR, so a run resumes, several
can share the work, and a changed interval is judged without refitting. `--studies 0` only prints.
"""

import argparse
import pickle
import warnings
import zlib
from collections import defaultdict
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
from interval_scenarios import CLUSTER_SIZE, REPORTED
from regret import print_table

from odtr_core import ODTRSuperLearner, ODTRWarning
from odtr_core.data.study import build_study
from odtr_core.errors import Notes
from odtr_core.estimators.combining_settings import usual_value_estimator
from odtr_core.estimators.planning import plan_analysis
from odtr_core.inference.estimates import average
from odtr_core.inference.request import make_request
from odtr_core.inference.valuation import value_procedure
from odtr_core.learning.repeats import learn_with_repeats
from odtr_core.simulation.intervals import mean_fold_rule
from odtr_core.simulation.scenarios import SCENARIOS
from odtr_core.simulation.truth import mean_under
from odtr_core.workers.pool import Workers, one_thread
from odtr_core.workers.store import FitCache

ALL = SCENARIOS | REPORTED
ROWS, POPULATION, NEW_PEOPLE = 600, 6_000, 500


def analyse(name, library, number, seed):
    """What a study leaves behind: for each split, its rows, its rules and their true value."""
    scenario, rng = ALL[name], np.random.default_rng([zlib.crc32(name.encode()), number])
    draw, population = scenario.draw(ROWS, rng), scenario.draw(POPULATION, rng)
    clusters = np.arange(ROWS) // CLUSTER_SIZE if name == "clusters" else None
    propensity = "auto" if callable(scenario.propensity) else "randomized"
    model = ODTRSuperLearner(
        library, propensity=propensity, random_state=1000 * number + seed, maximize=True
    )
    notes = Notes()
    study = build_study(draw.X, draw.y, draw.treatment, notes, maximize=True, clusters=clusters)
    plan = plan_analysis(model.get_params(deep=False), study, notes, evaluating=True).plan
    fit = learn_with_repeats(study, plan, FitCache(Workers(1), notes, kept_depth=1), nested=True)
    comparison = value_procedure(
        fit, make_request(draw.X, study, notes, "auto", None, "corrected", True)
    )
    X = study.encoding.encode(population.X, notes, study.encoding.names)
    # The truths are the best rule's value less a regret, which needs far fewer people.
    best = population.mean.max(axis=1).mean()
    return {
        "units": comparison.units,
        "warnings": list(notes),
        "arm_regrets": best - population.mean.mean(axis=0),
        "observed_regret": best - mean_under(population.propensity, population.mean),
        "advice": [
            each.rule.advise_encoded(X[:NEW_PEOPLE]).probabilities.argmax(axis=1).astype(np.int8)
            for each in (fit.splits[0], fit)
        ],
        "splits": [
            {
                "valuer": attrs.evolve(
                    valued.value_estimator,
                    rows=attrs.evolve(valued.value_estimator.rows),  # Without what it has cached.
                    estimator=None,
                ),
                "arms": valued.rule_value.layers.argmax(axis=2).astype(np.int8),
                "regret": best - mean_under(mean_fold_rule([split], X), population.mean),
            }
            for split, valued in zip(fit.splits, comparison.splits, strict=True)
        ],
    }


def true_values(name):
    """Of the best rule, of each arm for everyone, and of what was observed."""
    draw = ALL[name].draw(2_000_000, 0)
    arms = {f"all:{arm}": value for arm, value in enumerate(draw.mean.mean(axis=0))}
    observed = mean_under(draw.propensity, draw.mean)
    return draw.mean.max(axis=1).mean(), arms | {"observed": observed}


def estimates_by_split(stored):
    estimator, found = usual_value_estimator("cv_tmle", []), defaultdict(list)
    for split in stored["splits"]:
        valuer = attrs.evolve(split["valuer"], estimator=estimator)
        arms = np.eye(valuer.rows.q.shape[1])
        found["learned"].append(valuer.of_rules(arms[split["arms"]]).gross)
        found["observed"].append(valuer.observed().gross)
        for arm, everyone in enumerate(arms):
            found[f"all:{arm}"].append(valuer.of_everyone(everyone).gross)
    return found


def quantities(stored, by_split, count, best, truth):
    """From the first `count` splits: each quantity's name, estimate and truth."""
    values = {name: average(each[:count]) for name, each in by_split.items()}
    regret = np.mean([split["regret"] for split in stored["splits"][:count]])
    regrets = {f"all:{arm}": each for arm, each in enumerate(stored["arm_regrets"])}
    learned = values.pop("learned")
    yield "value", learned, best - regret
    for name, value in values.items():
        yield (
            f"minus {name}",
            learned - value,
            regrets.get(name, stored["observed_regret"]) - regret,
        )
    for name in list(regrets)[1:]:
        yield f"effect {name}", values[name] - values["all:0"], truth[name] - truth["all:0"]


def plain_covers(estimate, truth, units):
    """Whether the interval would cover without the correction for an unsettled rule."""
    plain = attrs.evolve(estimate, shifts=None, unseen=0.0).interval(units)
    return plain["lower"] <= truth <= plain["upper"]


def judged(folder, library, name):
    """A row for each study, seed, number of splits and quantity."""
    rows, (best, truth) = [], true_values(name)
    for file in sorted(folder.glob(f"{library}-{name}-*.pickle")):
        stored = pickle.loads(file.read_bytes())
        number, seed = map(int, file.stem.split("-")[-2:])
        by_split = estimates_by_split(stored)
        for count, advice in zip((1, len(stored["splits"])), stored["advice"], strict=True):
            key = {"scenario": name, "study": number, "seed": seed, "splits": count}
            rows += [
                key
                | {"quantity": quantity, "truth": true, "advice": advice}
                | estimate.interval(stored["units"])
                | {"plain_covers": plain_covers(estimate, true, stored["units"])}
                for quantity, estimate, true in quantities(stored, by_split, count, best, truth)
            ]
    return pd.DataFrame(rows)


def summarised(found):
    """Of one scenario and one number of splits."""
    found = found.assign(
        covers=(found.lower <= found.truth) & (found.truth <= found.upper),
        flatters=found.lower > found.truth,
    )
    kinds = found.groupby("quantity", sort=False)
    coverage, gains = 100 * kinds.covers.mean(), found[found.quantity.str.match("minus all")]
    return {
        "Studies": found.study.nunique(),
        "Value": coverage["value"],
        "Contrasts, lowest": coverage.filter(like="minus").min(),
        "Contrasts, mean": coverage.filter(like="minus").mean(),
        "Effect": coverage.filter(like="effect").min(),
        "Plain, lowest": 100 * kinds.plain_covers.mean().min(),
        "Wholly better, most": 100 * kinds.flatters.mean().max(),
        "Says it helps": 100 * (gains.groupby("study").lower.min() > 0).mean(),
        "100 x width": 100 * (gains.upper - gains.lower).mean(),
    }


def print_seeds(found):
    """How much another seed moves the estimate, in standard errors of one split, and the advice."""
    found = found[found.quantity == "value"]
    found = found[found.groupby(["scenario", "study"]).seed.transform("nunique") > 1]
    if found.empty:
        return
    studies, rows = found.groupby(["splits", "scenario", "study"]), []
    spread = studies.estimate.var() / studies.se.mean()[1] ** 2
    changed = studies.advice.agg(
        lambda seeds: np.mean([a != b for i, a in enumerate(seeds) for b in list(seeds)[:i]])
    )
    for count in found.splits.unique():
        figures = f"{spread[count].mean() ** 0.5:.3f}", f"{100 * changed[count].mean():.1f}"
        rows.append([count, len(spread[count]), *figures])
    print_table(["Splits", "Studies", "Spread over seeds", "Advice changed, %"], rows)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--library", default="fast")
    parser.add_argument("--scenarios", nargs="+", choices=ALL, default=list(REPORTED))
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--seeds", type=int, default=1, help="analyses of each study")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ODTRWarning)
    given.folder.mkdir(exist_ok=True)
    with one_thread():
        for number, seed, at in np.ndindex(given.studies, given.seeds, len(given.scenarios)):
            name = given.scenarios[at]
            file = given.folder / f"{given.library}-{name}-{number}-{seed}.pickle"
            if not file.exists() and not (partial := file.with_suffix(".partial")).exists():
                partial.touch()  # Other runs pass it by. Delete those that a killed run leaves.
                partial.write_bytes(pickle.dumps(analyse(name, given.library, number, seed)))
                partial.rename(file)
        found = pd.concat(judged(given.folder, given.library, name) for name in given.scenarios)
    groups = found[found.seed == 0].groupby(["scenario", "splits"], sort=False)
    table = pd.DataFrame({key: summarised(each) for key, each in groups}).T
    rows = [
        [*key, f"{row.iloc[0]:.0f}", *row[1:].map("{:.1f}".format)] for key, row in table.iterrows()
    ]
    print_table(["Scenario", "Splits", *table], rows)
    print_seeds(found)


if __name__ == "__main__":
    main()
