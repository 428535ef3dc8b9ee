"""Time and memory, a command for each claim. Compiling is left out, except by `startup`.

Run on a quiet machine. `million` and `lazy` draw their cells from the largest table of markers.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import peers
import scanpy as sc
from anndata import AnnData
from data import (
    is_embedding,
    labelled,
    largest_of_markers,
    matrix_of,
    parser_with_data,
    resampled,
)
from scipy import sparse
from scoring import print_table
from sklearn.metrics import pairwise_distances_argmin
from timing import added_megabytes, seconds

import scamp_sc as ss

FEWEST_ROWS = {"FlowSOM": 50_000, "Leiden": 1_000}

scamp = partial(ss.tl.scamp, progress=False)


def run_peers(args: argparse.Namespace) -> None:
    """The default call against FlowSOM on markers, and neighbours and Leiden on embeddings."""
    races = {peer: [] for peer in FEWEST_ROWS}
    for name, adata in labelled(args):
        X, peer = matrix_of(adata), "Leiden" if is_embedding(adata) else "FlowSOM"
        if len(X) < FEWEST_ROWS[peer]:
            continue
        ours = partial(scamp, adata, use_rep="X_pca" if peer == "Leiden" else "X")
        ours()  # to compile
        if peer == "Leiden":
            theirs = partial(peers.leiden, X)
            theirs()
        else:
            theirs = partial(peers.flowsom, X, adata.obs["truth"].nunique())
            peers.flowsom(X[:1000], 2)
        races[peer].append((X.shape, name, *(seconds(f, args.repeats) for f in (ours, theirs))))
    for peer, results in races.items():
        rows = [
            {
                "file": name,
                "rows × columns": "{:,} × {}".format(*shape),
                "`tl.scamp`, s": f"{ours:.2f}",
                f"{peer}, s": f"{theirs:.2f}",
                "times as fast": f"{theirs / ours:.2f}",
            }
            for shape, name, ours, theirs in sorted(results, reverse=True)
        ]
        if rows:
            print_table(rows)
            mean = statistics.geometric_mean(theirs / ours for *_, ours, theirs in results)
            print(f"Geometric mean: {mean:.2f} times as fast as {peer}.\n", flush=True)


def marker_table(adata: AnnData) -> dict[str, str]:
    """For each label, its two highest markers and its lowest. No two labels get the same."""
    values = adata.to_df()
    z = ((values - values.mean()) / values.std()).groupby(adata.obs["truth"], observed=True).mean()
    ranked = {str(name): row.sort_values().index for name, row in z.iterrows()}
    terms = {name: "{}+ {}+ {}-".format(*sorted(at[-2:]), at[0]) for name, at in ranked.items()}
    return pd.Series(terms).drop_duplicates().to_dict()


def run_million(args: argparse.Namespace) -> None:
    """Each tool on a million cells, as a multiple of the time that clustering them takes."""
    real = largest_of_markers(args)
    table, reference = marker_table(real), scamp(resampled(real, 10**5), copy=True)
    for n_rows in (10_000, 10**6):  # the first only compiles
        adata = resampled(real, n_rows)
        adata.obs["sample"] = pd.Categorical(np.arange(adata.n_obs) % 20)
        calls = {
            "`tl.scamp` with 20 batches": partial(scamp, adata, batch_key="sample", key_added="b"),
            "`tl.scamp` on one thread": partial(scamp, adata, n_jobs=1),
            "`tl.scamp`": partial(scamp, adata),
            "`tl.ingest`": partial(ss.tl.ingest, adata, reference, key_added="ingested"),
            "`tl.cell_types`, tree included": partial(ss.tl.cell_types, adata, table),
            "`tl.hierarchy`": partial(ss.tl.hierarchy, adata),
        }
        times = {name: seconds(call, args.repeats) for name, call in calls.items()}
        if not args.no_peers:
            times["FlowSOM"] = seconds(partial(peers.flowsom, adata.X, real.obs["truth"].nunique()))
    print(f"{adata.n_obs:,} × {adata.n_vars}")
    ratios = {name: time / times["`tl.scamp`"] for name, time in times.items()}
    print_table([{"call": n, "s": f"{times[n]:.2f}", "ratio": f"{ratios[n]:.2f}"} for n in times])


def run_lazy(args: argparse.Namespace) -> None:
    """The memory that each tool adds, for six million cells by 30 that stay in a file."""
    import zarr

    real = largest_of_markers(args)
    widened = AnnData(real.X[:, np.arange(30) % real.n_vars], obs=real.obs)
    reference = scamp(resampled(widened, 10**5), copy=True)
    ss.tl.hierarchy(reference)
    ss.tl.ingest(reference[:100].copy(), reference)
    tools = {
        "`tl.scamp`": scamp,
        "`tl.hierarchy`": ss.tl.hierarchy,
        "`tl.ingest`": partial(ss.tl.ingest, adata_ref=reference, key_added="ingested"),
    }
    with tempfile.TemporaryDirectory() as folder:
        path, store = Path(folder, "cells.h5ad"), Path(folder, "cells.zarr")
        whole = resampled(widened, 6 * 10**6)
        whole.write_h5ad(path)
        ad.io.write_elem(zarr.open(store, mode="w"), "X", whole.X)
        size = whole.X.nbytes / 1e6
        del whole
        lazy = AnnData(ad.experimental.read_elem_lazy(zarr.open(store, mode="r")["X"]))
        rows = []
        for name, adata in (("backed h5ad", ad.read_h5ad(path, backed="r")), ("lazy zarr", lazy)):
            added = {tool: added_megabytes(partial(call, adata)) for tool, call in tools.items()}
            shown = {tool: f"{mb:.0f} MB, {mb / size:.2f}" for tool, mb in added.items()}
            rows.append({f"{size:.0f} MB as": name} | shown)
    print_table(rows)


def simulated_genes(n_cells: int, n_kinds: int, n_genes: int = 2_000) -> AnnData:
    """Logged counts, about a tenth of them above zero. Each kind has some twenty genes up."""
    rng = np.random.default_rng(0)
    rates = rng.lognormal(-3, 1.3, n_genes) * np.where(rng.random((n_kinds, n_genes)) < 0.01, 20, 1)
    kind = rng.integers(n_kinds, size=n_cells)
    parts = np.array_split(kind, n_cells // 2_000)
    X = sparse.vstack([sparse.csr_matrix(rng.poisson(rates[part]), dtype="f4") for part in parts])
    adata = AnnData(X, var=pd.DataFrame(index=[f"G{at}" for at in range(n_genes)]))
    adata.obs["kind"] = pd.Categorical(kind.astype(str))
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    return adata


def run_markers(args: argparse.Namespace) -> None:
    """`get.markers` against scanpy's Wilcoxon test, on 200,000 simulated cells."""
    for n_cells in (2_000, 200_000):  # the first only compiles
        adata = simulated_genes(n_cells, 20)
        ours = seconds(partial(ss.get.markers, adata, "kind"))
        wilcoxon = partial(sc.tl.rank_genes_groups, adata, "kind", method="wilcoxon", pts=True)
        theirs = seconds(wilcoxon)
    print(f"get.markers {ours:.2f} s, Wilcoxon {theirs:.1f} s: {theirs / ours:.1f} times as fast.")


def run_growth(args: argparse.Namespace) -> None:
    """The memory of `tl.ingest` and `tl.annotate`, from 50 clusters to 500."""
    reference, rows = resampled(largest_of_markers(args), 10**5), []
    for count in (5, 50, 500):  # the first only compiles
        nearest = pairwise_distances_argmin(reference.X, reference.X[:count])
        reference.obs[key := f"k{count}"] = pd.Categorical(nearest.astype(str))
        ss.tl.cut(reference, count, key=key)
        new = AnnData(reference.X, var=reference.var[[]])
        calls = {
            "`tl.ingest`": partial(ss.tl.ingest, new, reference, key=f"{key}_{count}"),
            "`tl.annotate`": partial(ss.tl.annotate, simulated_genes(30_000, count), "kind"),
        }
        added = {f"{name}, MB": f"{added_megabytes(call):.0f}" for name, call in calls.items()}
        rows.append({"clusters": count} | added)
    print_table(rows[1:])


FIRST_CALL = """
import scamp_sc as ss, timing
adata = ss.datasets.study()
print(timing.seconds(lambda: ss.tl.scamp(adata, progress=False)))
"""


def run_startup(args: argparse.Namespace) -> None:
    """The first call in a new process, before and after its kernels are compiled to disk."""
    with tempfile.TemporaryDirectory() as cache:
        command, env = [sys.executable, "-c", FIRST_CALL], os.environ | {"NUMBA_CACHE_DIR": cache}
        for state in ("After installing", "In a later process"):
            time = float(subprocess.check_output(command, env=env, cwd=Path(__file__).parent))
            print(f"{state}, the first call takes {time:.1f} s.", flush=True)


def main() -> None:
    runs = run_peers, run_million, run_markers, run_startup, run_lazy, run_growth
    commands = {run.__name__.removeprefix("run_"): run for run in runs}
    parser = parser_with_data(__doc__)
    summary = " ".join(f"{name}: {run.__doc__}" for name, run in commands.items())
    parser.add_argument("command", choices=commands, help=summary)
    parser.add_argument("--repeats", type=int, default=3, help="of `peers` and `million`")
    parser.add_argument("--no-peers", action="store_true", help="`million` without FlowSOM")
    args = parser.parse_args()
    commands[args.command](args)


if __name__ == "__main__":
    main()
