"""A real Dask cluster on loopback. Jobs are closures, since a worker cannot import this module."""

import importlib
import logging
import os
import socket
import sys
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn

from odtr_core import ODTRError, ODTRWarning, evaluate, simulate
from odtr_core.workers import cluster as cluster_module
from odtr_core.workers import connect
from odtr_core.workers.pool import Workers
from odtr_core.workers.versions import libraries_behind, library_versions

distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture
def on_cluster(client):
    client.wait_for_workers(2)
    return lambda: connect(client.scheduler.address, timeout=60)


def run(jobs, shared=None):
    return list(Workers().map(jobs, shared, ""))


def test_a_cluster_gives_exactly_the_local_numbers(on_cluster, make_trial, make_model):
    X, y, a, _ = make_trial()
    model = make_model(
        ["glm", "q_learning", {"name": "extra_trees", "n_estimators": 3}], risk="aipw"
    )
    here = evaluate(model, X, y, treatment=a)
    with on_cluster():
        there = evaluate(model, X, y, treatment=a)
    pd.testing.assert_frame_equal(there.estimates, here.estimates, check_exact=True)
    np.testing.assert_array_equal(there.model.predict_blip(X), here.model.predict_blip(X))


def test_a_cluster_has_the_callers_scikit_learn_settings(on_cluster):
    with on_cluster(), sklearn.config_context(transform_output="pandas"):
        assert run([lambda _: sklearn.get_config()]) == [sklearn.get_config()]


def test_repetitions_give_exactly_the_local_numbers(on_cluster, make_model):
    settings = {"n": 100, "configurations": {"glm": make_model()}, "repetitions": 3}
    with on_cluster():
        there = simulate("simple", **settings)
    pd.testing.assert_frame_equal(there.repetitions, simulate("simple", **settings).repetitions)


def test_fits_go_to_the_cluster_under_joblibs_back_end_and_not_for_a_client_alone(
    client, make_trial, make_model
):
    class Whereabouts:
        def fit(self, X, y):
            self.pid = os.getpid()

        def predict(self, X):
            return np.full(len(X), self.pid)

    X, y, a, _ = make_trial()
    model = make_model([Whereabouts()])
    assert model.fit(X, y, treatment=a).predict_blip(X)[0] == os.getpid()
    with joblib.parallel_config(backend="dask"):
        assert model.fit(X, y, treatment=a).predict_blip(X)[0] in client.run(os.getpid).values()


def test_data_reach_each_worker_once_and_are_then_let_go(on_cluster, client):
    class Table:
        def __reduce__(self):  # Each unpickling draws a new mark.
            return os.urandom, (8,)

    def job(mark):
        time.sleep(0.01)
        return os.getpid(), mark

    with on_cluster():
        workers, table = Workers(), Table()
        seen = set(workers.map([job] * 40, table, ""))
        client.amm.run_once()  # Dask's sweep for spare copies, which comes every few seconds.
        seen |= set(workers.map([job] * 40, table, ""))
    assert sorted(pid for pid, _ in seen) == sorted(client.run(os.getpid).values())
    for _ in range(200):
        if not any(client.has_what().values()):
            break
        time.sleep(0.05)
    assert not any(client.has_what().values())


def test_a_learners_own_parallel_loops_stay_in_its_job(on_cluster):
    def job(_):
        where = joblib.Parallel(n_jobs=2)(joblib.delayed(threading.get_ident)() for _ in range(4))
        return set(where) == {threading.get_ident()}

    with on_cluster():
        assert run([job] * 4) == [True] * 4


def test_a_worker_without_a_plugin_is_named_if_the_plugin_is_needed(
    on_cluster, client, make_trial, make_model
):
    X, y, a, _ = make_trial()
    worker = min(client.nthreads())
    client.run(lambda: os.environ.update(ODTR_DISABLE_PLUGINS="odtr-trees"), workers=[worker])
    try:
        with on_cluster():
            assert make_model(["glm"]).fit(X, y, treatment=a).weights_["glm"] == 1
            with pytest.raises(ODTRError, match=f"worker at {worker} lacks odtr-trees"):
                make_model(["tree"]).fit(X, y, treatment=a)
            with pytest.raises(ODTRError, match="lacks odtr-trees"):
                simulate("simple", n=100, configurations="fast", repetitions=1)
    finally:
        client.run(lambda: os.environ.pop("ODTR_DISABLE_PLUGINS", None))


def test_a_worker_with_another_version_is_named(on_cluster, monkeypatch):
    versions = cluster_module.plugin_versions() | {"odtr-glm": "99"}
    monkeypatch.setattr(cluster_module, "plugin_versions", lambda: versions)
    with on_cluster(), pytest.raises(ODTRError, match=r"has odtr-glm .* Install odtr-glm 99"):
        run([lambda _: 1])


def test_a_worker_with_another_library_version_is_reported_once(
    on_cluster, client, make_trial, make_model
):
    def pretend(version):
        sys.modules["sklearn"].__version__ = version

    X, y, a, _ = make_trial()
    client.run(lambda: importlib.import_module("sklearn").__name__)
    client.run(pretend, "1.6.99")
    try:
        with on_cluster(), pytest.warns(ODTRWarning, match="has scikit-learn 1.6.99") as caught:
            model = make_model(["glm"]).fit(X, y, treatment=a)
    finally:
        client.run(pretend, sys.modules["sklearn"].__version__)
    assert model.warnings_ == [str(each.message) for each in caught]
    assert len(caught) == 1


def test_the_libraries_behind_a_plugin_are_compared_too():
    assert "lightgbm" in library_versions(libraries_behind(["odtr-boosting"]))
    assert "lightgbm" not in library_versions(libraries_behind(["odtr-glm"]))


def test_a_module_that_only_the_caller_has_is_named(on_cluster, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def job(_):\n    return 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    job = importlib.import_module("only_here").job
    with on_cluster(), pytest.raises(ODTRError, match=r"worker lacks code.*only_here"):
        run([job])
    del sys.modules["only_here"]


def test_a_worker_killed_in_mid_run_changes_no_number(on_cluster, make_trial, make_model, tmp_path):
    parent, fuse = os.getpid(), tmp_path / "fuse"

    class Fragile:
        def fit(self, X, y):
            self.slopes = np.linalg.lstsq(X, y)[0]
            if os.getpid() != parent and fuse.exists():
                fuse.unlink(missing_ok=True)
                os._exit(1)

        def predict(self, X):
            return X @ self.slopes

    X, y, a, _ = make_trial()
    model = make_model(["mean", Fragile(), "glm"])
    here = evaluate(model, X, y, treatment=a)
    fuse.touch()
    with on_cluster():
        there = evaluate(model, X, y, treatment=a)
    assert not fuse.exists()
    pd.testing.assert_frame_equal(there.estimates, here.estimates, check_exact=True)
    pd.testing.assert_frame_equal(there.model.cv_risks_, here.model.cv_risks_, check_exact=True)


def test_a_cluster_without_workers_is_explained():
    with (
        local_cluster(0) as empty,
        distributed.Client(empty, set_as_default=False) as idle,
        joblib.parallel_config("dask", client=idle, wait_for_workers_timeout=0.1),
        pytest.raises(ODTRError, match=r"no worker.*dask worker tcp://127"),
    ):
        run([lambda _: 1])


def test_an_unreachable_scheduler_is_explained():
    with socket.socket() as held:  # Bound but not listening, so nothing else can answer there.
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with (
            pytest.raises(ODTRError, match=f'No Dask scheduler answers at "{address}"'),
            connect(address, timeout=0.3),
        ):
            pass


@pytest.mark.parametrize("address", ["", None])
def test_no_address_starts_no_cluster(address):
    with pytest.raises(ODTRError, match="not the address"), connect(address):
        pass


def test_a_missing_dask_comes_with_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ODTRError, match=r"pip install.*cluster"), connect("unused"):
        pass
