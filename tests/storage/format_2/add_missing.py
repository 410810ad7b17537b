"""Write the format-2 results that this folder lacks, each with its advice for people.csv.

    python tests/storage/format_2/add_missing.py

A file that exists is never written again: it stands for the files that users hold. All data here
are simulated.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

FOLDER = Path(__file__).parent
LINEAR = (
    "--library q_learning,ridge --outcome-library [{name='ridge',arms='interact'}] "
    "--folds 4 --repeats 2"
)
ROLES = "simulated.csv --covariates age,marker,site"
TRIAL = f"{ROLES} --treatment arm --propensity randomized"
SCORE = "--outcome score --maximize"
CASES = {
    "censored": f"{TRIAL} --time months --outcome status --event relapse --censored lost "
    f"--horizon 12 --target incidence {LINEAR} --censoring-library mean",
    "stochastic": f"{TRIAL} {SCORE} {LINEAR} --softness 0.5 --exploration 0.1",
    "blank-flag": f"{TRIAL} {SCORE} {LINEAR} --covariates SMOKERFL",
    "simple-tree": f"{TRIAL} {SCORE} {LINEAR} --save-tree",
    "poor-overlap": f"{ROLES} --treatment chosen {SCORE} {LINEAR} --propensity glm "
    "--min-propensity adaptive",
    "never-given": f"{ROLES} --treatment offered {SCORE} --library fast --min-propensity 0.05",
    "stages": f"--config stages.toml {LINEAR}",
}
RERUN = ("censored", "poor-overlap", "stages")  # Their configs and results are kept too.


def simulated(rows, seed):
    rng = np.random.default_rng(seed)
    age, marker, response = rng.normal(60, 10, rows), *rng.normal(size=(2, rows))
    arm, second = rng.integers(2, size=(2, rows))
    score = (age - 60) / 10 + arm * marker + second * response + rng.normal(size=rows)
    times = rng.exponential([20, 40, 60], (rows, 3)) * np.exp(np.outer(arm * marker, [1, 0, 0]))
    table = {
        "age": age,
        "marker": marker,
        "site": rng.choice(["north", "south", "east"], rows),
        "SMOKERFL": np.where(marker + rng.normal(size=rows) > 0.5, "Y", ""),
        "arm": np.where(arm, "drug", "placebo"),
        "chosen": 1 * (rng.random(rows) < expit(-1 - 4 * marker)),
        "offered": arm * (age < 68),
        "response": response,
        "second": np.where(second, "switch", "stay"),
        "score": score,
        "months": times.min(axis=1) + 0.1,
        "status": np.array(["relapse", "died", "lost"])[times.argmin(axis=1)],
    }
    return pd.DataFrame(table).round(2)


def advice_commands(name):
    """By the name of the file that holds the advice, what follows `odtr predict RULE DATA`."""
    if name == "stages":
        return {f"advice-{stage}.csv": ["--stage", str(stage)] for stage in (1, 2)}
    return {"advice.csv": []}


def odtr(*arguments):
    subprocess.run([sys.executable, "-m", "odtr_core.cli", *map(str, arguments)], check=True)


def main():
    os.chdir(FOLDER)
    for file, rows in ("simulated.csv", 400), ("people.csv", 12):
        if not Path(file).exists():
            simulated(rows, seed=rows).to_csv(file, index=False)
    for name, flags in CASES.items():
        if (kept := Path(name)).exists():
            continue
        # Beside the kept folder, so that the config's path to the data holds there too.
        with tempfile.TemporaryDirectory(dir=".") as made:
            odtr("fit", *flags.split(), "--jobs", 1, "--out", made)
            kept.mkdir()
            rule = "simple-tree.odtr" if "--save-tree" in flags else "rule.odtr"
            shutil.copy(Path(made, rule), kept / "rule.odtr")
            for file in ("config.toml", "results.json") if name in RERUN else ():
                shutil.copy(Path(made, file), kept)
        for file, more in advice_commands(name).items():
            odtr("predict", kept / "rule.odtr", "people.csv", *more, "--out", kept / file)


if __name__ == "__main__":
    main()
