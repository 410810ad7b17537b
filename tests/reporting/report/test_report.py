import base64
import html
import io
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, diagnose, evaluate, plots, render_report, write_report

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

MARKUP, MONEY, CHINESE = "<b>age</b>\x07", r"$5 \frac $10", "_新药"


@pytest.fixture(scope="module")
def awkward(make_model):
    """Three arms with awkward labels, and every complication at once."""
    rng, n = np.random.default_rng(0), 900
    X = pd.DataFrame({MARKUP: rng.normal(size=n), "आय": rng.choice([MONEY, "$0$", None], n)})
    arm = (np.digitize(X[MARKUP] + 2 * rng.normal(size=n), [-1, 1]) + 1) % 3
    y = pd.Series(X[MARKUP] * (arm == 1) + rng.normal(size=n), name=MONEY).mask(np.arange(n) < 40)
    model = make_model(propensity=["glm"], budget=0.3, cost=0.1, maximize=False)
    return diagnose(
        evaluate(
            model,
            X,
            y,
            treatment=np.array(["placebo", MONEY, CHINESE])[arm],
            clusters=np.arange(n) // 3,
            sample_weight=rng.uniform(1, 2, n),
            compare={"<b>guideline</b>": ["placebo"] * n},
        )
    )


@pytest.fixture(scope="module")
def page(awkward):
    return render_report(awkward, title="<b>A trial</b>", note="Simulated <b>data</b>")


def sections(page):
    return re.findall(r'<section id="(\w+)"', page)


def figure_texts(page):
    images = (base64.b64decode(data) for data in re.findall(r'base64,([^"]+)"', page))
    return [" ".join(ElementTree.fromstring(image).itertext()) for image in images]


def test_the_sections_come_in_order(page):
    assert sections(page) == [
        *("answer", "assignments", "outcomes", "value", "fragility", "risk", "heterogeneity"),
        *("budget", "subgroups", "baseline", "overlap", "balance", "candidates", "warnings"),
        "methods",
    ]


def test_the_page_holds_the_results_own_words_and_figures(page, awkward):
    text, result = html.unescape(page), awkward.evaluation
    sentences = *result.decision.paragraphs, *result.answer()[:2], *result.warnings
    for words in *sentences, result.model.written_rule():
        assert words in text
    for table in result.estimates, result.net_contrasts, result.effects:
        for row in table.itertuples():
            assert f"<td>{row.lower:z.3f} to {row.upper:z.3f}</td>" in text
    for method in "300 clusters", "missing for 40", "At most 30%", "Sampling weights", "CV-TMLE":
        assert method in text.partition('id="methods"')[2]


def test_users_text_stays_text(page):
    assert not re.search("<b>(age|guideline|A trial|data)", page)
    assert "Simulated &lt;b&gt;data" in page
    drawn = " ".join(figure_texts(page))
    assert all(label in drawn for label in (MONEY, CHINESE, "<b>age</b>", "आय"))


@pytest.mark.parametrize("name", ["subgroups", "blips", "budget_curve"])
def test_a_figure_saves_quietly_and_leaves_matplotlib_as_it_was(awkward, name):
    before = dict(mpl.rcParams.find_all("text|font"))
    figure, image = getattr(plots, name)(awkward.evaluation), io.BytesIO()
    figure.savefig(image, format="png", bbox_inches="tight")
    assert image.getvalue().startswith(b"\x89PNG")
    assert figure.canvas.manager is None
    assert dict(mpl.rcParams.find_all("text|font")) == before


def test_the_values_are_drawn_where_they_are_estimated(awkward):
    lines, points = plots.values(awkward).axes[0].collections
    table = awkward.evaluation.estimates
    assert points.get_offsets()[:, 0].tolist() == table["estimate"].tolist()
    assert (
        np.array(lines.get_segments())[..., 0].tolist() == table[["lower", "upper"]].values.tolist()
    )


def test_subgroups_can_be_chosen_and_a_wrong_choice_is_named(awkward):
    labels = plots.subgroups(awkward, ["आय"], arm=CHINESE).axes[0].get_yticklabels()
    assert [label.get_text()[:3] for label in labels] == ["आय", "$0$", "$5 ", "(mi"]
    with pytest.raises(ODTRError, match='"weight" has no subgroups'):
        plots.subgroups(awkward, ["weight"])
    with pytest.raises(ODTRError, match="is control"):
        plots.subgroups(awkward, arm="placebo")


def test_a_given_rule_has_no_candidates_and_is_written_to_a_file(make_trial, tmp_path):
    X, y, a, _ = make_trial()
    result = evaluate(
        1 * (X["w1"] > 0),
        X,
        y > 0,
        treatment=a,
        outcome_library="glm",
        propensity=0.5,
        maximize=True,
    )
    write_report(result, tmp_path / "new" / "report.html")
    page = (tmp_path / "new" / "report.html").read_text(encoding="utf-8")
    assert not {"budget", "candidates"} & set(sections(page))
    assert "The rule was given" in page
    with pytest.raises(ODTRError, match="no candidates"):
        plots.weights(result)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"metalearner": "vote", "risk": "aipw", "estimator": "gcomp"}, "no valid standard error"),
        ({"cross_validate": False}, "In-sample estimates cannot show whether the effect differs"),
    ],
)
def test_what_is_unknown_is_said_and_never_shown_as_nan(make_model, make_trial, settings, words):
    X, y, a, _ = make_trial()
    page = render_report(evaluate(make_model(), X, y, treatment=a, **settings))
    text = " ".join([re.sub(r'base64,[^"]+', "", page), *figure_texts(page)])
    assert words in text
    assert not re.search(r"\b(nan|None)\b", text)
    assert "budget" not in sections(page)


# The page's own policy blocks every load, and names what it blocked. One local image is asked for
# on purpose, to show that a request would be seen.
PROBE = """<script>
const requests = [];
addEventListener("securitypolicyviolation", event => requests.push(event.blockedURI));
addEventListener("load", () => setTimeout(() => {
  const inked = [...document.querySelectorAll("figure img")].map(image => {
    const canvas = Object.assign(document.createElement("canvas"), {width: 600, height: 300});
    const pen = canvas.getContext("2d");
    pen.drawImage(image, 0, 0, 600, 300);
    const cells = pen.getImageData(0, 0, 600, 300).data;
    return cells.filter((red, at) => at % 4 == 0 && red < 200 && cells[at + 3]).length;
  });
  requests.push(...performance.getEntriesByType("resource").map(entry => entry.name));
  const fold = document.querySelector("details");
  const isShown = () => fold.nextElementSibling.offsetHeight > 0;
  const shown = [isShown(), (fold.open = true) && isShown()];
  document.querySelectorAll("details").forEach(each => each.open = true);
  const scales = [...document.querySelectorAll("figure img")].map(i => i.width / i.naturalWidth);
  const overflow = document.documentElement.scrollWidth > innerWidth;
  document.body.textContent = "FOUND" + JSON.stringify({inked, requests, overflow, scales, shown});
}, 100));
</script>"""


@pytest.fixture
def browse(tmp_path):
    """Open a page in Chromium, with further flags."""
    names = "chromium", "chromium-browser", "google-chrome"
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("Chromium is not installed.")
    flags = [
        *("--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"),
        *("--disable-component-update", "--disable-sync", "--disable-quic"),
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0),
    ]

    def run(page, *more):
        path = tmp_path / "report.html"
        path.write_text(page, encoding="utf-8")
        command = [browser, *flags, *more, path.as_uri()]
        return subprocess.run(command, capture_output=True, timeout=180)

    return run


def test_folded_parts_are_printed(page, browse, tmp_path):
    if shutil.which("pdftotext") is None:
        pytest.skip("pdftotext is not installed.")
    browse(page, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    printed = subprocess.run(["pdftotext", tmp_path / "report.pdf", "-"], capture_output=True)
    for folded in b"Standardised differences from control", b"p for interaction", b"random_state":
        assert folded in b" ".join(printed.stdout.split())


def test_a_narrow_browser_draws_every_figure_legibly_and_requests_nothing(page, browse, tmp_path):
    probed = page.replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';")
    probed = probed.replace("<title>", PROBE + "<title>", 1)
    probed = probed.replace("</main>", '</main><img src="decoy.png">')
    run = browse(probed, "--window-size=500,800", "--virtual-time-budget=5000", "--dump-dom")
    answer = re.search(r"<body>FOUND(.*)</body>", run.stdout.decode())
    assert answer, run.stderr.decode()
    found = json.loads(answer[1])
    assert len(found["inked"]) == page.count("<figure>") >= 10
    assert min(found["inked"]) > 500
    assert set(found["requests"]) - {(tmp_path / "decoy.png").as_uri()} == {"file"}
    assert found["requests"].count("file") == 1
    assert not found["overflow"]
    assert min(found["scales"]) > 0.8
    assert found["shown"] == [False, True]
