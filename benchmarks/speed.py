"""Time and memory, a subcommand for each claim. Compile time is left out, except by `startup`.

Run on a quiet machine. Times are by the wall clock.
"""

from __future__ import annotations

import argparse
import ctypes
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import anndata as ad
import numpy as np
import pandas as pd
import peers
import zarr
from anndata import AnnData
from numpy.typing import NDArray
from scoring import labelled_ari, labelled_files, matrix_of, print_table, rep_of
from sklearn.metrics import pairwise_distances_argmin

import scamp_sc as ss

T = TypeVar("T")

MILLION_SCALE = 34  # 1,020,000 rows
EMBEDDING_COLUMNS = 50
STUDIES = ("adt_9labs", "flow_marrow_6")
NOISE = 0.05  # in standard deviations of each marker
WARM_UP_ROWS = 10_000  # enough for scanpy to compile its approximate neighbour search


def timed(call: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def scamp(adata: AnnData, **options: object) -> NDArray[np.integer]:
    ss.tl.scamp(adata, progress=False, **options)
    return adata.obs["scamp"].cat.codes.to_numpy()


def mixture(scale: float, *, embedding: bool = False) -> AnnData:
    """The paper's third mixture. Its embedding adds unit noise, and turns to the principal axes."""
    adata = ss.datasets.separated_mixture(scenario=3, scale=scale)
    if embedding:
        shape = (adata.n_obs, EMBEDDING_COLUMNS - adata.n_vars)
        noise = np.random.default_rng(0).standard_normal(shape, dtype=np.float32)
        X = np.hstack([adata.X - adata.X.mean(axis=0), noise])
        adata.obsm["X_pca"] = X @ np.linalg.eigh(X.T @ X)[1][:, ::-1]
    return adata


def resampled(data: Path, study: str, n_rows: int) -> AnnData:
    return with_noise(ad.read_h5ad(data / "studies" / f"{study}.h5ad"), n_rows)


def with_noise(adata: AnnData, n_rows: int) -> AnnData:
    """So many of these cells, drawn with replacement, and with a little noise."""
    rng = np.random.default_rng(0)
    rows = rng.integers(adata.n_obs, size=n_rows)
    noise = rng.standard_normal((n_rows, adata.n_vars), np.float32)
    result = AnnData(adata.X[rows] + NOISE * adata.X.std(axis=0) * noise)
    result.obs["truth"] = adata.obs["truth"].array[rows]
    return result


def warm_up(*, with_peers: bool = False) -> None:
    """Compile or load every kernel that the timed calls need."""
    adata = mixture(2)
    adata.X[:, :2] = (adata.X[:, :2] - np.median(adata.X[:, :2], axis=0)).clip(0)
    scamp(adata, n_iter=2)
    adata = mixture(WARM_UP_ROWS / 30_000, embedding=True)
    scamp(adata, n_iter=2, **rep_of(adata))
    if with_peers:
        peers.leiden(adata.X)
        peers.leiden(adata.X[:1000])
        peers.flowsom(adata.X, 30)


def race(name: str, adata: AnnData, repeats: int) -> dict[str, str]:
    """Markers race FlowSOM, and embeddings Leiden. Each time is a median."""
    X, peer = matrix_of(adata), "Leiden" if rep_of(adata) else "FlowSOM"
    ours = partial(scamp, adata, **rep_of(adata))
    theirs = partial(peers.flowsom, X, adata.obs["truth"].nunique())
    calls = ours, partial(peers.leiden, X) if rep_of(adata) else theirs
    runs = [[timed(call) for call in calls] for _ in range(repeats)]
    seconds = np.median([[each[0] for each in run] for run in runs], axis=0)
    row = {
        "data": name,
        "rows × columns": "{:,} × {}".format(*X.shape),
        "scamp s": f"{seconds[0]:.2f}",
        f"{peer} s": f"{seconds[1]:.2f}",
        "times as fast": f"{seconds[1] / seconds[0]:.2f}",
    }
    scores = [f"{labelled_ari(adata.obs['truth'], found):.2f}" for _, found in runs[0]]
    print(row, "ARI", *scores, file=sys.stderr, flush=True)  # the table can be minutes away
    return row


def run_files(args: argparse.Namespace) -> None:
    """The default call on each embedding, and on each marker file of 50,000 rows or more."""
    warm_up(with_peers=True)
    markers, embeddings = [], []
    for path in labelled_files(args.data):
        adata = ad.read_h5ad(path)
        if rep_of(adata):
            embeddings.append((adata.n_obs, race(path.stem, adata, args.repeats)))
        elif adata.n_obs >= 50_000:
            markers.append(race(path.stem, adata, args.repeats))
    print_table(markers)
    mean = statistics.geometric_mean(float(row["times as fast"]) for row in markers)
    print(f"Geometric mean {mean:.2f}.\n")
    print_table([row for _, row in sorted(embeddings, key=lambda pair: -pair[0])])


def run_million(args: argparse.Namespace) -> None:
    """A million cells, resampled from a study, against FlowSOM."""
    warm_up(with_peers=True)
    print_table([race(STUDIES[0], resampled(args.data, STUDIES[0], 10**6), 1)])


def run_scaling(args: argparse.Namespace) -> None:
    """Time against the number of rows, and of iterations."""
    warm_up()
    rows = []
    for study in STUDIES:
        tables = [resampled(args.data, study, n) for n in (10**4, 10**5, 10**6)]
        by_rows = [timed(partial(scamp, adata))[0] for adata in tables]
        few, many = (timed(partial(scamp, tables[1], n_iter=n))[0] for n in (8, 32))
        rows.append(
            {
                "resampled from": study,
                "10,000 rows, s": f"{by_rows[0]:.2f}",
                "cost of 10 × the rows": f"{by_rows[1] / by_rows[0]:.1f}",
                "and of 10 × again": f"{by_rows[2] / by_rows[1]:.1f}",
                "cost of 32 iterations over 8": f"{many / few:.1f}",
            }
        )
    print_table(rows)


def resident_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))


def wide(data: Path, n_rows: int = 30_000, n_columns: int = 2000) -> AnnData:
    """Log counts of the commonest genes, drawn from the means of real kinds of blood cell."""
    adata = ad.read_h5ad(data / "raw" / "rna_zheng_counts.h5ad")
    genes = adata[:, np.argsort(-adata.X.getnnz(axis=0))[:n_columns]].to_df()
    means = genes.groupby(adata.obs["truth"], observed=True).mean().to_numpy()
    rng = np.random.default_rng(0)
    counts = rng.poisson(means[rng.integers(len(means), size=n_rows)])
    return AnnData(np.log1p(counts, dtype=np.float32))


def cost_of(call: Callable[[], object]) -> tuple[float, int]:
    """Its seconds, and the bytes that it adds to the peak of resident memory. Linux only."""
    ctypes.CDLL(None).malloc_trim(0)  # or the call would reuse freed pages unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets this process's peak
    before = resident_bytes("VmRSS")
    return timed(call)[0], resident_bytes("VmHWM") - before


def measure_memory(
    name: str, adata: AnnData, tool: Callable[..., object] = scamp, **options: object
) -> dict[str, str]:
    seconds, added = cost_of(partial(tool, adata, **options))
    size = 4 * adata.n_obs * adata.n_vars
    return {
        "data": name,
        "rows × columns": "{:,} × {:,}".format(*adata.shape),
        "s": f"{seconds:.1f}",
        "input MB": f"{size / 1e6:.0f}",
        "added MB": f"{added / 1e6:.0f}",
        "times the input": f"{added / size:.2f}",
    }


def run_memory(args: argparse.Namespace) -> None:
    """Peak resident memory that one call adds, over the size of its float32 input. Linux only."""
    warm_up()
    rows = [measure_memory(study, resampled(args.data, study, 10**6)) for study in STUDIES]
    rows.append(measure_memory("simulated", mixture(MILLION_SCALE)))
    genes = wide(args.data)
    scamp(genes[:300].copy(), use_rep="X", n_iter=1)
    print_table([*rows, measure_memory('genes, `use_rep="X"`', genes, use_rep="X")])


def run_lazy(args: argparse.Namespace) -> None:
    """The memory that each tool adds, for six million cells by 30 that stay in a file."""
    real = ad.read_h5ad(args.data / "studies" / f"{STUDIES[1]}.h5ad")
    reference = with_noise(AnnData(np.tile(real.X, 2), obs=real.obs), 10**5)  # 15 markers, twice
    scamp(reference)
    ss.tl.hierarchy(reference)
    ss.tl.ingest(reference[:100].copy(), reference)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path, store = Path(folder, "cells.h5ad"), Path(folder, "cells.zarr")
        whole = with_noise(reference, 6 * 10**6)
        whole.write_h5ad(path)
        whole.write_zarr(store)
        del whole
        lazy = AnnData(ad.experimental.read_elem_lazy(zarr.open(store, mode="r")["X"]))
        for name, adata in (("backed h5ad", ad.read_h5ad(path, backed="r")), ("lazy zarr", lazy)):
            rows.append(measure_memory(f"{name}, scamp", adata))
            rows.append(measure_memory(f"{name}, hierarchy", adata, ss.tl.hierarchy))
            options = {"adata_ref": reference, "key_added": "ingested"}
            rows.append(measure_memory(f"{name}, ingest", adata, ss.tl.ingest, **options))
    print_table(rows)


def run_ingest(args: argparse.Namespace) -> None:
    """Ingesting a million cells against clustering them, and its cost by the number of clusters."""
    warm_up()
    reference, adata = (resampled(args.data, STUDIES[1], n) for n in (10**5, 10**6))
    scamp(reference)
    ss.tl.ingest(reference[:100].copy(), reference)
    calls = partial(scamp, adata), partial(ss.tl.ingest, adata, reference, key_added="ingested")
    ours, ingest = np.median([[timed(call)[0] for call in calls] for _ in range(args.repeats)], 0)
    print(f"A million: scamp {ours:.2f} s, ingest {ingest:.2f} s, ratio {ingest / ours:.2f}.\n")
    rows = []
    for count in (50, 500):
        nearest = pairwise_distances_argmin(reference.X, reference.X[:count])
        reference.obs[f"k{count}"] = pd.Categorical(nearest.astype(str))
        ss.tl.cut(reference, count, key=f"k{count}")
        options = {"adata_ref": reference, "key": f"k{count}_{count}"}
        new = adata[: 10**5].copy()
        rows.append(measure_memory(f"{count} clusters", new, ss.tl.ingest, **options))
    print_table(rows)


def run_rare(args: argparse.Namespace) -> None:
    """The F1 of a tight, far group among resampled real cells, and the number of clusters."""
    rows = []
    for n_rows, n_rare in ((10**5, 60), (10**6, 60), (5 * 10**6, 250)):
        adata = resampled(args.data, STUDIES[1], n_rows)
        some, shape = adata.X[: 10**5], (n_rare, adata.n_vars)
        centre = np.where(np.arange(adata.n_vars) % 2, *np.quantile(some, [0.99, 0.05], axis=0))
        adata.X[:n_rare] = np.random.default_rng(0).normal(centre, 0.1 * some.std(axis=0), shape)
        found = scamp(adata)
        is_in = found == np.bincount(found[:n_rare]).argmax()
        rows.append(
            {
                "rare cells": f"{n_rare} in {n_rows:,}",
                "F1": f"{2 * is_in[:n_rare].sum() / (n_rare + is_in.sum()):.2f}",
                "clusters": str(found.max() + 1),
                "flagged": f"{adata.obs['scamp_outlier'].mean():.2%}",
            }
        )
    print_table(rows)


def in_processes(call: Callable[[], object], count: int) -> None:
    processes = [multiprocessing.get_context("fork").Process(target=call) for _ in range(count)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()


def run_threads(args: argparse.Namespace) -> None:
    """Two threads against one, each the best of a few runs.

    Two separate processes, each making the whole call, show the most that the machine can gain.
    """
    warm_up()
    rows = []
    for n_rows in (30_000, 10**6):
        call = partial(scamp, resampled(args.data, STUDIES[0], n_rows))
        alone = partial(call, n_jobs=1)
        calls = alone, partial(call, n_jobs=2), partial(in_processes, alone, 2)
        times = [[timed(each)[0] for each in calls] for _ in range(args.repeats)]
        one, two, apart = np.min(times, axis=0)
        rows.append(
            {
                "rows": f"{n_rows:,}",
                "1 thread s": f"{one:.2f}",
                "2 threads s": f"{two:.2f}",
                "times as fast": f"{one / two:.2f}",
                "gain of two processes": f"{2 * one / apart:.2f}",
            }
        )
    print_table(rows)


STARTUP = """
import json, sys, time
import anndata, numba
start = time.perf_counter()
import scamp_sc as ss
imported = time.perf_counter()
ss.tl.scamp(ss.datasets.iris(), method=sys.argv[1], progress=False)
print(json.dumps([imported - start, time.perf_counter() - imported]))
"""


def run_startup(args: argparse.Namespace) -> None:
    """The import, after anndata and numba, and the first call on iris, in new processes."""
    rows = []
    for method in args.methods:
        with tempfile.TemporaryDirectory() as cache:
            for state in ("empty", "filled"):
                command = [sys.executable, "-c", STARTUP, method]
                env = os.environ | {"NUMBA_CACHE_DIR": cache}
                done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
                importing, calling = json.loads(done.stdout)
                rows.append(
                    {
                        "method": method,
                        "cache": state,
                        "import s": f"{importing:.3f}",
                        "first call s": f"{calling:.1f}",
                        "says it compiles": "yes" if "compiling" in done.stderr else "no",
                    }
                )
    print_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    of_time = run_files, run_million, run_scaling, run_threads, run_startup, run_ingest
    for run in (*of_time, run_memory, run_lazy, run_rare):
        name = run.__name__.removeprefix("run_")
        command = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
        command.set_defaults(run=run)
        if run is run_startup:
            command.add_argument("--methods", nargs="+", default=["auto", "paper"])
        else:
            command.add_argument("data", type=Path, help="the folder of docs/accuracy.md's data")
        if run in (run_files, run_threads, run_ingest):
            command.add_argument("--repeats", type=int, default=3)

    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # advice on the files, which are used as they are
    args.run(args)


if __name__ == "__main__":
    main()
