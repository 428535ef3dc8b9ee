"""The package in the processes that people run it in."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import scamp_sc as ss
from scamp_sc._parallel import worker
from tests.cases import ballots, panel, run, snapshot

PACKAGE = Path(ss.__file__).parent


def output_of(code, folder, **environment):
    environment = os.environ | {"PYTHONPATH": str(folder)} | environment
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_importing_loads_nothing_heavy():
    code = """
import sys, scamp_sc as ss
print([name for name in sys.modules if name.startswith("scamp_sc.")])
ss.tl.scamp, ss.get.clusters, ss.stats.dip_test
print(sorted({"scanpy", "matplotlib", "sklearn"} & set(sys.modules)))
"""
    done = output_of(code, PACKAGE.parent)
    assert done.stdout.split() == ["[]", "[]"]
    assert "compiling" not in done.stderr


def test_the_public_names():
    assert dir(ss) == ["__version__", "datasets", "get", "pl", "pp", "stats", "tl"]
    assert [getattr(ss, name).__name__ for name in ss.__all__] == [
        f"scamp_sc.{name}" for name in ss.__all__
    ]
    assert not hasattr(ss, "scamp")


def test_a_read_only_install(tmp_path):
    # Permissions do not bind root, but nobody can make a folder where a file is.
    installed = tmp_path / "scamp_sc"
    shutil.copytree(PACKAGE, installed, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(installed.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    nowhere = str(installed / "__init__.py" / "home")
    code = """
import scamp_sc as ss
adata = ss.datasets.iris()
print(ss.__file__, ss.stats.dip_test(adata.X[:, 2]).pvalue < 0.01)
"""
    done = output_of(code, tmp_path, HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR=nowhere)
    assert done.stdout.split() == [str(installed / "__init__.py"), "True"]
    assert "No cache folder is writable" in done.stderr


def threaded_ballots(method):
    return ballots(run(panel(), method=method, n_jobs=2))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["auto", "paper", "adaptive"])
def test_a_forked_worker_after_its_parent_has_run(method):
    expected = threaded_ballots(method)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(threaded_ballots, [method]).get(timeout=300) == expected


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_leaves_the_last_result(n_jobs, monkeypatch):
    adata = run(panel())
    before = snapshot(adata)
    first_call, call = threading.Lock(), worker.call

    def press_ctrl_c(*task):
        if first_call.acquire(blocking=False):
            signal.raise_signal(signal.SIGINT)
        return call(*task)

    monkeypatch.setattr(worker, "call", press_ctrl_c)
    # A job in the background starts with SIGINT ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run(adata, n_iter=20_000, n_jobs=n_jobs)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert snapshot(adata) == before
    assert ballots(run(adata)) == ballots(run(panel()))
