"""`batch_key` on real studies, on effects planted in real cells, and its cost.

Each command takes a folder of h5ad files with labels in `obs["truth"]`. A study also has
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
from scoring import labelled_ari, over_seeds, print_table

import scamp_sc as ss
from scamp_sc.tl import _batches

N_SAMPLES = 8
GAINS = (0.75, 1.3)
OFFSET = 0.5  # its standard deviation, in those of the marker
NOISE = 0.25  # likewise; with much less, the copies of each cell are a population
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


def ari_within_samples(adata: AnnData, found: NDArray[np.int64]) -> float:
    samples = adata.obs.groupby("sample", observed=True).indices.values()
    return float(np.mean([labelled_ari(adata.obs["truth"].iloc[at], found[at]) for at in samples]))


def scores_of(result: AnnData) -> dict[str, float]:
    truth, found, wrong = result.obs["truth"], codes(result), 100 * miscounted(result)
    return {
        "clusters": found.max() + 1,
        "ARI": labelled_ari(truth, found),
        "F1": f1_by_population(truth, found).mean(),
        "% miscounted, mean": wrong.mean(),
        "worst sample": wrong.max(),
    }


def each_sample_alone(adata: AnnData, seed: int) -> NDArray[np.int64]:
    found = np.zeros(adata.n_obs, dtype=np.int64)
    for rows in adata.obs.groupby("sample", observed=True).indices.values():
        found[rows] = codes(cluster(adata[rows], rng=seed))
    return found


def run_studies(args: argparse.Namespace) -> None:
    shared, separate, seeds = [], [], range(args.seeds)
    for path in sorted(args.folder.glob(f"{args.only}*.h5ad")):
        adata, study = ad.read_h5ad(path), {"study": path.stem}
        # Where each sample's gates have their own names, a sample can only be scored by itself.
        by_sample = (adata.obs.groupby("truth", observed=True)["sample"].nunique() == 1).all()
        runs = {}
        if by_sample:
            runs["each sample alone"] = [each_sample_alone(adata, seed) for seed in seeds]
        for key in [None, *(key for key in ("batch", "sample") if key in adata.obs)]:
            results = (cluster(adata, batch_key=key, rng=seed) for seed in seeds)
            if by_sample:
                runs[key or "none"] = list(map(codes, results))
            else:
                scores = over_seeds(list(map(scores_of, results)))
                shared.append(study | {"`batch_key`": key or "none"} | scores)
        for name, found in runs.items():
            aris = [{"ARI within samples": ari_within_samples(adata, each)} for each in found]
            separate.append(study | {"`batch_key`": name} | over_seeds(aris))
    for rows in filter(None, (shared, separate)):
        print_table(rows)


def distorted(adata: AnnData, rng: np.random.Generator) -> AnnData:
    sample = adata.obs["sample"].to_numpy()
    shape = sample.max() + 1, adata.n_vars
    gain, offset = rng.uniform(*GAINS, shape), rng.normal(0, OFFSET, shape) * adata.X.std(axis=0)
    values = (adata.X * gain[sample] + offset[sample]).astype(adata.X.dtype)
    return AnnData(values, obs=adata.obs.copy(), var=adata.var)


def odds_of(population: str, result: AnnData, samples: NDArray[np.bool_]) -> np.float64:
    """Its cells in these samples for each other cell, by `get.counts`."""
    result.obs["called"] = called(result)
    totals = ss.get.counts(result, "sample", key="called").to_df()[samples].sum()
    return totals.get(population, 0) / totals.drop(population, errors="ignore").sum()


def planted(adata: AnnData, seed: int) -> dict[str, float]:
    rng, truth = np.random.default_rng(seed), adata.obs["truth"]
    adata.obs["sample"] = sample = rng.integers(N_SAMPLES, size=adata.n_obs)
    plain, shifted = cluster(adata, rng=seed), distorted(adata, rng)
    at_random = cluster(adata, batch_key="sample", rng=seed)
    scores = {
        "ARI": labelled_ari(truth, codes(plain)),
        "distorted": labelled_ari(truth, codes(cluster(shifted, rng=seed))),
        "and aligned": labelled_ari(truth, codes(cluster(shifted, batch_key="sample", rng=seed))),
    }

    # Many cells have no label, so the populations are taken as the undistorted run finds them.
    shifted.obs["truth"] = populations = called(plain)
    population = populations.value_counts().index[:2][-1]
    is_in = (populations == population).to_numpy()
    is_even, is_first = np.arange(N_SAMPLES) % 2 == 0, np.arange(N_SAMPLES) == 0
    gone = is_in & is_even[sample] & (rng.random(adata.n_obs) > 1 / THINNING)
    thinned = cluster(shifted[~gone], batch_key="sample", rng=seed)
    absent = cluster(shifted[~(is_in & is_first[sample])], batch_key="sample", rng=seed)
    fold = odds_of(population, thinned, ~is_even) / odds_of(population, thinned, is_even)
    left = odds_of(population, absent, is_first) / odds_of(population, absent, ~is_first)
    return scores | {
        f"thinned {THINNING}-fold, counted as": fold,
        "absent, share of the usual count": left,
        "cells moved by random batches": np.count_nonzero(codes(plain) != codes(at_random)),
    }


def run_planted(args: argparse.Namespace) -> None:
    rows = []
    for path in sorted(args.folder.glob(f"{args.only}*.h5ad")):
        if "X_pca" not in (adata := ad.read_h5ad(path)).obsm:
            runs = [planted(adata, seed) for seed in range(args.seeds)]
            rows.append({"file": path.stem} | over_seeds(runs))
    print_table(rows)


def million(adata: AnnData, n_cells: int = 1_000_000, n_batches: int = 100) -> AnnData:
    """Cells drawn from one batch of a study, with noise, in distorted batches."""
    rng = np.random.default_rng(0)
    largest = adata.X[adata.obs["batch"] == adata.obs["batch"].mode()[0]]
    values = largest[rng.integers(len(largest), size=n_cells)]
    values += rng.normal(0, NOISE, values.shape) * largest.std(axis=0)
    obs = pd.DataFrame({"sample": np.arange(n_cells) * n_batches // n_cells}).rename(index=str)
    return distorted(AnnData(values, obs=obs), rng)


def cost(adata: AnnData) -> dict[str, str]:
    """Everything that `batch_key` adds counts as aligning. Both calls cluster the same values."""
    aligned = AnnData(ss.get.aligned(cluster(adata, batch_key="sample", n_iter=1)))
    seconds = np.empty((3, 2))
    for repeat, which in np.ndindex(seconds.shape):
        data, key = (adata, "sample") if which else (aligned, None)
        start = time.perf_counter()
        ss.tl.scamp(data, batch_key=key, progress=False)
        seconds[repeat, which] = time.perf_counter() - start
    without, with_key = np.median(seconds, axis=0)

    peaks, align = [], _batches.align

    def traced(*arguments: object) -> object:
        tracemalloc.start()
        outcome = align(*arguments)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        return outcome

    with mock.patch.object(_batches, "align", traced):
        ss.tl.scamp(adata, batch_key="sample", n_iter=1, progress=False)
    return {
        "cells × markers": f"{adata.n_obs:,} × {adata.n_vars}",
        "already aligned": f"{without:.2f} s",
        "with `batch_key`": f"{with_key:.2f} s",
        "ratio": f"{with_key / without:.2f}",
        "aligning's peak memory over the input's": f"{peaks[0] / adata.X.nbytes:.2f}",
    }


def run_cost(args: argparse.Namespace) -> None:
    rows = []
    for path in sorted(args.folder.glob(f"{args.only}*.h5ad")):
        if "batch" in (adata := ad.read_h5ad(path)).obs:
            rows.append({"cells of": path.stem} | cost(million(adata)))
    print_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for run in (run_studies, run_planted, run_cost):
        command = commands.add_parser(run.__name__.removeprefix("run_"))
        command.set_defaults(run=run)
        command.add_argument("folder", type=Path)
        command.add_argument("--only", default="", help="the start of the files' names")
        if run is not run_cost:
            command.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    args.run(args)


if __name__ == "__main__":
    main()
