"""`batch_key` on real studies (`studies`), and on effects planted in real cells (`planted`)."""

from __future__ import annotations

import argparse

import numpy as np
import pandas as pd
from anndata import AnnData
from data import is_embedding, is_labelled_by_sample, labelled, parser_with_data, partitioned
from numpy.typing import NDArray
from scoring import clustered, codes, labelled_ari, matched_f1, over_seeds, print_table

import scamp_sc as ss

N_SAMPLES = 8
GAINS = (0.75, 1.3)
OFFSET = 0.5  # its standard deviation, in those of the marker
THINNING = 5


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
        "F1": matched_f1(truth, found),
        "% miscounted, mean": wrong.mean(),
        "worst sample": wrong.max(),
    }


def each_sample_alone(adata: AnnData, seed: int) -> NDArray[np.int64]:
    found = np.zeros(adata.n_obs, dtype=np.int64)
    for rows in adata.obs.groupby("sample", observed=True).indices.values():
        found[rows] = codes(clustered(adata[rows], rng=seed))
    return found


def run_studies(args: argparse.Namespace) -> None:
    shared, separate, seeds = [], [], range(args.seeds)
    for file, adata in labelled(args):
        if is_embedding(adata) or "sample" not in adata.obs:
            continue
        study, by_sample = {"study": file}, is_labelled_by_sample(adata)
        runs = {}
        if by_sample:
            runs["each sample alone"] = [each_sample_alone(adata, seed) for seed in seeds]
        for key in [None, *(key for key in ("batch", "sample") if key in adata.obs)]:
            results = (clustered(adata, batch_key=key, rng=seed) for seed in seeds)
            if by_sample:
                runs[key or "none"] = list(map(codes, results))
            else:
                scores = over_seeds(list(map(scores_of, results)))
                shared.append(study | {"`batch_key`": key or "none"} | scores)
        for name, found in runs.items():
            aris = [{"ARI within samples": ari_within_samples(adata, each)} for each in found]
            separate.append(study | {"`batch_key`": name} | over_seeds(aris))
    print_table(shared)
    print_table(separate)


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
    plain, shifted = clustered(adata, rng=seed), distorted(adata, rng)
    at_random = clustered(adata, batch_key="sample", rng=seed)
    scores = {
        "ARI": labelled_ari(truth, codes(plain)),
        "distorted": labelled_ari(truth, codes(clustered(shifted, rng=seed))),
        "and aligned": labelled_ari(truth, codes(clustered(shifted, batch_key="sample", rng=seed))),
    }

    # Many cells have no label, so the populations are taken as the undistorted run finds them.
    shifted.obs["truth"] = populations = called(plain)
    population = populations.value_counts().index[:2][-1]
    is_in = (populations == population).to_numpy()
    is_even, is_first = np.arange(N_SAMPLES) % 2 == 0, np.arange(N_SAMPLES) == 0
    gone = is_in & is_even[sample] & (rng.random(adata.n_obs) > 1 / THINNING)
    thinned = clustered(shifted[~gone], batch_key="sample", rng=seed)
    absent = clustered(shifted[~(is_in & is_first[sample])], batch_key="sample", rng=seed)
    fold = odds_of(population, thinned, ~is_even) / odds_of(population, thinned, is_even)
    left = odds_of(population, absent, is_first) / odds_of(population, absent, ~is_first)
    return scores | {
        f"thinned {THINNING}-fold, counted as": fold,
        "absent, share of the usual count": left,
        "cells moved by random batches": np.count_nonzero(codes(plain) != codes(at_random)),
    }


def run_planted(args: argparse.Namespace) -> None:
    rows = []
    for name, adata in partitioned(args):
        if not is_embedding(adata):
            runs = [planted(adata, seed) for seed in range(args.seeds)]
            rows.append({"file": name} | over_seeds(runs))
    print_table(rows)


def main() -> None:
    commands = {"studies": run_studies, "planted": run_planted}
    parser = parser_with_data(__doc__)
    parser.add_argument("command", choices=commands)
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    commands[args.command](args)


if __name__ == "__main__":
    main()
