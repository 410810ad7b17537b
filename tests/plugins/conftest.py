import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from odtr_core.cli.scaffold import new_plugin

TUTORIAL = Path(__file__).parents[2] / "docs" / "writing-a-plugin.md"
LIBRARIES = TUTORIAL.with_name("libraries.md")


@pytest.fixture(scope="session")
def blocks():
    """The tutorial's blocks of code in a language, or only those that hold some words."""
    found = re.findall(r"^```(\w+)\n(.*?)^```", TUTORIAL.read_text("utf-8"), re.M | re.S)
    return lambda language, words="": [c for kind, c in found if kind == language and words in c]


@pytest.fixture(scope="session")
def sources(tmp_path_factory, blocks):
    """A folder with a scaffolded plugin, and with the two that the manual builds."""
    folder = tmp_path_factory.mktemp("sources")
    new_plugin("my-learner", folder)
    (folder / "odtr-cutoff").mkdir()
    module = blocks("python", "class AgeCutOff") + blocks("python", "@hookimpl")
    (folder / "odtr-cutoff" / "odtr_cutoff.py").write_text("\n".join(module))
    (folder / "odtr-cutoff" / "pyproject.toml").write_text(*blocks("toml", "[project]"))
    (folder / "odtr-plan").mkdir()
    [plan] = re.findall(r"```python\n(.*?)```", LIBRARIES.read_text("utf-8"), re.S)
    (folder / "odtr-plan" / "odtr_plan.py").write_text(plan)
    project = blocks("toml", "[project]")[0].replace("cutoff", "plan")
    (folder / "odtr-plan" / "pyproject.toml").write_text(project)
    return folder


@pytest.fixture(scope="session")
def python():
    def run(*arguments, cwd, **variables):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def python_with_plugins(tmp_path_factory, sources, python):
    """Run Python with those plugins, which pip installs offline into a folder of their own."""
    target = tmp_path_factory.mktemp("installed")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    plugins = ["./odtr-my-learner", "./odtr-cutoff", "./odtr-plan"]
    python("-m", "pip", "install", *offline, "--target", target, *plugins, cwd=sources)
    path = os.pathsep.join(filter(None, [str(target), os.environ.get("PYTHONPATH")]))
    return partial(python, PYTHONPATH=path)
