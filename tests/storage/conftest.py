import contextlib
import hashlib
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, ODTRSuperLearner, hookimpl, register, unregister


def simulate(rows=150, arms=("placebo", "drug"), seed=0):
    random = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": random.normal(60, 10, rows),
            "marker": np.where(random.random(rows) < 0.1, np.nan, random.normal(size=rows)),
            "site": random.choice(["north", "south", "east"], rows),
            "smoker": random.random(rows) < 0.4,
        }
    )
    arm = random.integers(len(arms), size=rows)
    effect = (arm == 1) * (X["age"] - 60) / 5 + (arm == 2) * (2 * X["smoker"] - 1)
    return X, effect + random.normal(size=rows), pd.Series([arms[i] for i in arm], name="arm")


def fitted(library=("ridge",), data=None, **settings):
    X, y, treatment = data or simulate()
    quick = {"maximize": True, "outcome_library": ["ridge"], "propensity": "randomized", "folds": 3}
    return ODTRSuperLearner(list(library), **quick | settings).fit(X, y, treatment=treatment)


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write_parts(path, parts, reseal=True):
    """With `reseal` the checksums are made to fit, as by a program with a fault of its own."""
    if reseal:
        rest = {name: content for name, content in parts.items() if name != "manifest.json"}
        sums = {name: hashlib.sha256(content).hexdigest() for name, content in rest.items()}
        manifest = json.loads(parts["manifest.json"]) | {"sha256": sums}
        parts = {"manifest.json": json.dumps(manifest), **rest}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def edit(path, change, part="rule.json", reseal=True):
    parts = parts_of(path)
    table = json.loads(parts[part])
    change(table)
    write_parts(path, parts | {part: json.dumps(table).encode()}, reseal)


def _fixture(function):
    return pytest.fixture(lambda: function, name=function.__name__, scope="session")


_simulate, _fitted, _parts_of, _write_parts, _edit = map(
    _fixture, [simulate, fitted, parts_of, write_parts, edit]
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rule.odtr"


@pytest.fixture
def plugin():
    """Registers components for one test: `plugin("odtr_regressions", name=factory)`."""

    def add(hook, **factories):
        def supply():
            return factories

        supply.__name__ = hook
        register(hookimpl(supply), "clinic")

    yield add
    with contextlib.suppress(ODTRError):
        unregister("clinic")
