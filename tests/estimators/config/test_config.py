import contextlib
import inspect
from pathlib import Path

import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from odtr_core import ODTRError, ODTRSuperLearner
from odtr_core.estimators.config import model_arguments
from odtr_core.estimators.config.flags import parse_setting
from odtr_core.estimators.config.loading import load_config, with_flags
from odtr_core.estimators.config.schema import KEYS, TABLE_OF, Config, updated
from odtr_core.estimators.config.writing import config_text


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "study.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def test_the_model_table_has_exactly_the_estimators_arguments():
    assert set(KEYS["model"]) == set(inspect.signature(ODTRSuperLearner).parameters)


def test_from_config_passes_the_model_table_on(write):
    path = write('[model]\nlibrary = ["mean", { name = "ridge" }]\nmaximize = false\ncontrol = 0')
    expected = ODTRSuperLearner(["mean", {"name": "ridge"}], maximize=False, control=0)
    assert ODTRSuperLearner.from_config(path).get_params() == expected.get_params()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_config_is_read_as_editors_save_it(write, encoding, ending):
    path = write(f'[model]{ending}control = "Contrôle"{ending}'.encode(encoding))
    assert model_arguments(path) == {"control": "Contrôle"}


@pytest.mark.parametrize(("encoding", "line"), [("cp1252", 2), ("utf-16", 1)])
def test_a_config_in_another_encoding_is_refused_with_its_line(write, encoding, line):
    with pytest.raises(ODTRError, match=f"Line {line} .* as UTF-8"):
        model_arguments(write('[model]\ncontrol = "Contrôle"'.encode(encoding)))


def test_a_config_copied_from_a_web_page_is_read(write):
    assert model_arguments(write("[model]\nbudget\xa0=\xa00.3")) == {"budget": 0.3}


def test_the_data_path_is_relative_to_the_config(write, tmp_path):
    assert Path(load_config(write('[data]\npath = "a/b.csv"')).data.path) == tmp_path / "a/b.csv"


def test_one_text_stands_for_a_list(write):
    config = load_config(write('[data]\ncovariates = "age, sex"\nmissing_values = -99'))
    assert (config.data.covariates, config.data.missing_values) == (["age", "sex"], [-99])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[model]\nbugdet = 0.3", r'\[model\] has no key "bugdet". Did you mean "budget"\?'),
        ("[modle]\nbudget = 0.3", 'Did you mean "model"'),
        ("budget = 0.3", r"Move it to the table \[model\]"),
        ("[data]\nmaximize = false", r"Move it to the table \[model\]"),
        ("[model]\nseed = 1", 'Use "random_state"'),
        ('[model]\nmaximize = "false"', "maximize .* must be true or false, not 'false'"),
        ("[model]\nbudget = true", "must be a number"),
        ("[model]\nrandom_state = 1.5", "must be a whole number"),
        ("[model]\nlibrary = [1]", "a list of texts in quotes or tables"),
        ("[data]\ncovariates = [1]", "must be a list of texts"),
        ("model = 3", "must be a table"),
        ("[data]\noutcome = y", "not valid TOML: .*line 2"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(write, content, message):
    with pytest.raises(ODTRError, match=message):
        load_config(write(content))


def test_flags_override_only_what_they_give(write):
    config = load_config(write('[data]\ncovariates = ["a"]\n[model]\nbudget = 0.3\nfolds = 5'))
    flags = {"budget": None, "folds": "4", "covariates": ["b,c", '"d, e"'], "exclude": ()}
    merged = with_flags(config, flags)
    assert (merged.model.budget, merged.model.folds) == (0.3, 4)
    assert (merged.data.covariates, merged.data.exclude) == (["b", "c", "d, e"], None)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("fast", "fast"),
        ("0.5", 0.5),
        ("glm, earth", ["glm", "earth"]),
        ("0,1.5", [0, 1.5]),
        ("No E-Mail=0, 2=1.5", {"No E-Mail": 0, "2": 1.5}),
        ('["glm", {name="earth", degree=3}]', ["glm", {"name": "earth", "degree": 3}]),
    ],
)
def test_a_flag_is_parsed_into_the_value_that_a_config_would_hold(text, value):
    assert parse_setting(text) == value


@pytest.mark.parametrize(("folder", "relative"), [("out", True), ("far/away", False)])
def test_a_written_config_reads_back_the_same_and_finds_its_data(tmp_path, folder, relative):
    data, out = tmp_path / "trial.csv", tmp_path / folder
    out.mkdir(parents=True)
    library = ["glm", {"name": "earth", "grid": {"degree": [1, 2]}}]
    config = updated(Config(), {"path": str(data), "library": library, "cost": {"a b": 0.1}})
    (out / "config.toml").write_text(text := config_text(config, out))
    again = load_config(out / "config.toml")
    assert again.model == config.model
    assert Path(again.data.path).resolve() == data.resolve()
    assert ('"../trial.csv"' in text) == relative


seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
values = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("name"), inner),
    max_leaves=3,
)
keys = st.sampled_from(sorted(TABLE_OF))


@seeded
@given(chosen=st.dictionaries(keys, values, max_size=2), misplaced=st.sampled_from([0, 0, 0, 1]))
def test_any_toml_gives_a_config_or_an_odtr_error(write, chosen, misplaced):
    document = {table: {k: v for k, v in chosen.items() if k in KEYS[table]} for table in KEYS}
    with contextlib.suppress(ODTRError):
        assert isinstance(
            load_config(write(tomli_w.dumps(chosen if misplaced else document))), Config
        )


@seeded
@given(content=st.binary(max_size=40))
@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_any_bytes_give_a_config_or_an_odtr_error(write, content):
    with contextlib.suppress(ODTRError):
        assert isinstance(load_config(write(content)), Config)


@seeded
@given(key=keys, text=st.text('a1,="[]{} \n\r\0.', max_size=8))
def test_any_flag_gives_a_config_or_an_odtr_error(key, text):
    with contextlib.suppress(ODTRError):
        assert isinstance(with_flags(Config(), {key: text}), Config)
