"""odtr replaces only its own files, and only with an answer to the same question."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from odtr_core import ODTRError, ODTRSuperLearner, evaluate, load, write_report
from odtr_core.cli import analysis
from odtr_core.reporting.outputs.atomic import write_files

QUICK = "--library ridge --outcome-library mean --propensity randomized --folds 4 --jobs 1"
SAME = {"data": "trial.csv", "arm": "arm", "outcome": "score", "more": "--maximize"}
SIMULATE = "simulate simple --n 60 --configurations paper-glm/discrete/mse --repetitions 2 --jobs 1"


@pytest.fixture
def ask(odtr, monkeypatch, trial):
    monkeypatch.setattr("odtr_core.reporting.report.page._of_one_stage", lambda found: [])
    more = trial.assign(mood=trial["score"].to_numpy()[::-1], other=trial["arm"].to_numpy()[::-1])
    more.assign(good=1 * (trial["score"] > 0)).to_csv("trial.csv", index=False)
    line = "fit {data} --treatment {arm} --outcome {outcome} --covariates age {more} "
    return lambda flags="", **changes: odtr(line.format(**SAME | changes) + f"{QUICK} {flags}")


def contents(folder="odtr-results"):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def without_a_fit(monkeypatch):
    monkeypatch.setattr(analysis, "_evaluate", lambda *_: pytest.fail("the fit began"))


def test_another_question_is_refused_before_the_fit(ask, monkeypatch):
    assert ask(outcome="good").code == 0
    Path("copy").mkdir()
    shutil.copy("trial.csv", "copy")
    before = contents()
    with monkeypatch.context() as patch:
        without_a_fit(patch)
        for part, changes in {
            "outcome": {"outcome": "mood"},
            "arm": {"arm": "other"},
            "direction": {"more": "--minimize"},
            "event": {"more": "--maximize --event 0"},
            "rows": {"more": "--maximize --where age>30"},
            "data's folder": {"data": "copy/trial.csv"},
        }.items():
            for flags in ("", "--dry-run"):
                ran = ask(flags, **{"outcome": "good"} | changes)
                assert (ran.code, f"differs in its {part}" in ran.err) == (2, True), ran.err
    assert contents() == before
    assert ask("--out another", outcome="mood").code == 0
    same = ask("--seed 1 --event 1", outcome="good", data=Path("trial.csv").resolve().as_posix())
    assert same.code == 0
    assert contents().keys() == before.keys()
    assert contents() != before


def test_a_changed_or_unknown_file_is_refused_and_moving_it_mends_that(ask, monkeypatch):
    ask()
    for name in ("assignments.csv", "tables/settings.csv", "simple-tree.odtr"):
        with (path := Path("odtr-results", name)).open("ab") as file:
            file.write(b"mine")
        with monkeypatch.context() as patch:
            without_a_fit(patch)
            assert f'"{name}"' in ask().err
        path.unlink()
    assert ask().code == 0
    results = Path("odtr-results/results.json")
    results.write_text(json.dumps(json.loads(results.read_text()) | {"checked by": "me"}))
    assert 'changed "results.json"' in ask().err


def test_tables_without_their_results_are_not_mixed_with_new_ones(ask):
    ask()
    for path in Path("odtr-results").glob("*.*"):
        path.unlink()
    assert "tables/settings.csv" in ask(outcome="mood").err


def test_a_file_that_appears_during_the_fit_stays_and_the_results_go_elsewhere(ask, monkeypatch):
    def evaluate_then_write(study, evaluated=analysis._evaluate):
        write_files(Path("odtr-results"), {"report.html": "mine"})
        return evaluated(study)

    monkeypatch.setattr(analysis, "_evaluate", evaluate_then_write)
    assert "the new results are in" in ask().err
    assert contents()["report.html"] == b"mine"


def test_results_without_checksums_are_recognised_and_a_copy_is_kept(ask):
    ask()
    results = json.loads(contents()["results.json"])
    del results["checksums"], results["question"]
    Path("odtr-results/results.json").write_text(json.dumps(results))
    before = contents()
    assert "another question" in ask(outcome="mood").err
    assert "another question" in ask(more="--minimize").err
    assert ask("--seed 1").code == 0
    (copy,) = Path("odtr-results").glob("earlier-results-*")
    assert contents(copy) == before


def test_a_validation_replaces_only_that_of_the_same_rule_and_study(ask, odtr, trial):
    ask()
    shutil.copy("odtr-results/rule.odtr", "another.odtr")
    for name in ("new.csv", "newer.csv"):
        trial.assign(age=trial["age"].to_numpy()[::-1] + 0.5).to_csv(name, index=False)
    quick = "--outcome-library mean --propensity randomized --jobs 1"
    for _ in range(2):
        assert odtr(f"validate odtr-results/rule.odtr new.csv {quick}").code == 0
    assert "its data file" in odtr(f"validate odtr-results/rule.odtr newer.csv {quick}").err
    assert "its rule" in odtr(f"validate another.odtr new.csv {quick}").err
    assert "its command" in ask("--out odtr-validation").err


def test_predict_replaces_only_its_own_advice(ask, odtr):
    ask()
    shutil.copy("trial.csv", "new.csv")
    predict = "predict odtr-results/rule.odtr new.csv --out"
    for flags in ("--explain", ""):
        assert odtr(f"{predict} advice.csv {flags}").code == 0
    Path("noted.csv").write_text(Path("advice.csv").read_text().replace("\n", ",note\n"))
    Path("mine.csv").write_text("pid,recommended\n1,drug\n")
    Path("fewer.csv").write_text("".join(Path("advice.csv").read_text().splitlines(True)[:9]))
    before = contents(".")
    for name in ("trial.csv", "fewer.csv", "noted.csv", "mine.csv", "odtr-results/assignments.csv"):
        assert odtr(f"{predict} {name}").code == 2
    assert contents(".") == before


def test_save_and_write_report_replace_only_their_own_kind(trial, monkeypatch):
    monkeypatch.setattr("odtr_core.reporting.report.page._of_one_stage", lambda found: [])
    settings = {"outcome_library": "mean", "propensity": "randomized", "folds": 4}
    model = ODTRSuperLearner("ridge", maximize=True, **settings)
    result = evaluate(model, trial[["age"]], trial["score"], treatment=trial["arm"])
    for write in (result.model.save, lambda path: write_report(result, path)):
        Path("own").write_bytes(b"")  # As a temporary file starts.
        write("own")
        write("own")
        with pytest.raises(ODTRError, match="would be lost"):
            write("trial.csv")
    Path("own").write_bytes(Path("own").read_bytes().replace(b"</main>", b"A note</main>"))
    with pytest.raises(ODTRError, match="would be lost"):
        write_report(result, "own")
    result.model.save("rule.odtr")
    Path("rule.odtr").write_bytes(Path("rule.odtr").read_bytes()[:900])
    result.model.save("rule.odtr")
    assert load("rule.odtr").record_.rows == len(trial)


def test_a_simulation_leaves_alone_what_it_did_not_write(odtr):
    write_files(Path("odtr-simulation"), {"power.csv": "mine"})
    assert "power.csv" in odtr(SIMULATE).err
    Path("odtr-simulation/power.csv").unlink()
    assert odtr(SIMULATE).code == odtr(SIMULATE).code == 0
    assert not list(Path("odtr-simulation").glob("earlier-*"))
    Path("odtr-simulation/performance.csv").write_text("mine")
    assert 'changed "performance.csv"' in odtr(SIMULATE).err


def test_ctrl_c_says_what_was_kept(ask, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", interrupt)
        assert "Stopped. No results were written" in ask().err
    monkeypatch.setattr(analysis, "printable", interrupt)
    ran = ask()
    assert (ran.code, "Stopped. All the results were written" in ran.err) == (130, True)


# Each child is killed before one more of the calls that change the disk. The last one finishes.
KILLED = """
import itertools, os, signal
from pathlib import Path
from odtr_core.reporting.outputs.atomic import write_files

def die_at(step):
    count = itertools.count()
    for name in ("mkdir", "fsync", "replace", "unlink", "rmdir"):
        def dying(*arguments, call=getattr(os, name), **keywords):
            if next(count) == step:
                os.kill(os.getpid(), signal.SIGKILL)
            return call(*arguments, **keywords)
        setattr(os, name, dying)

for step in itertools.count():
    folder = Path("runs", str(step))
    write_files(folder, dict.fromkeys(["first", "b", "gone", "tables/c"], "old"))
    if not os.fork():
        die_at(step)
        write_files(folder, dict.fromkeys(["first", "b", "tables/c", "d"], "new") | {"gone": None})
        os._exit(0)
    if not os.wait()[1]:
        break
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="Needs POSIX signals.")
def test_a_kill_at_any_step_mixes_no_runs_and_the_next_one_clears_up():
    subprocess.run([sys.executable, "-c", KILLED], check=True)
    old = dict.fromkeys(["first", "b", "gone", "tables/c"], b"old")
    new = dict.fromkeys(["first", "b", "tables/c", "d"], b"new")
    partial = 0
    for folder in Path("runs").iterdir():
        shown = {name: text for name, text in contents(folder).items() if name[0] != "."}
        assert len(set(shown.values())) <= 1
        assert "first" in shown or not shown
        partial += shown not in (old, new)
        write_files(folder, {"next": ""})
        assert contents(folder) in (old | {"next": b""}, new | {"next": b""})
        assert not list(folder.glob(".*"))
    assert partial >= 7


def test_hidden_files_that_cannot_go_back_are_shown_and_not_deleted():
    for name in (".odtr-earlier-0123456789ab", ".odtr-0123456789ab/earlier", ".odtr-mine", "."):
        Path("out", name).mkdir(parents=True, exist_ok=True)
        Path("out", name, "a").write_text(name)
    before = sorted(contents("out").values())
    with pytest.warns(UserWarning, match="was stopped"):
        write_files(Path("out"), {"b": None})
    assert sorted(contents("out").values()) == before
    assert [path.name for path in Path("out").glob(".*")] == [".odtr-mine"]
