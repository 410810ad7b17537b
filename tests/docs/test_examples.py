import re
from pathlib import Path

import attrs
import pytest

from odtr_core.cli.demos import demo_files
from odtr_core.estimators.presets import presets

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("plugins/*/*.md"))]


def run_examples(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
    assert blocks
    namespace = {}
    exec("\n".join(blocks), namespace)
    return namespace


@pytest.fixture(autouse=True)
def after_the_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "odtr-demo-indomethacin").mkdir()
    for name, text in demo_files("indomethacin").items():
        (folder / name).write_text(text, "utf-8")


def test_the_readmes_example_runs(monkeypatch):
    monkeypatch.setitem(presets(), "default", presets()["fast"])  # It is quicker.
    assert not run_examples("README.md")["result"].tailoring_helps


def test_the_worked_analysis_finds_what_it_says():
    result = run_examples("docs/analysis.md")["result"]
    assert not result.tailoring_helps
    assert result.effects["upper"].item() < 0
    assert Path("report.html").exists()


def test_the_advice_examples_find_what_was_planted():
    found = run_examples("docs/advice.md")
    assert found["advice"]["clear"].tolist() == [True, False, True]
    assert found["found"].tailoring_helps
    assert found["search"].best_params_ == {"library": ["ridge"]}


def test_the_example_of_several_stages_runs(monkeypatch):
    quick = attrs.evolve(presets()["fast"], library=["ridge"], outcome_library=["ridge"])
    monkeypatch.setitem(presets(), "fast", quick)
    Path("odtr-demo-smart").mkdir()
    Path("odtr-demo-smart/poats.csv").write_text(demo_files("smart")["poats.csv"], "utf-8")
    assert len(run_examples("docs/stages.md")["fixed"].regimes) == 4


def test_the_decision_examples_run():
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
