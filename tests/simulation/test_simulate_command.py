import re
from pathlib import Path

import pandas as pd
import pytest
import typer
from distributed import LocalCluster

from odtr_core import simulate
from odtr_core.cli import main
from odtr_core.cli.app import app

GLM = "paper-glm/discrete/mse"
MANUAL = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text(encoding="utf-8")


@pytest.fixture
def odtr(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(arguments):
        with pytest.raises(SystemExit) as ended:
            main(["simulate", *arguments.split()])
        return ended.value.code, *capsys.readouterr()

    return run


def test_the_command_writes_what_the_function_returns(odtr):
    code, out, err = odtr(
        f"simple --n 100,120 --configurations {GLM} --repetitions 2 --fresh 99 --seed 3 --jobs 1"
    )
    result = simulate(
        "simple", n=[100, 120], configurations=GLM, repetitions=2, fresh=99, random_state=3
    )
    assert (code, out) == (0, result.summary() + "\n")
    assert "Simulating" in err
    folder = Path("odtr-simulation")
    written = pd.read_csv(folder / "performance.csv")
    pd.testing.assert_frame_equal(written, result.performance.reset_index())
    assert {path.name for path in folder.glob("*.svg")} == {"figure.svg", "figure-fresh.svg"}


def test_the_manuals_own_scenario_gives_coverage_and_power(odtr):
    Path("trial.py").write_text(re.search(r"```python\n(# trial.py.*?)```", MANUAL, re.S)[1])
    code, _, _ = odtr(
        "trial.py --n 200 --configurations fast --repetitions 1 --evaluate --jobs 1 --out plan"
    )
    assert code == 0
    assert list(pd.read_csv("plan/power.csv")["interval"]) == ["corrected", "plain", "in_sample"]
    assert set(pd.read_csv("plan/coverage.csv")["scenario"]) == {"my_trial"}


def test_a_cluster_does_the_repetitions_and_gives_the_same_numbers(odtr):
    asked = f"simple --n 100 --configurations {GLM} --repetitions 3 --jobs 1"
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        there = odtr(f"{asked} --out there --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count > 0
    assert there[:2] == (0, odtr(asked)[1])


def test_the_manual_has_exactly_the_commands_flags():
    parameters = typer.main.get_command(app).commands["simulate"].params
    flags = {name for each in parameters for name in [*each.opts, *each.secondary_opts]}
    assert set(re.findall(r"`(--[a-z-]+)`", MANUAL)) == flags - {"scenarios"}


def test_without_a_scenario_it_lists_them(odtr):
    code, out, _ = odtr("")
    assert code == 0
    assert re.search(r"^no_effect +Treatment changes nothing", out, re.M)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simple --n many", "n must be a whole number"),
        ("simple --configurations absent.toml", "absent.toml"),
        ("absent.py", "could not be run"),
        ("empty.py", "defines no scenario"),
        ("simple --out empty.py", "is a file"),
    ],
)
def test_a_mistake_ends_with_one_message_and_no_folder(odtr, arguments, message):
    Path("empty.py").touch()
    code, out, err = odtr(arguments)
    assert (code, out) == (2, "")
    assert message in err
    assert not Path("odtr-simulation").exists()
