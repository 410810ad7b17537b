"""numba's disk cache spares compiling, and nothing that befalls it stops or changes a call."""

import errno
import importlib
import os
import subprocess
import sys
import tempfile

import pytest
from numba.core.caching import IndexDataCacheFile

HEAD = "import numpy as np\nfrom typing import NamedTuple\nfrom odtr_core import compiled\n"
LOOP = HEAD + "{}\n@compiled(fastmath={{'reassoc', 'contract', 'nsz'}})\ndef f(x):\n    return {}\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Write these modules, each in a folder of its own, and import "loop" afresh."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("loop", "terms", "deeper"):
            sys.modules.pop(name, None)

    def install(**sources):
        for name, source in sources.items():
            (tmp_path / name).mkdir(exist_ok=True)
            (tmp_path / name / f"{name}.py").write_text(source)
            monkeypatch.syspath_prepend(tmp_path / name)
        forget()
        return importlib.import_module("loop").f

    yield install
    forget()


@pytest.mark.parametrize(
    ("imports", "formula", "changed"),
    [
        ("from terms import SCALE", "SCALE * x", "SCALE = {}"),
        ("import terms", "terms.SCALES[0] * x", "SCALES = np.array([{}])"),
        ("from terms import g", "g(x)", "@compiled()\ndef g(x, scale={}):\n    return scale * x"),
        ("from terms import g", "g(x)", "K = {}\n@compiled()\ndef g(x):\n    return K * x"),
        ("import terms", "terms.g(x)", "@compiled()\ndef g(x):\n    return {} * x"),
    ],
)
def test_a_change_in_another_module_is_compiled(install, imports, formula, changed):
    loop = LOOP.format(imports, formula)
    for scale, hits in [(2.0, 0), (2.0, 1), (3.0, 0), (3.0, 1)]:
        f = install(loop=loop, terms="from deeper import *", deeper=HEAD + changed.format(scale))
        assert (f(1.0), f.stats.cache_hits.total()) == (scale, hits)


def test_a_later_process_uses_the_cache_until_its_package_changes(tmp_path):
    (package := tmp_path / "plugin").mkdir()
    (package / "loop.py").write_text(LOOP.format("", "x.a"))
    call = "from plugin.loop import f; from plugin.pair import Pair;"
    call += "print(f(Pair(a=1, b=2)), f.stats.cache_hits.total())"

    def run(first, second):
        fields = f"class Pair(NamedTuple):\n    {first}: int\n    {second}: int"
        (package / "pair.py").write_text(HEAD + fields)
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", call]
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True).strip()

    assert [run("a", "b"), run("a", "b"), run("b", "a")] == ["1 0", "1 1", "1 0"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:-99] + bytes(60) + content[-39:],
    ],
    ids=["emptied", "cut short", "overwritten"],
)
def test_a_damaged_cache_is_made_again(install, tmp_path, suffix, damage):
    install(loop=LOOP.format("", "2 * x"))(1.0)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        f = install()
        assert (f(1.0), f.stats.cache_hits.total()) == (2, hits)


def test_code_for_other_arguments_is_not_run(install, tmp_path):
    """Two workers that compile at once can each take the same file for their own."""
    f = install(loop=LOOP.format("", "x / 2"))
    assert (f(1), f(1.5)) == (0.5, 0.75)
    for_whole, for_float = sorted(tmp_path.rglob("*.nbc"))
    for_float.write_bytes(for_whole.read_bytes())
    assert install()(1.5) == 0.75


@pytest.mark.parametrize("fault", ["_open_for_write", "_load_index"])
def test_a_full_or_unreadable_cache_does_not_stop_a_call(install, fault, monkeypatch):
    attempts = []

    def fail(*arguments):
        attempts.append(arguments)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, fault, fail)
    assert install(loop=LOOP.format("", "2 * x"))(2) == 4
    assert attempts


def test_no_folder_to_write_in_neither_stops_nor_hangs_a_call(install, monkeypatch):
    def forbid(*_, **__):
        raise PermissionError(errno.EACCES, "Access is denied")

    install(loop=LOOP.format("", "2 * x"))
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: pytest.fail("Windows would hang"))
    monkeypatch.setattr("pathlib.Path.mkdir", forbid)
    f = install()
    assert (f(2), f.stats.cache_path) == (4, None)
