"""Distinctive values are planted in simulated studies, and sought in every file that is shared."""

import base64
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

N = 200
WORDS = ["MRN77", "Huntington", "Fabry", "Lone Clinic"]
NUMBERS = {
    "an outlier": 8765432.0,
    "the only dose": 617.293,
    "one of three counts": 487.913,
    "the only test in an arm": 48213.0,
    "the highest outcome": 23.4567,
    "the lowest outcome": -19.8765,
    "the median": 70.1234,
    "the first event": 13.5791,
    "a lone path's outcome": 17.6543,
}
STAGES = """
[[stage]]
treatment = "arm"
covariates = ["weight", "income", "dose", "cd4", "test", "diagnosis", "clinic"]
propensity = "randomized"
[[stage]]
treatment = "second"
covariates = ["response"]
only_if = "response=0"
propensity = "randomized"
"""


def planted(seed):
    random, row = np.random.default_rng(seed), np.arange(N)
    weight = random.permutation(
        np.r_[
            np.nan,
            NUMBERS["the median"],
            random.uniform([[50], [71]], [[69], [90]], (2, N // 2 - 1)).ravel(),
        ]
    )
    arm = np.where(row % 2, "drug", "placebo")
    score = (arm == "drug") * np.nan_to_num(weight - 70) / 4 + random.normal(size=N)
    score[[10, 11, 12]] = [NUMBERS[name] for name in NUMBERS if "outcome" in name]
    days = 20 + random.exponential(200 * np.exp(score.clip(-5, 5) / 5))
    return pd.DataFrame(
        {
            "mrn": [f"MRN77{each:04}" for each in row],
            "arm": arm,
            "weight": weight,
            "income": np.where(row == 7, NUMBERS["an outlier"], random.normal(4e4, 6e3, N).round()),
            "dose": np.where(row == 8, NUMBERS["the only dose"], 0),
            "cd4": pd.Series([211.37, NUMBERS["one of three counts"], 733.53]).reindex(row),
            "test": pd.Series(
                [48213, 48100, 48150, 48260, 48300, 48400], [1, 2, 4, 6, 8, 10]
            ).reindex(row),
            "diagnosis": [
                "Huntington",
                "Fabry",
                "Fabry",
                *random.choice(["asthma", "copd"], N - 3),
            ],
            "clinic": np.where(row == 9, "Lone Clinic", "Main"),
            "response": 1 * (row == 12),
            "second": np.where(row == 12, "", random.choice(["stay", "switch"], N)),
            "score": score,
            "days": np.where(row == 3, NUMBERS["the first event"], days),
            "died": np.where(row == 3, 1, random.random(N) < 0.8),
        }
    )


def shared_parts(folder):
    for path in Path(folder).rglob("*.*"):
        if path.suffix == ".odtr":
            with zipfile.ZipFile(path) as file:
                yield from ((f"{path.name}/{name}", file.read(name)) for name in file.namelist())
        elif path.name != "assignments.csv":
            yield path.name, path.read_bytes()


def leaks(folder):
    """A number counts if it is there in full, or so is its negative or its half."""
    for name, content in shared_parts(folder):
        if name.endswith(".npy"):
            text, numbers = "", np.load(io.BytesIO(content)).astype(float).ravel()
        else:
            text = re.sub(
                r'base64,([^"]+)', lambda m: base64.b64decode(m[1]).decode(), content.decode()
            )
            text = re.sub(r' (d|x|y|transform|width|height)="[^"]*"|\b[0-9a-f]{12,}\b', "", text)
            found = re.findall(r"\d+\.?\d*(?:e-?\d+)?", re.sub(r"(?<=\d),(?=\d{3})", "", text))
            numbers = np.array(found, dtype=float)
        yield from ((name, word) for word in WORDS if word in text)
        for what, value in NUMBERS.items():
            if np.isclose(np.abs(numbers)[:, None], [abs(value), abs(value) / 2], 1e-7, 0).any():
                yield name, what


COVARIATES = "--covariates weight,income,dose,cd4,test,diagnosis,clinic"
RUNS = {
    "trial": f"{COVARIATES} --treatment arm --outcome score --maximize --save-tree "
    "--subgroups diagnosis,dose --propensity randomized",
    "survival": f"{COVARIATES} --treatment arm --outcome died --time days --horizon 300",
    "stages": "--config stages.toml --outcome score --maximize",
}


@pytest.mark.parametrize("kind", RUNS)
def test_no_shared_file_holds_a_planted_value(odtr, kind):
    # Stata stores the diagnosis as codes, with a label for each.
    planted(0).astype({"diagnosis": "category"}).to_stata("study.dta", write_index=False)
    Path("stages.toml").write_text(STAGES)
    common = "--id mrn --folds 4 --jobs 1"
    ran = odtr(f"fit study.dta {RUNS[kind]} {common} --library fast --repeats 1 --out fit")
    assert ran.code == 0, ran.err
    assert "rule.odtr/manifest.json" in dict(shared_parts("fit"))
    assert list(leaks("fit")) == []
    if kind == "trial":
        planted(1).to_csv("another.csv", index=False)
        quick = "--outcome-library ridge --propensity randomized --where mrn!=MRN770050"
        ran = odtr(f"validate fit/rule.odtr another.csv {common} {quick} --out validation")
        assert ran.code == 0, ran.err
        assert list(leaks("validation")) == []
