"""Jobs are closures here, since a worker cannot import a test module."""

import os
import sys
import tempfile
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from threadpoolctl import threadpool_info, threadpool_limits

from odtr_core import ODTRError, evaluate
from odtr_core.workers import local, pool
from odtr_core.workers.pool import Workers, one_thread


def run(jobs, shared=None, n_jobs=2, **options):
    return list(Workers(n_jobs, **options).map(jobs, shared, "Counting"))


def test_two_workers_give_exactly_the_numbers_of_one(make_trial, make_model):
    X, y, a, _ = make_trial()
    library = ["glm", "q_learning", {"name": "extra_trees", "n_estimators": 3}]
    one, two = (
        evaluate(make_model(library, risk="aipw", n_jobs=n), X, y, treatment=a) for n in (1, 2)
    )
    pd.testing.assert_frame_equal(two.estimates, one.estimates, check_exact=True)
    np.testing.assert_array_equal(two.model.predict_blip(X), one.model.predict_blip(X))


def test_workers_have_the_callers_scikit_learn_settings_for_as_long_as_it_does():
    jobs = [lambda _: (os.getpid(), sklearn.get_config())] * 9
    for settings in ({"transform_output": "pandas", "enable_metadata_routing": True}, {}):
        with sklearn.config_context(**settings):
            pids, configs = zip(*run(jobs), strict=True)
            assert len(set(pids)) == 2
            assert configs == (sklearn.get_config(),) * 9


def test_results_keep_their_order_and_come_from_two_processes():
    results = run([lambda base, i=i: (base + i, os.getpid()) for i in range(300)], 1000)
    assert [number for number, _ in results] == list(range(1000, 1300))
    assert len({pid for _, pid in results}) == 2


def test_joblibs_own_setting_gives_the_number_of_workers():
    with joblib.parallel_config(n_jobs=2):
        assert len(set(run([lambda _: os.getpid()] * 9, n_jobs=None))) == 2


def test_shared_data_are_pickled_once_and_leave_no_file(tmp_path, monkeypatch):
    picklings = []

    class Table:
        def __reduce__(self):
            picklings.append(1)
            return dict, ({"X": np.asfortranarray(np.ones((999, 3))), "none": np.empty(0)},)

        def __getitem__(self, name):
            return np.ones((999, 3))

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert run([lambda table: table["X"].sum()] * 50, Table()) == [2997] * 50
    assert picklings == [1]
    assert list(tmp_path.iterdir()) == []


def test_quick_jobs_travel_in_batches(monkeypatch):
    batches, submit = [], local.LocalExecutor.submit
    monkeypatch.setattr(local.LocalExecutor, "caller_helps", False)
    monkeypatch.setattr(
        local.LocalExecutor, "submit", lambda self, batch: batches.append(1) or submit(self, batch)
    )
    assert run([lambda _: 1] * 2000) == [1] * 2000
    assert len(batches) < 100


def test_a_job_has_one_thread_and_its_own_parallel_loops_stay_in_it():
    def job(_):
        where = joblib.Parallel(n_jobs=2)(joblib.delayed(threading.get_ident)() for _ in range(4))
        blas = {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}
        return set(where) == {threading.get_ident()} and blas <= {1}

    assert run([job] * 6) == [True] * 6


def test_threads_are_limited_again_after_a_learner_has_raised_them():
    def blas_threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with one_thread(), threadpool_limits(2):
        raised = blas_threads()
        assert run([lambda _: blas_threads() <= {1}], n_jobs=1) == [True]
        assert blas_threads() == raised


def test_every_core_starts_no_worker_for_a_short_run(monkeypatch):
    monkeypatch.setattr(joblib, "effective_n_jobs", lambda _: 2)
    monkeypatch.setattr(pool, "START_DELAY_SECONDS", 600)
    monkeypatch.setattr(
        local.LocalExecutor, "_start", lambda _: pytest.fail("a worker was started")
    )
    assert set(run([lambda _: os.getpid()] * 50, n_jobs=-1)) == {os.getpid()}


def test_every_core_brings_in_workers_once_a_run_has_lasted(tmp_path, monkeypatch):
    monkeypatch.setattr(joblib, "effective_n_jobs", lambda _: 2)
    monkeypatch.setattr(pool, "START_DELAY_SECONDS", 0.05)
    parent, joined = os.getpid(), tmp_path / "joined"

    def job(_):
        if os.getpid() != parent:
            joined.touch()
        time.sleep(0 if joined.exists() else 0.1)
        return os.getpid()

    pids = run([job] * 600, n_jobs=-1)
    assert pids[0] == parent
    assert len(set(pids)) == 2


def test_a_jobs_own_error_arrives_as_it_was_raised():
    with pytest.raises(ZeroDivisionError, match="On a worker"):
        run([lambda _: 1 / 0, lambda _: 1])


@pytest.mark.parametrize("where", ["job", "shared", "result"])
def test_what_cannot_be_pickled_is_explained(where):
    lock = threading.Lock()
    job = {"job": lambda _: lock, "shared": lambda _: 1, "result": lambda _: threading.Lock()}
    with pytest.raises(ODTRError, match=r"cannot be pickled.*n_jobs=1"):
        run([job[where]] * 2, lock if where == "shared" else None)


def test_a_worker_that_dies_is_explained_and_the_next_run_works():
    with pytest.raises(ODTRError, match="worker process died"):
        run([lambda _: os._exit(1), lambda _: 1])
    assert run([lambda _: 1] * 2) == [1, 1]


def test_an_unusable_temporary_folder_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(ODTRError, match=r"temporary file.*TMPDIR"):
        run([lambda _: 1] * 2)


def test_workers_that_cannot_start_are_explained(monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(local.LocalExecutor, "_start", full)
    with pytest.raises(ODTRError, match=r"could not be started.*No space.*--jobs 1"):
        run([lambda _: 1] * 2)


def test_progress_in_a_log_is_one_plain_line(capsys):
    run([lambda _: 1] * 1200, n_jobs=1, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert err.startswith("Counting: 1,200 of 1,200 in ")
    assert err.count("\n") == 1


def test_progress_in_a_terminal_is_a_bar_on_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    run([lambda _: 1] * 3, n_jobs=1, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "100%" in err
