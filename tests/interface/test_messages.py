"""A message that names a setting is of no use unless the user can give that setting."""

import ast
import inspect
import re
from pathlib import Path

import pytest
import typer
from sklearn.svm import SVC

import odtr_core
from odtr_core import ODTRError
from odtr_core.cli.app import app
from odtr_core.estimators.config.schema import TABLE_OF

SOURCES = sorted(Path(odtr_core.__file__).parent.rglob("*.py"))
OF_DASK = {"--memory-limit", "--nthreads", "--nworkers"}


def sentences():
    """Every piece of prose in the core's strings, but for docstrings."""
    for path in SOURCES:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and id(node) not in docstrings and " " in node.value:
                yield path, node.value


def test_every_flag_in_a_message_exists():
    commands = typer.main.get_command(app).commands.values()
    flags = {
        flag for each in commands for p in each.params for flag in (*p.opts, *p.secondary_opts)
    }
    named = {flag for _, text in sentences() for flag in re.findall(r"--[a-z][a-z-]+", text)}
    assert len(named) > 10
    assert named - flags - {"--help"} - OF_DASK == set()


def test_every_keyword_in_a_message_exists():
    public = [getattr(odtr_core, name) for name in odtr_core.__all__]
    methods = [m for each in public if inspect.isclass(each) for m in vars(each).values()]
    functions = [each for each in [*public, *methods] if inspect.isfunction(each)]
    known = {name for each in functions for name in inspect.signature(each).parameters}
    named = {
        word
        for _, text in sentences()
        for word in re.findall(r"(?<![\w.(-])[a-z]+(?:_[a-z]+)+(?==)|\b\w+_library\b", text)
    }
    assert "outcome_library" in named
    assert named - known - TABLE_OF.keys() == set()


@pytest.mark.parametrize("setting", ["propensity", "outcome_library", "missingness_library"])
@pytest.mark.parametrize("library", [[SVC()], []])
def test_a_library_is_called_by_its_setting(make_trial, make_model, setting, library):
    X, y, a, _ = make_trial()
    with pytest.raises(ODTRError, match=rf"\b{setting}\b"):
        make_model(**{setting: library}).fit(X, y, treatment=a)
