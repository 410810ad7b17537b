import json
import subprocess
import sys
from pathlib import Path

from odtr_core import __version__


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "odtr_core.cli", "fit", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "--covariates" in ran.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "sklearn", "rich", "cattrs"}


def test_the_version_is_printed(odtr):
    assert odtr("--version").out == f"odtr {__version__}\n"


def test_an_unknown_flag_exits_2(odtr):
    ran = odtr("fit --minimise")
    assert (ran.code, ran.out) == (2, "")
    assert "--minimize" in ran.err


def test_plugins_are_listed_as_json(odtr):
    listed = {entry["name"]: entry for entry in json.loads(odtr("plugins --json").out)}
    assert (listed["earth"]["plugin"], listed["earth"]["kind"]) == ("odtr-splines", "regression")


def test_plugins_that_are_absent_come_with_their_install_command(odtr, monkeypatch):
    monkeypatch.setenv("ODTR_DISABLE_PLUGINS", "all")
    listing = odtr("plugins").out
    assert "  ridge " in listing
    assert "  earth " not in listing
    assert "run: pip install " in listing


def test_a_new_plugin_comes_with_the_command_that_installs_it(odtr):
    assert "pip install -e ./odtr-frailty\n" in odtr("new-plugin frailty").out
    assert Path("odtr-frailty/pyproject.toml").is_file()


def test_a_flag_given_twice_is_merged_or_refused(fit):
    twice = fit("--where site=Leeds --cost 1 --cost 2")
    assert (twice.code, '--cost is given more than once, as "1" and "2"' in twice.err) == (2, True)
    assert "not both" in fit("--maximize --minimize").err
    merged = fit("--dry-run --seed 1 --seed 1 --exclude age --exclude site")
    roles = {line.split()[0] for line in merged.out.splitlines() if " covariate " in line}
    assert roles & {"age", "weight", "site"} == {"weight"}
