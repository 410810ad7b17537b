"""hatchling, except that what it builds holds no path of the machine that built it.

The plugins are not on PyPI, where anyone could take their names. So pyproject.toml gives their
folders, and an installer that asks what the source needs is told those. A wheel or an sdist goes
to other machines, and names the plugins' versions instead, to be found among the wheels beside it.
"""

import re
import subprocess
import tomllib
from pathlib import Path
from typing import Any

from hatchling.build import build_editable, get_requires_for_build_editable  # noqa: F401
from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilder

_IN_A_FOLDER = re.compile(r"(?P<name>\S+) @ \{root:uri\}/(?P<folder>\S+)")
_PIPS_OWN_FOLDER = re.compile(r"pip-(req-build|install|wheel|download)-\w{8}")


def prepare_metadata_for_build_wheel(metadata_directory: str, config_settings: Any = None) -> str:
    builder = WheelBuilder(str(Path.cwd()))
    folder = Path(metadata_directory, f"{builder.artifact_project_id}.dist-info")
    folder.mkdir(exist_ok=True)
    metadata = builder.config.core_metadata_constructor(builder.metadata)
    (folder / "METADATA").write_text(metadata, "utf-8")
    return folder.name


def build_wheel(
    wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None
) -> str:
    return _build(WheelBuilder, wheel_directory)


def build_sdist(sdist_directory: str, config_settings: Any = None) -> str:
    return _build(SdistBuilder, sdist_directory)


def _build(builder: type[WheelBuilder | SdistBuilder], directory: str) -> str:
    root = Path.cwd()
    config = _pyproject(root)
    for requirements in config["project"]["optional-dependencies"].values():
        requirements[:] = [_portable(requirement, root) for requirement in requirements]
    built = builder(str(root), config=config).build(directory=directory, versions=["standard"])
    return Path(next(built)).name


def _portable(requirement: str, root: Path) -> str:
    if not (plugin := _IN_A_FOLDER.fullmatch(requirement)):
        return requirement
    if not any(_PIPS_OWN_FOLDER.fullmatch(place.name) for place in (root, root.parent)):
        return f"{plugin['name']}=={_pyproject(root / plugin['folder'])['project']['version']}"
    # pip fetched this source, and may cache the wheel. Reusing it, pip would ask PyPI for a name.
    if not (root / ".git").exists():
        return requirement
    origin = re.sub(r"^(https?://)[^/]*@", r"\1", _git("remote", "get-url", "origin"))  # No token.
    commit = _git("rev-parse", "HEAD")
    return f"{plugin['name']} @ git+{origin}@{commit}#subdirectory={plugin['folder']}"


def _pyproject(folder: Path) -> dict[str, Any]:
    return tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))


def _git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], encoding="utf-8").strip()
