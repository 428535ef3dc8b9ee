import contextlib
import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections import Counter
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import scamp_sc as ss
from scamp_sc._core.settings import Resources
from scamp_sc._parallel import progress, worker
from scamp_sc._parallel.pool import Pool
from tests.cases import ballots, panel, run, snapshot

ROOT = Path(__file__).parents[3]
RUN = worker.run
METHODS = ["auto", "adaptive", "paper"]


class Traced:
    """A payload that notes each process in which it is unpickled."""

    def __init__(self, log):
        self.log = log

    def __setstate__(self, state):
        self.__dict__.update(state)
        with self.log.open("a") as log:
            print(os.getpid(), file=log)

    def arrivals(self):
        return Counter(int(pid) for pid in self.log.read_text().split())


class DiesOnThirdTask:
    """Stands in for `worker.run`, and kills the first worker that has finished two tasks."""

    done = 0

    def __init__(self, marker):
        self.marker = marker

    def __call__(self, *task):
        if DiesOnThirdTask.done >= 2:
            with contextlib.suppress(FileExistsError):
                self.marker.touch(exist_ok=False)
                os._exit(1)
        DiesOnThirdTask.done += 1
        return RUN(*task)


def block_on_a_worker(block, client_pid, marker, block_id):
    """Kills the first worker that comes to the third block."""
    assert os.getpid() != client_pid
    if block_id[0] == 2:
        with contextlib.suppress(FileExistsError):
            marker.touch(exist_ok=False)
            os._exit(1)
    return block


def echo(payload, item, stop):
    return item, os.getpid()


def echo_once_both_hold_it(payload, item, stop):
    """Waiting keeps one worker from taking both of the tasks that carry the payload."""
    deadline = time.monotonic() + 120
    while len(payload.arrivals()) < 2:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return item


def return_payload(payload, item, stop):
    return payload


def lose_payloads():
    worker._kept.clear()


def count_kept_payloads():
    return len(worker._kept)


def spin_until_stopped(folder, item, stop):
    """Item 0 returns once item 1 is running, which returns only when it is told to stop."""
    (folder / str(item)).touch()
    while not stop[0] and (item == 1 or not (folder / "1").exists()):
        time.sleep(0.01)


def fail(payload, item, stop):
    raise ZeroDivisionError(item)


def wait_for_company(folder, item, stop):
    """Returns only once four tasks run at the same time."""
    (folder / str(item)).touch()
    deadline = time.monotonic() + 60
    while len(list(folder.iterdir())) < 4:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return item


def cluster_oils(method="auto", resources=None):
    resources = resources or Resources()
    options = {"n_jobs": resources.n_jobs, "executor": resources.executor}
    options |= {"method": method, "n_iter": "auto", "max_iter": 20}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(of a single cell|had not settled)")
        return ballots(run(ss.datasets.olive_oil(), **options))


def run_script(source):
    command = [sys.executable, "-c", source]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=240)


@pytest.fixture(scope="module")
def on_one_thread():
    return {method: cluster_oils(method) for method in METHODS}


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(2) as executor:
        yield executor


@contextlib.contextmanager
def local_cluster(n_workers, **options):
    distributed = pytest.importorskip("distributed")
    options |= {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=n_workers, threads_per_worker=1, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as client:
        yield client


@pytest.fixture(params=["n_jobs", "threads", "processes", "client"])
def resources(request):
    if request.param == "n_jobs":
        return Resources(n_jobs=3)
    executor = request.getfixturevalue(request.param)
    if request.param == "client":
        executor.wait_for_workers(2)  # a killed one may still be restarting
    return Resources(executor=executor)


@pytest.mark.parametrize("method", METHODS)
def test_the_result_is_the_same_anywhere(method, on_one_thread, resources):
    assert cluster_oils(method, resources) == on_one_thread[method]


def test_map_is_ordered_and_lazy(resources):
    items = itertools.count()
    with Pool(None, resources) as pool:
        results = [item for item, _ in itertools.islice(pool.map(echo, items), 20)]
    assert results == list(range(20))
    assert next(items) <= 26


def test_a_task_error_reaches_the_caller(resources):
    with Pool(None, resources) as pool, pytest.raises(ZeroDivisionError, match="7"):
        list(pool.map(fail, [7, 8]))


def test_dask_workers_receive_the_payload_once(client, tmp_path):
    payload = Traced(tmp_path / "log")
    with Pool(payload, Resources(executor=client)) as pool:
        pids = {pid for _, pid in pool.map(echo, range(30))}
        client.amm.run_once()  # drops the copies of any data that no task waits for
        pids |= {pid for _, pid in pool.map(echo, range(30))}
    assert len(pids) == 2
    assert payload.arrivals() == dict.fromkeys(pids, 1)
    assert set(client.run(count_kept_payloads).values()) == {0}


def test_processes_keep_the_payload(processes, tmp_path):
    payload = Traced(tmp_path / "log")
    with Pool(payload, Resources(executor=processes)) as pool:
        assert list(pool.map(echo_once_both_hold_it, range(100))) == list(range(100))
    assert list(payload.arrivals().values()) == [1, 1]


def test_an_idle_process_gets_the_payload_when_it_needs_it(processes):
    resources = Resources(executor=processes)
    with Pool("first", resources) as first, Pool("second", resources) as second:
        both = zip(
            first.map(return_payload, range(6)), second.map(return_payload, range(6)), strict=True
        )
        assert list(both) == [("first", "second")] * 6


def test_survives_a_dask_worker_killed_mid_run(on_one_thread, client, tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "run", DiesOnThirdTask(tmp_path / "died"))
    assert cluster_oils(resources=Resources(executor=client)) == on_one_thread["auto"]
    assert (tmp_path / "died").exists()


def test_blocks_stay_on_the_workers_though_one_is_killed(client, tmp_path):
    plain, remote = panel(sizes=(600, 400, 250)), panel(sizes=(600, 400, 250))
    blocks, marker = da.from_array(remote.X, chunks=(400, 3)), tmp_path / "died"
    remote.X = blocks.map_blocks(block_on_a_worker, os.getpid(), marker, meta=plain.X[:0])
    rows = np.arange(plain.n_obs) >= 450
    run(plain, mask_obs=rows)
    client.wait_for_workers(2)
    assert ballots(run(remote, mask_obs=rows, executor=client)) == ballots(plain)
    assert marker.exists()

    remote.X = client.persist(remote.X)  # which then needs no `executor`
    for adata in (plain, remote):
        ss.tl.hierarchy(adata, n_leaves=6)
        ss.tl.ingest(adata, adata, key_added="all")
    pd.testing.assert_frame_equal(remote.obs, plain.obs, check_exact=True)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a spawned worker starts slowly")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_killed_process_is_reported_and_leaves_the_last_result(tmp_path, monkeypatch):
    adata = run(ss.datasets.olive_oil())
    before = snapshot(adata)
    monkeypatch.setattr(worker, "run", DiesOnThirdTask(tmp_path / "died"))
    with (
        ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as executor,
        pytest.raises(BrokenExecutor, match="memory"),
    ):
        run(adata, executor=executor, rng=1)
    assert snapshot(adata) == before


def test_an_adaptive_cluster_grows_from_no_workers(on_one_thread):
    with local_cluster(0, processes=False, protocol="tcp") as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        assert cluster_oils(resources=Resources(executor=client)) == on_one_thread["auto"]


def test_workers_that_join_late_are_put_to_work(tmp_path):
    def grow():
        while not any(tmp_path.iterdir()):
            time.sleep(0.01)
        client.cluster.scale(4)

    with (
        local_cluster(1, processes=False, protocol="tcp") as client,
        Pool(tmp_path, Resources(executor=client)) as pool,
    ):
        threading.Thread(target=grow, daemon=True).start()
        assert list(pool.map(wait_for_company, range(12))) == list(range(12))


def test_survives_the_loss_of_every_copy_of_the_payload(client):
    with Pool("payload", Resources(executor=client)) as pool:
        results = pool.map(return_payload, range(12))
        next(results)
        client.run(lose_payloads)
        assert list(results) == ["payload"] * 11


@pytest.mark.parametrize("resources", ["n_jobs", "client"], indirect=True)
def test_leaving_early_tells_running_tasks_to_stop(resources, tmp_path):
    with Pool(tmp_path, resources) as pool:
        next(pool.map(spin_until_stopped, range(2)))
    if client := resources.executor:  # a worker that still spun would never answer
        answers = [client.submit(abs, -1, workers=[w], pure=False) for w in client.nthreads()]
        assert {answer.result(timeout=120) for answer in answers} == {1}
    assert not [t for t in threading.enumerate() if t.name.startswith("scamp_sc")]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.usefixtures("on_one_thread")
def test_ctrl_c_ends_a_search_that_would_take_days():
    # The interpreter joins its threads on the way out, so the kernel has to stop too.
    finished = run_script("""
import os, signal, threading, numpy as np
import anndata as ad, scamp_sc as ss

signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).normal(size=(200, 2)) + np.repeat([0, 20], 100)[:, None]
ss.tl.scamp(ad.AnnData(X), method="paper", n_iter=1, progress=False)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
ss.tl.scamp(ad.AnnData(X), method="paper", n_candidates=2 * 10**9, n_jobs=2, progress=False)
""")
    assert finished.returncode == -signal.SIGINT
    assert "KeyboardInterrupt" in finished.stderr


@pytest.mark.parametrize(
    ("show", "patience", "is_shown"),
    [(True, np.inf, True), (False, -1, False), (None, np.inf, False), (None, -1, True)],
)
def test_progress_bar(show, patience, is_shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LONG_RUN_SECONDS", patience)
    assert list(progress.with_progress("abc", total=3, show=show)) == ["a", "b", "c"]
    assert ("3/3" in capsys.readouterr().err) == is_shown
