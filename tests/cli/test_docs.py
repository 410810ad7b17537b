import json
import re
from pathlib import Path

import pytest
import typer

from odtr_core.cli.app import app
from odtr_core.data.reading import limits
from odtr_core.estimators.config.loading import load_config
from odtr_core.estimators.config.schema import KEYS, TABLE_OF

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "command-line.md").read_text(encoding="utf-8")
COMMANDS = typer.main.get_command(app).commands


def section(heading):
    level = heading.split()[0]
    return re.split(rf"\n#{{2,{len(level)}}} ", PAGE.split(f"\n{heading}\n")[1])[0]


def flags_in(text):
    return set(re.findall(r"`(--[a-z-]+)`", text))


def flags_of(*parameters):
    names = (name for each in parameters for name in [*each.opts, *each.secondary_opts])
    return {name for name in names if name.startswith("--")}


def test_the_page_lists_every_command():
    assert set(re.findall(r"(?m)^\| `odtr ([a-z-]+)", PAGE)) == set(COMMANDS)


@pytest.mark.parametrize("command", ["fit", "predict", "validate", "demo", "plugins", "new-plugin"])
def test_the_page_has_exactly_the_flags_of_a_command(command):
    assert flags_in(section(f"## odtr {command}")) == flags_of(*COMMANDS[command].params)


@pytest.mark.parametrize("table", KEYS)
def test_the_page_pairs_each_key_with_the_flag_that_overrides_it(table):
    rows = re.findall(r"(?m)^\| `(\w+)` \|([^|]*)", section(f"### [{table}]"))
    parameters = [each for each in COMMANDS["fit"].params if TABLE_OF.get(each.name) == table]
    assert {key: flags_in(flags) for key, flags in rows} == {
        p.name: flags_of(p) for p in parameters
    }
    assert {key for key, _ in rows} == set(KEYS[table])


def test_the_example_config_loads():
    Path("study.toml").write_text(PAGE.split("```toml")[1].split("```")[0])
    assert load_config("study.toml").model.maximize is False


def test_every_key_of_the_results_is_described(fit):
    fit()
    page = (DOCS / "results-files.md").read_text(encoding="utf-8")
    keys = json.loads(Path("odtr-results/results.json").read_text())
    assert [key for key in keys if f"`{key}`" not in page] == []


def test_the_stated_limits_are_the_readers():
    page = (DOCS / "data-files.md").read_text(encoding="utf-8")
    for unit in ("Rows", "Columns", "Cells"):
        assert f"| {unit} | {getattr(limits, f'MOST_{unit.upper()}'):,} |" in page
