"""What an installer is told of the plugins, which it must never look for on PyPI."""

import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from email import message_from_bytes
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PLUGINS = {
    path.parent.name: tomllib.loads(path.read_text("utf-8"))["project"]
    for path in ROOT.glob("plugins/*/pyproject.toml")
}


def small_copy(folder):
    """All that decides the metadata."""
    names = ["pyproject.toml", "build_backend.py", "README.md", "LICENSE", "odtr_core/__init__.py"]
    for name in [*names, *(f"plugins/{plugin}/pyproject.toml" for plugin in PLUGINS)]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return folder


def metadata(hook, source):
    script = f"import build_backend; print(build_backend.{hook}('.'))"
    name = subprocess.check_output([sys.executable, "-c", script], cwd=source, text=True).strip()
    if name.endswith(".whl"):
        with zipfile.ZipFile(source / name) as wheel:
            return wheel.read(next(part for part in wheel.namelist() if part.endswith("METADATA")))
    if name.endswith(".tar.gz"):
        with tarfile.open(source / name) as sdist:
            return sdist.extractfile(name.replace(".tar.gz", "/PKG-INFO")).read()
    return (source / name / "METADATA").read_bytes()


def plugins_in(text):
    needs = map(Requirement, message_from_bytes(text).get_all("Requires-Dist"))
    return {(n.name, n.url or str(n.specifier)) for n in needs if n.name.startswith("odtr-")}


@pytest.mark.parametrize("hook", ["build_wheel", "build_sdist"])
def test_what_is_built_names_versions_and_no_path(tmp_path, hook):
    text = metadata(hook, small_copy(tmp_path))
    assert plugins_in(text) == {(each["name"], f"=={each['version']}") for each in PLUGINS.values()}
    assert tmp_path.name.encode() not in text


def test_installing_from_a_clone_takes_the_plugins_from_their_folders(tmp_path):
    assert plugins_in(metadata("prepare_metadata_for_build_wheel", small_copy(tmp_path))) == {
        (each["name"], (tmp_path / "plugins" / name).as_uri()) for name, each in PLUGINS.items()
    }


@pytest.mark.skipif(not shutil.which("git"), reason="Needs git.")
def test_a_wheel_that_pip_may_cache_takes_the_plugins_from_its_own_commit(tmp_path):
    source = small_copy(tmp_path / "pip-install-abcd1234" / "odtr-core")

    def git(line):
        return subprocess.check_output(["git", *line.split()], cwd=source, text=True).strip()

    git("init -q")
    git("-c user.name=a -c user.email=a@example.org commit -q --no-gpg-sign --allow-empty -m a")
    git("remote add origin https://token@example.org/odtr.git")
    address = f"git+https://example.org/odtr.git@{git('rev-parse HEAD')}#subdirectory=plugins"
    assert plugins_in(metadata("build_wheel", source)) == {
        (each["name"], f"{address}/{name}") for name, each in PLUGINS.items()
    }


@pytest.mark.parametrize(("machine", "newest"), [("x86_64", False), ("arm64", True)])
def test_only_an_intel_mac_is_held_to_an_older_numba(machine, newest):
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    for plugin in PLUGINS.values():
        numba = [need for need in map(Requirement, plugin["dependencies"]) if need.name == "numba"]
        limits = [need.specifier for need in numba if not need.marker or need.marker.evaluate(mac)]
        assert all("0.62.1" in limit for limit in limits)
        assert not numba or all("0.63" in limit for limit in limits) == newest
