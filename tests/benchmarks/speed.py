"""How long fits and commands take, beside EconML's causal forest. Run it on an idle machine.

    python tests/benchmarks/speed.py
    python tests/benchmarks/speed.py fits start --econml-python other/venv/bin/python
    python tests/benchmarks/speed.py budget --hillstrom hillstrom.csv

Every job has `repeats=1`, except `odtr fit`, which has the preset's own.
The R figures were measured with SL.ODTR 0.1.0 on R 4.2, with 11 learners and 500 weight draws.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from unit import add_unit_options, announced_unit, complex_trial, print_row

from odtr_core import ODTRSuperLearner, ODTRWarning, SequentialODTR, evaluate, load
from odtr_core.simulation.stages.scenarios import SEQUENTIAL_SCENARIOS
from odtr_core.simulation.survival_scenarios import SURVIVAL_SCENARIOS

PAPER = {"library": "paper-blip", "metalearner": "blip", "folds": 10}
# The job, its settings, its target in units, and the R package's time in units.
FITS = [
    ("`paper-blip`, `cv_tmle`", PAPER | {"risk": "cv_tmle"}, 0.19, 19),
    ("`paper-blip`, `mse`", PAPER | {"risk": "mse"}, 0.75, 5.2),
    ("`fast`", {"library": "fast"}, 0.15, None),
    ("`default`", {"library": "default"}, 0.6, None),
]
MAILING_ARMS = ["No E-Mail", "Mens E-Mail", "Womens E-Mail"]


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - start, result


def median_seconds(repeats, function, *arguments, **keywords):
    return statistics.median(timed(function, *arguments, **keywords)[0] for _ in range(repeats))


def fit(draw, **settings):
    return ODTRSuperLearner(maximize=True, repeats=1, **settings).fit(
        draw.X, draw.y, treatment=draw.treatment
    )


def warm_up(**settings):
    """Imports the learners and compiles them, which fills the cache on disk too."""
    return fit(complex_trial(200), **settings | {"folds": 3})


def odtr(*arguments):
    command = [sys.executable, "-m", "odtr_core.cli", *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode:
        sys.exit(run.stderr)


def fits(options, unit, _folder):
    draw = complex_trial(options.rows)
    for job, settings, target, in_r in FITS:
        warm_up(**settings)
        seconds = median_seconds(options.repeats, fit, draw, n_jobs=1, **settings)
        units = seconds / unit
        measured = f"{seconds:.2f} s"
        if in_r and options.rows == 1000:
            measured += f", {in_r / units:.0f} times as fast as R"
        print_row(f"{job}, one core", measured, units, f"{target} units", units <= target)


def censored(options, unit, _folder):
    for name in ("survival_weibull", "survival_dropout", "survival_competing"):
        scenario = SURVIVAL_SCENARIOS[name]
        question = {"horizon": scenario.horizon, "target": scenario.target}
        fit(scenario.draw(100, 0), folds=3, **question)
        draw = scenario.draw(options.rows, 0)
        seconds = median_seconds(options.repeats, fit, draw, n_jobs=1, **question)
        job = f"`default`, `{name}`, one core"
        print_row(job, f"{seconds:.1f} s", seconds / unit, "1 unit", seconds <= unit)


def command(options, unit, folder):
    draw, data = complex_trial(options.rows), folder / "trial.csv"
    draw.X.assign(arm=draw.treatment, outcome=draw.y).to_csv(data, index=False)
    warm_up()
    roles = [
        "--treatment",
        "arm",
        "--outcome",
        "outcome",
        "--maximize",
        "--covariates",
        ",".join(draw.X),
    ]
    seconds, _ = timed(odtr, "fit", data, *roles, "--out", folder / "results")
    job = "`odtr fit`, `default`, with evaluation and report"
    print_row(job, f"{seconds:.1f} s", seconds / unit, "6 units", seconds / unit <= 6)


def start(options, unit, folder):
    seconds = median_seconds(options.repeats, odtr, "--help")
    print_row("`odtr --help`", f"{seconds:.2f} s", seconds / unit, "0.3 s", seconds <= 0.3)
    draw, rule, person = complex_trial(options.rows), folder / "rule.odtr", folder / "person.csv"
    fit(draw).save(rule)
    draw.X.head(1).to_csv(person, index=False)
    odtr("predict", rule, person)  # Python caches its bytecode on the first run.
    seconds = median_seconds(options.repeats, odtr, "predict", rule, person)
    floor = median_seconds(
        options.repeats, subprocess.check_call, [sys.executable, "-c", "import pandas"]
    )
    measured = f"{seconds:.2f} s, {seconds / floor:.2f} times `import pandas` ({floor:.2f} s)"
    job = "`odtr predict`, one person, `default` rule"
    print_row(job, measured, seconds / unit, "2 times", seconds <= 2 * floor)


def advice(options, unit, folder):
    rule, people = folder / "advice.odtr", folder / "people.csv"
    fit(complex_trial(options.rows)).save(rule)
    model, X = load(rule), complex_trial(100_000).X
    with_gaps = X.mask(np.random.default_rng(0).random(X.shape) < 0.01)
    X.to_csv(people, index=False)
    for job, *run in (
        ("`advise`, 100,000 people", model.advise, X),
        ("The same, with 1% of values missing", model.advise, with_gaps),
        ("`odtr predict`, 100,000 people", odtr, "predict", rule, people),
        ("`explain`, 100 people", model.explain, X[:100]),
    ):
        seconds, _ = timed(*run)
        print_row(job, f"{seconds:.1f} s", seconds / unit, "10 s", seconds <= 10)


def mailing_trial(path):
    """Hillstrom's e-mail trial, or else a simulated one of its shape."""
    if path:
        table = pd.read_csv(path)
        return SimpleNamespace(X=table.iloc[:, :8], y=table["visit"], treatment=table["segment"])
    rng, rows = np.random.default_rng(0), 64_000
    levels = {"band": 7, "area": 3, "channel": 3, "mens": 2, "womens": 2, "new": 2}
    X = pd.DataFrame(
        {name: rng.integers(count, size=rows).astype(str) for name, count in levels.items()}
    ).assign(recency=rng.integers(1, 13, rows), history=rng.lognormal(5, 1, rows))
    arm = rng.integers(3, size=rows)
    gain = 0.07 * (arm == 1) + 0.07 * (arm == 2) * (X["womens"] == "1")
    visit = rng.random(rows) < 0.15 - 0.007 * X["recency"] + gain
    return SimpleNamespace(X=X, y=1 * visit, treatment=np.array(MAILING_ARMS)[arm])


def budget(options, unit, _folder):
    def evaluated(draw, **settings):
        return evaluate(
            ODTRSuperLearner(maximize=True, repeats=1, **settings),
            draw.X,
            draw.y,
            treatment=draw.treatment,
        )

    draw = mailing_trial(options.hillstrom)
    settings = {"library": "fast", "control": MAILING_ARMS[0], "n_jobs": 1}
    data = f"{len(draw.y):,} rows {'of' if options.hillstrom else 'simulated like'} Hillstrom's"
    warm_up(library="fast", budget=0.3)
    for job, run in (("A fit", fit), ("`evaluate`", evaluated)):
        free, _ = timed(run, draw, **settings)
        limited, _ = timed(run, draw, budget=0.3, **settings)
        print_row(
            f"{job} with a budget, `fast`, {data}, one core",
            f"{limited:.1f} s, {limited / free:.2f} times the {free:.1f} s without one",
            limited / unit,
            "2 times",
            limited <= 2 * free,
        )


def parallel(options, unit, _folder):
    def evaluated(draw, n_jobs):
        model = ODTRSuperLearner(n_jobs=n_jobs, repeats=1, maximize=True)
        return evaluate(model, draw.X, draw.y, treatment=draw.treatment)

    warm_up()
    rows = options.rows
    while True:
        draw = complex_trial(rows)
        alone, first = timed(evaluated, draw, 1)
        if alone >= options.long_job:
            break
        rows = int(round(rows * 1.5 * options.long_job / alone, -2))
    together, second = timed(evaluated, draw, 2)
    job = f"`evaluate`, `default`, {rows:,} rows"
    print_row(f"{job}, `n_jobs=1`", f"{alone:.1f} s", alone / unit)
    print_row(
        f"{job}, `n_jobs=2`, with the worker's start",
        f"{together:.1f} s, {alone / together:.2f} times as fast",
        together / unit,
        "1.7 times",
        alone / together >= 1.7,
    )
    same = first.estimates.equals(second.estimates) and np.array_equal(
        first.model.predict_blip(draw.X), second.model.predict_blip(draw.X)
    )
    print_row("The numbers of the two", "equal" if same else "unequal", None, "equal", same)


def stages(options, unit, _folder):
    scenario = SEQUENTIAL_SCENARIOS["smart"]
    draw = scenario.draw(options.rows, 0)
    model = SequentialODTR(list(scenario.stages), n_jobs=1, repeats=1, maximize=True)
    warm_up()
    for job, run, target in (("learning", SequentialODTR.fit, 1.5), ("`evaluate`", evaluate, 8)):
        start = time.process_time()
        seconds = median_seconds(options.repeats, run, model, draw.X, draw.y)
        measured = (
            f"{seconds:.1f} s ({(time.process_time() - start) / options.repeats:.1f} s of CPU)"
        )
        job, units = f"Two stages, `default`, {job}, one core", seconds / unit
        print_row(job, measured, units, f"{target} units", units <= target)


PARTS = {
    part.__name__: part
    for part in (fits, censored, command, start, advice, budget, parallel, stages)
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--rows", type=int, default=1000, help="the targets are for 1000")
    parser.add_argument("--repeats", type=int, default=3, help="the median is printed")
    parser.add_argument(
        "--long-job", type=float, default=20, help="the least seconds of the parallel job"
    )
    parser.add_argument(
        "--hillstrom",
        type=Path,
        metavar="CSV",
        help="Hillstrom's e-mail trial, for the budget part (default: a simulated one like it)",
    )
    add_unit_options(parser)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    warnings.simplefilter("ignore", ODTRWarning)
    unit = announced_unit(options)
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or PARTS:
            PARTS[name](options, unit, Path(folder))


if __name__ == "__main__":
    main()
