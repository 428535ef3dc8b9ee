"""`batch_key` on real studies, on effects planted in real cells, and its cost.

`studies` and `planted` take a folder of h5ad files with labels in `obs["truth"]`. A study also has
`obs["sample"]`, and may have `obs["batch"]`.
"""

from __future__ import annotations

import argparse
import time
import tracemalloc
import warnings
from pathlib import Path
from unittest import mock

import anndata as ad
import numpy as np
import pandas as pd
from accuracy import f1_by_population
from anndata import AnnData
from numpy.typing import NDArray
from scoring import labelled_ari, print_table

import scamp_sc as ss
from scamp_sc.tl import _batches

N_SAMPLES = 8
GAINS = (0.75, 1.3)
OFFSET = 0.5  # its standard deviation, in those of the marker
THINNING = 5


def cluster(adata: AnnData, **options: object) -> AnnData:
    return ss.tl.scamp(adata, n_jobs=1, progress=False, copy=True, **options)


def codes(result: AnnData, key: str = "scamp") -> NDArray[np.int64]:
    return result.obs[key].cat.codes.to_numpy(np.int64)


def called(result: AnnData) -> pd.Series:
    """Each cell's population, if every cluster is taken for its commonest one."""
    commonest = pd.crosstab(result.obs["scamp"], result.obs["truth"]).idxmax(axis=1)
    return result.obs["scamp"].astype(str).map(commonest.astype(str))


def miscounted(result: AnnData) -> pd.Series:
    """By sample, the share of its labelled cells that must move to make its counts true."""
    obs = result.obs.assign(called=called(result)).dropna(subset="truth")
    true, found = (
        pd.crosstab(obs["sample"], obs[column].astype(str), normalize="index")
        for column in ("truth", "called")
    )
    return true.sub(found, fill_value=0).abs().sum(axis=1) / 2


def best_cut(result: AnnData) -> float:
    """The best ARI among the cuts of the tree, up to the number of clusters."""
    scores = [labelled_ari(result.obs["truth"], codes(result))]
    for count in range(2, result.obs["scamp"].nunique()):
        ss.tl.cut(result, count, key_added="cut")
        scores.append(labelled_ari(result.obs["truth"], codes(result, "cut")))
    return max(scores)


def ari_within_samples(adata: AnnData, found: NDArray[np.int64]) -> float:
    samples = adata.obs.groupby("sample", observed=True).indices.values()
    return float(np.mean([labelled_ari(adata.obs["truth"].iloc[at], found[at]) for at in samples]))


def run_studies(args: argparse.Namespace) -> None:
    shared, separate = [], []
    for path in sorted(args.folder.glob(f"{args.only}*.h5ad")):
        adata = ad.read_h5ad(path)
        # Where each sample's gates have their own names, a sample can only be scored by itself.
        by_sample = (adata.obs.groupby("truth", observed=True)["sample"].nunique() == 1).all()
        if by_sample:
            alone = np.zeros(adata.n_obs, dtype=np.int64)
            for rows in adata.obs.groupby("sample", observed=True).indices.values():
                alone[rows] = codes(cluster(adata[rows], rng=args.seed))
            score = f"{ari_within_samples(adata, alone):.3f}"
            separate.append(
                {"study": path.stem, "`batch_key`": "each sample alone", "clusters": ""}
                | {"ARI within samples": score}
            )
        for key in [None, *(key for key in ("batch", "sample") if key in adata.obs)]:
            result = cluster(adata, batch_key=key, rng=args.seed)
            truth, found = adata.obs["truth"], codes(result)
            row = {
                "study": path.stem,
                "`batch_key`": key or "none",
                "clusters": str(found.max() + 1),
            }
            if by_sample:
                score = f"{ari_within_samples(adata, found):.3f}"
                separate.append(row | {"ARI within samples": score})
                continue
            wrong = miscounted(result)
            row["ARI"] = f"{labelled_ari(truth, found):.3f}"
            row["F1"] = f"{f1_by_population(truth, found).mean():.3f}"
            row["best cut"] = f"{best_cut(result):.3f}"
            row["miscounted: mean, worst"] = f"{wrong.mean():.1%}, {wrong.max():.1%}"
            shared.append(row)
    for rows in filter(None, (shared, separate)):
        print_table(rows)


def distorted(adata: AnnData, rng: np.random.Generator) -> AnnData:
    sample, shape = adata.obs["sample"].to_numpy(), (N_SAMPLES, adata.n_vars)
    gain, offset = rng.uniform(*GAINS, shape), rng.normal(0, OFFSET, shape) * adata.X.std(axis=0)
    return AnnData(adata.X * gain[sample] + offset[sample], obs=adata.obs, var=adata.var)


def odds_of(population: str, result: AnnData, samples: NDArray[np.bool_]) -> float:
    """Its cells in these samples for each other cell, by `get.counts`."""
    result.obs["called"] = called(result)
    totals = ss.get.counts(result, "sample", key="called").to_df()[samples].sum()
    return float(totals.get(population, 0) / totals.drop(population, errors="ignore").sum())


def run_planted(args: argparse.Namespace) -> None:
    rows = []
    for path in sorted(args.folder.glob(f"{args.only}*.h5ad")):
        adata, rng = ad.read_h5ad(path), np.random.default_rng(args.seed)
        if "X_pca" in adata.obsm:
            continue
        truth = adata.obs["truth"]
        adata.obs["sample"] = sample = rng.integers(N_SAMPLES, size=adata.n_obs)
        plain, shifted = codes(cluster(adata)), distorted(adata, rng)
        at_random = codes(cluster(adata, batch_key="sample"))

        population = str(truth.value_counts().index[1])
        is_in = (truth == population).to_numpy()
        is_even, is_first = np.arange(N_SAMPLES) % 2 == 0, np.arange(N_SAMPLES) == 0
        gone = is_in & is_even[sample] & (rng.random(adata.n_obs) > 1 / THINNING)
        thinned = cluster(shifted[~gone], batch_key="sample")
        absent = cluster(shifted[~(is_in & is_first[sample])], batch_key="sample")
        fold = odds_of(population, thinned, ~is_even) / odds_of(population, thinned, is_even)
        left = odds_of(population, absent, is_first) / odds_of(population, absent, ~is_first)
        aligned = codes(cluster(shifted, batch_key="sample"))
        rows.append(
            {
                "file": path.stem,
                "ARI": f"{labelled_ari(truth, plain):.3f}",
                "distorted": f"{labelled_ari(truth, codes(cluster(shifted))):.3f}",
                "and aligned": f"{labelled_ari(truth, aligned):.3f}",
                f"thinned {THINNING}-fold, counted as": f"{fold:.1f}-fold",
                "absent, counted as": f"{left:.1%} of the usual",
                "cells moved by random batches": str(np.count_nonzero(plain != at_random)),
            }
        )
    print_table(rows)


def run_cost(args: argparse.Namespace) -> None:
    """A million cells in 100 batches. Everything that `batch_key` adds counts as aligning."""
    adata = ss.datasets.study(100, 10_000, 100)
    # Eight more markers, which are dim on every cell and pile up at zero.
    rng, batch = np.random.default_rng(0), adata.obs["batch"].cat.codes
    others = rng.normal(rng.uniform(0.4, 0.8, (100, 8))[batch], 0.4).clip(min=0)
    adata = AnnData(np.hstack([adata.X, others], dtype=np.float32), obs=adata.obs)
    cluster(adata[::200], batch_key="batch")  # compile
    aligned = AnnData(ss.get.aligned(cluster(adata, batch_key="batch", n_iter=1)))

    seconds = []
    for data, key in ((aligned, None), (adata, "batch")):
        start = time.process_time()
        ss.tl.scamp(data, batch_key=key, n_jobs=1, progress=False)
        seconds.append(time.process_time() - start)

    peaks, align = [], _batches.align

    def traced(*arguments: object) -> object:
        tracemalloc.start()
        outcome = align(*arguments)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        return outcome

    with mock.patch.object(_batches, "align", traced):
        ss.tl.scamp(adata, batch_key="batch", n_iter=1, n_jobs=1, progress=False)
    row = {
        "cells × markers": f"{adata.n_obs:,} × {adata.n_vars}",
        "already aligned": f"{seconds[0]:.2f} s",
        "with `batch_key`": f"{seconds[1]:.2f} s",
        "ratio": f"{seconds[1] / seconds[0]:.2f}",
        "aligning's peak memory over the input's": f"{peaks[0] / adata.X.nbytes:.2f}",
    }
    print_table([row])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for run in (run_studies, run_planted, run_cost):
        command = commands.add_parser(run.__name__.removeprefix("run_"))
        command.set_defaults(run=run)
        if run is not run_cost:
            command.add_argument("folder", type=Path)
            command.add_argument("--only", default="", help="the start of the files' names")
            command.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    args.run(args)


if __name__ == "__main__":
    main()
