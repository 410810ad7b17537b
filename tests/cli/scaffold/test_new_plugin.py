import tomllib

import pytest

from odtr_core import ODTRError
from odtr_core.cli.scaffold import new_plugin


@pytest.mark.parametrize("name", ["my-learner", "my_learner", "odtr-My-Learner"])
def test_every_spelling_of_a_name_gives_the_same_distribution(name, tmp_path):
    folder = new_plugin(name, tmp_path / "not yet there")
    assert folder == tmp_path / "not yet there" / "odtr-my-learner"
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    assert project["name"] == "odtr-my-learner"
    assert project["entry-points"]["odtr"] == {"my_learner": "odtr_my_learner.plugin"}
    assert '"my_learner"' in (folder / "odtr_my_learner" / "plugin.py").read_text()


@pytest.mark.parametrize("name", ["", "2fast", "two words", "a/b", "../up", "a.b", "a--b", "é"])
def test_a_name_that_no_package_can_have_is_refused(name, tmp_path):
    before = list(tmp_path.iterdir())
    with pytest.raises(ODTRError, match="cannot name a plugin"):
        new_plugin(name, tmp_path)
    assert list(tmp_path.iterdir()) == before


@pytest.mark.parametrize("name", ["core", "kernel", "earth", "ridge", "default"])
def test_a_name_that_is_taken_is_refused(name, tmp_path):
    with pytest.raises(ODTRError, match="Choose another"):
        new_plugin(name, tmp_path)


def test_work_in_an_existing_folder_is_not_overwritten(tmp_path):
    learner = new_plugin("mine", tmp_path) / "odtr_mine" / "learner.py"
    learner.write_text("my work")
    with pytest.raises(ODTRError, match="already exists"):
        new_plugin("mine", tmp_path)
    assert learner.read_text() == "my work"


def test_a_folder_that_cannot_be_made_is_explained(tmp_path):
    (tmp_path / "a file").touch()
    with pytest.raises(ODTRError, match="could not be written"):
        new_plugin("mine", tmp_path / "a file")
