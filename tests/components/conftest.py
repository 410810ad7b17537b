import sys
from textwrap import dedent

import pytest

from odtr_core.components import registry


@pytest.fixture
def clean_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.delenv("ODTR_DISABLE_PLUGINS", raising=False)
    monkeypatch.delenv("ODTR_ALLOW_PACKAGES", raising=False)


@pytest.fixture
def install(tmp_path, monkeypatch, clean_registry):
    """Put the distribution odtr-NAME, whose plugin has this source, on the import path."""
    modules = []

    def write(name, source):
        module = f"odtr_{name}"
        modules.append(module)
        (tmp_path / f"{module}.py").write_text(dedent(source))
        info = tmp_path / f"{module}-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: odtr-{name}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[odtr]\n{name} = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        registry._discovered.cache_clear()

    yield write
    registry._discovered.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)
