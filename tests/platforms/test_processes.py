import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from odtr_core import ODTRError, as_regression
from odtr_core.workers import local

# The worker's getppid never changes, as on Windows. Its parent then ends with no cleanup.
KILLED = """
import os
from odtr_core.workers.pool import Workers

def job(parent):
    os.getppid = lambda: parent
    return os.getpid()

print(len(set(Workers(2).map([job] * 9, os.getpid(), ""))), flush=True)
os._exit(0)
"""
# As on Windows, the shared file cannot be removed while a worker lives.
MAPPED = """
import multiprocessing, os
from odtr_core.workers.pool import Workers

def unlink(path, unlink=os.unlink):
    if "odtr-" in os.path.basename(path) and multiprocessing.active_children():
        raise PermissionError(13, "It is being used by another process")
    unlink(path)

os.unlink = unlink
list(Workers(2).map([lambda _: 1] * 9, None, ""))
print(len(os.listdir(os.environ["TMPDIR"])))
"""
NO_LIBOMP = "dlopen(lib_lightgbm.dylib, 0x0006): Library not loaded: @rpath/libomp.dylib"


def test_workers_do_not_outlive_a_parent_that_is_killed():
    # The output stays open for as long as any worker lives, which when idle is five minutes.
    ended = subprocess.run([sys.executable, "-c", KILLED], capture_output=True, timeout=120)
    assert ended.stdout.strip() == b"2", ended.stderr


def test_a_file_that_workers_hold_goes_quietly_at_the_exit(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    variables = os.environ | {"TMPDIR": str(scratch)}
    ended = subprocess.run([sys.executable, "-c", MAPPED], capture_output=True, env=variables)
    assert (ended.stdout.strip(), ended.stderr) == (b"1", b"")
    assert not list(scratch.iterdir())


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(local, "sys", SimpleNamespace(platform="win32", path=[]))
    assert local.LocalExecutor(128, None, None)._processes == 60


@pytest.mark.parametrize("name", ["lightgbm", "lightgbm.LGBMRegressor"])
def test_a_missing_libomp_comes_with_its_command(monkeypatch, name):
    class Loader:
        def find_spec(self, module, *_):
            if module == "lightgbm":
                raise OSError(NO_LIBOMP)

    for module in ("lightgbm", "odtr_boosting.lightgbm"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    monkeypatch.setattr(sys, "meta_path", [Loader(), *sys.meta_path])
    monkeypatch.setenv("ODTR_ALLOW_PACKAGES", "lightgbm")
    with pytest.raises(ODTRError, match="brew install libomp"):
        as_regression(name).fitted(None, None)
