import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import attrs
import pandas as pd
import pytest

from odtr_core import ODTRWarning
from odtr_core.cli.demos import demo_files
from odtr_core.estimators.presets import presets

ROOT = Path(__file__).parents[2]
PAGES = [page for at in ("*.md", "docs/*.md", "plugins/*/*.md") for page in sorted(ROOT.glob(at))]


def code_of(page, heading=None, language="python"):
    text = (ROOT / page).read_text("utf-8")
    if heading:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    blocks = re.findall(rf"```{language}\n(.*?)```", text, re.S)
    assert blocks
    return "\n".join(blocks)


def run_examples(page, heading=None):
    namespace = {}
    exec(code_of(page, heading), namespace)
    return namespace


@pytest.fixture(autouse=True)
def after_the_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo("indomethacin")


def write_demo(demo):
    (folder := Path(f"odtr-demo-{demo}")).mkdir()
    for name, text in demo_files(demo).items():
        (folder / name).write_text(text, "utf-8")


def test_the_readmes_example_runs(monkeypatch):
    monkeypatch.setitem(presets(), "default", presets()["fast"])  # It is quicker.
    assert not run_examples("README.md")["result"].tailoring_helps


def test_the_worked_trial_finds_what_it_says():
    result = run_examples("docs/analysis.md", "A trial")["result"]
    assert result.decision.choice == "all:1_indomethacin"
    assert result.effects["upper"].item() < 0
    assert Path("report.html").exists()


def test_the_worked_observational_study_finds_what_it_says():
    with pytest.warns(ODTRWarning, match="missing in 63 rows"):
        result = run_examples("docs/analysis.md", "An observational study")["result"]
    assert 3 < result.effects["estimate"].item() < 4
    assert result.effects["unadjusted"].item() == pytest.approx(2.54, abs=0.01)
    assert result.decision.sentence.startswith("The mean of weight gain (kg) is estimated to be")


def test_the_worked_censored_time_finds_what_was_planted():
    write_demo("survival")
    found = run_examples("docs/analysis.md", "A censored time")
    assert found["result"].decision.kind == "rule"
    people = pd.DataFrame({"age": 60, "marker": [20, 80]})
    assert found["result"].model.predict(people).tolist() == ["standard care", "new drug"]


def test_the_example_in_r_runs():
    rscript = shutil.which("Rscript")
    if not rscript or subprocess.run([rscript, "-e", "library(reticulate)"]).returncode:
        pytest.skip("R with reticulate is not installed.")
    Path("example.R").write_text(code_of("docs/coming-from-r.md", language="r"))
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    run = subprocess.run([rscript, "example.R"], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert 'give everyone "1_indomethacin". -0.0' in run.stdout


def test_the_advice_examples_find_what_was_planted():
    found = run_examples("docs/advice.md")
    assert found["advice"]["clear"].tolist() == [True, False, True]
    assert found["found"].tailoring_helps
    assert found["search"].best_params_ == {"library": ["ridge"]}


def test_the_worked_smart_finds_what_it_says(monkeypatch):
    quick = attrs.evolve(presets()["fast"], library=["ridge"], outcome_library=["ridge"])
    monkeypatch.setitem(presets(), "fast", quick)
    write_demo("smart")
    found = run_examples("docs/analysis.md", "A SMART")
    assert (found["result"].decision.kind, len(found["fixed"].regimes)) == ("undecided", 4)


def test_the_decision_examples_run():
    with pytest.warns(ODTRWarning):  # One example loses outcomes on purpose.
        found = run_examples("docs/decisions.md")
    assert found["result"].compare(found["simple"])["lower"] > 0


@pytest.mark.parametrize("page", ["docs/choosing.md", "docs/coming-from-r.md"])
def test_the_example_settings_are_accepted(page):
    assert "ODTRSuperLearner" in run_examples(page)


def test_every_preset_is_described():
    text = (ROOT / "docs" / "choosing.md").read_text("utf-8")
    assert [name for name in presets() if f"| `{name}` |" not in text] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [
        page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme
    ] == []
