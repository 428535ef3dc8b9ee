"""The default call against published labels, beside the paper's method, Leiden and FlowSOM.

Takes a folder of h5ad files with labels in `obs["truth"]`. A file with `obsm["X_pca"]` is clustered
on that, any other on X. All rows are clustered, and the labelled ones are scored.
"""

from __future__ import annotations

import argparse
import itertools
import sys
import warnings
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import peers
from anndata import AnnData
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scoring import labelled_ari, matrix_of, print_table, rep_of, scamp

import scamp_sc as ss

RESOLUTIONS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0)
RIVALS = ("paper", "leiden", "flowsom")
LOW_SHARE = 0.75
NAMED_SIZE = 25

Runs = list[NDArray[np.int64]]


def f1_by_population(truth: pd.Series, found: NDArray[np.int64]) -> pd.Series:
    """Each population's F1 with its cluster, where no two populations may take the same one."""
    table = pd.crosstab(truth.to_numpy(), found)
    counts = table.to_numpy()
    f1 = 2 * counts / (counts.sum(axis=1, keepdims=True) + counts.sum(axis=0))
    populations, clusters = linear_sum_assignment(f1, maximize=True)
    matched = pd.Series(f1[populations, clusters], index=table.index[populations])
    return matched.reindex(table.index, fill_value=0.0)


def true_terms(result: AnnData) -> list[bool]:
    """For each term in the label of a sizeable cluster, whether its median is at that level."""
    cuts = ss.get.boundaries(result).groupby("feature", observed=True)["boundary"].agg(sorted)
    clusters = result.to_df().groupby(result.obs["scamp"], observed=True)
    medians, sizes = clusters.median(), clusters.size()
    return [
        np.searchsorted(cuts[term.feature], medians.loc[term.cluster, term.feature]) == term.level
        for term in ss.get.levels(result).itertuples()
        if sizes[term.cluster] >= NAMED_SIZE
    ]


def disagreement(result: AnnData) -> pd.DataFrame:
    """For each labelled cell: is its vote share low, and is it unlike most of its cluster?"""
    obs = result.obs[result.obs["truth"].notna()]
    usual = pd.crosstab(obs["scamp"], obs["truth"]).idxmax(axis=1).astype(str)
    differs = usual[obs["scamp"]].to_numpy() != obs["truth"].astype(str).to_numpy()
    return pd.DataFrame({"low": obs["scamp_confidence"].to_numpy() < LOW_SHARE, "differs": differs})


def run_rivals(adata: AnnData, names: list[str], seeds: range) -> dict[str, Runs]:
    X, truth, runs = matrix_of(adata), adata.obs["truth"], {}
    if "paper" in names:
        runs["paper"] = [scamp(adata, method="paper", rng=s, **rep_of(adata)) for s in seeds]
    if "leiden" in names:
        sweeps = [peers.leiden_sweep(X, RESOLUTIONS, seed) for seed in seeds]
        by_resolution = {r: [sweep[r] for sweep in sweeps] for r in RESOLUTIONS}
        runs["Leiden"] = by_resolution[1.0]
        runs["Leiden, best"] = max(
            by_resolution.values(), key=lambda found: sum(labelled_ari(truth, f) for f in found)
        )
    if "flowsom" in names:
        runs["FlowSOM"] = [peers.flowsom(X, truth.nunique(), seed) for seed in seeds]
    return runs


def describe_default(name: str, results: list[AnnData], runs: Runs) -> dict[str, str]:
    cells = pd.concat(map(disagreement, results))
    differing = cells.groupby("low")["differs"].mean().reindex([True, False])
    agreement = [labelled_ari(pd.Series(a), b) for a, b in itertools.combinations(runs, 2)]
    terms = [] if rep_of(results[0]) else [t for result in results for t in true_terms(result)]
    return {
        "file": name,
        "ARI of two seeds": f"{np.mean(agreement):.3f}" if agreement else "",
        "true label terms": f"{sum(terms)} of {len(terms)}" if terms else "",
        f"cells under {LOW_SHARE:.0%} of the vote": f"{cells['low'].mean():.1%}",
        "of those, disagree": f"{differing[True]:.1%}" if cells["low"].any() else "",
        "of the others, disagree": f"{differing[False]:.1%}",
    }


def print_scores(scores: pd.DataFrame) -> None:
    """A cell holds ARI / mean F1 of the populations / number of clusters."""
    for kind, of_kind in scores.groupby("kind", sort=False):
        by_file = of_kind.groupby(["file", "method"], sort=False)[["ARI", "F1", "k"]].mean()
        rows = {}
        for (file, method), (ari, f1, k) in by_file.iterrows():
            rows.setdefault(file, {kind: file})[method] = f"{ari:.3f} / {f1:.2f} / {k:.0f}"
        means = by_file.groupby("method", sort=False).mean()
        overall = {method: f"**{m.ARI:.3f}** / {m.F1:.2f}" for method, m in means.iterrows()}
        print_table([*rows.values(), {kind: "**mean**"} | overall])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path, help="the folder of labelled h5ad files")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rivals", nargs="*", choices=RIVALS, default=RIVALS)
    parser.add_argument("--populations", type=Path, help="a CSV file for each population's F1")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "The vote left")  # single cells do no harm here
    paths, seeds = sorted(args.panel.glob("*.h5ad")), range(args.seeds)
    if not paths:
        parser.error(f"{args.panel} holds no h5ad file")

    scores, populations, defaults = [], {}, []
    for path in paths:
        print(path.stem, file=sys.stderr, flush=True)
        adata = ad.read_h5ad(path)
        truth, options = adata.obs["truth"], rep_of(adata) | {"progress": False, "copy": True}
        results = [ss.tl.scamp(adata, rng=seed, **options) for seed in seeds]
        runs = {"default": [r.obs["scamp"].cat.codes.to_numpy(np.int64) for r in results]}
        defaults.append(describe_default(path.stem, results, runs["default"]))
        kind = "principal components" if rep_of(adata) else "measured features"
        for method, found in (runs | run_rivals(adata, args.rivals, seeds)).items():
            f1 = pd.concat([f1_by_population(truth, f) for f in found], axis=1).mean(axis=1)
            populations.setdefault(method, {})[path.stem] = f1
            scores += [
                (kind, path.stem, method, labelled_ari(truth, f), f1.mean(), len(np.unique(f)))
                for f in found
            ]

    print_scores(pd.DataFrame(scores, columns=["kind", "file", "method", "ARI", "F1", "k"]))
    print_table(defaults)
    table = pd.DataFrame({method: pd.concat(files) for method, files in populations.items()})
    table = table.rename_axis(["file", "population"]).round(2)
    if args.populations:
        table.to_csv(args.populations)
    else:
        print(table.to_string())


if __name__ == "__main__":
    main()
