"""The default call against published labels, beside the paper's method, Leiden and FlowSOM.

Takes a folder of h5ad files with labels in `obs["truth"]`, or one with panel/, wider/ and studies/.
A file with `obsm["X_pca"]` is clustered on that, any other on X. All rows are clustered, and the
labelled ones are scored.
"""

from __future__ import annotations

import argparse
import itertools
import sys
import time
import warnings
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import peers
from anndata import AnnData
from numpy.typing import NDArray
from scoring import (
    UNSCORED,
    f1_by_population,
    labelled_ari,
    labelled_files,
    matrix_of,
    print_table,
    rep_of,
    scamp,
)

import scamp_sc as ss

RESOLUTIONS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 2.0)
RIVALS = ("paper", "leiden", "flowsom")
LOW_SHARE = 0.75
SIZEABLE = 0.005
MOST_PAPER_VALUES = 250_000  # past that, the published algorithm takes minutes a file

Runs = list[NDArray[np.int64]]


def disagreement(result: AnnData) -> pd.DataFrame:
    """For each labelled cell: is its vote share low, and is it unlike most of its cluster?"""
    obs = result.obs[result.obs["truth"].notna()]
    usual = pd.crosstab(obs["scamp"], obs["truth"]).idxmax(axis=1).astype(str)
    differs = usual[obs["scamp"]].to_numpy() != obs["truth"].astype(str).to_numpy()
    return pd.DataFrame({"low": obs["scamp_confidence"].to_numpy() < LOW_SHARE, "differs": differs})


def run_rivals(adata: AnnData, names: list[str]) -> dict[str, Runs]:
    X, truth, runs = matrix_of(adata), adata.obs["truth"], {}
    if "paper" in names and X.size <= MOST_PAPER_VALUES:
        runs["paper"] = [scamp(adata, method="paper", max_iter=50, **rep_of(adata))]
    if "leiden" in names:
        sweep = peers.leiden_sweep(X, RESOLUTIONS)
        runs["Leiden"] = [sweep[1.0]]
        runs["Leiden, best"] = [max(sweep.values(), key=lambda found: labelled_ari(truth, found))]
    if "flowsom" in names:
        runs["FlowSOM"] = [peers.flowsom(X, truth.nunique())]
    return runs


def describe_votes(name: str, results: list[AnnData], runs: Runs) -> dict[str, str]:
    cells = pd.concat(map(disagreement, results))
    differing = cells.groupby("low")["differs"].mean().reindex([True, False])
    agreement = [labelled_ari(pd.Series(a), b) for a, b in itertools.combinations(runs, 2)]
    return {
        "file": name,
        "ARI of two seeds": f"{np.mean(agreement):.3f}" if agreement else "",
        f"cells under {LOW_SHARE:.0%} of the vote": f"{cells['low'].mean():.1%}",
        "of those, disagree": f"{differing[True]:.1%}" if cells["low"].any() else "",
        "of the others, disagree": f"{differing[False]:.1%}",
    }


def count_sizeable(runs: Runs) -> str:
    return ", ".join(str((np.bincount(found) >= SIZEABLE * len(found)).sum()) for found in runs)


def describe_tenth(name: str, adata: AnnData, runs: Runs) -> dict[str, str]:
    """Whether more cells mean more clusters."""
    tenths = []
    for seed in range(len(runs)):
        rows = np.random.default_rng(seed).choice(adata.n_obs, adata.n_obs // 10, replace=False)
        tenths.append(scamp(adata[np.sort(rows)].copy(), rng=seed))
    return {"study": name, "a tenth": count_sizeable(tenths), "all rows": count_sizeable(runs)}


def describe_unscored(name: str, runs: Runs, seconds: float) -> dict[str, str]:
    return {
        "file": name,
        "clusters": ", ".join(str(found.max() + 1) for found in runs),
        "share of the largest": ", ".join(f"{np.mean(found == 0):.0%}" for found in runs),
        "s a run": f"{seconds:.1f}",
    }


def print_scores(scores: pd.DataFrame) -> None:
    """A cell holds ARI / mean F1 of the populations / number of clusters."""
    for kind, of_kind in scores.groupby("kind", sort=False):
        rows, methods = {}, list(of_kind["method"].unique())
        columns = ["ARI", "F1", "k"]
        by_file = of_kind.groupby(["folder", "file", "method"], sort=False)[columns].mean()
        for (_, file, method), (ari, f1, k) in by_file.iterrows():
            row = rows.setdefault(file, {kind: file} | dict.fromkeys(methods, ""))
            row[method] = f"{ari:.3f} / {f1:.2f} / {k:.0f}"
        for name, part in (("panel", by_file.query("folder == 'panel'")), ("all", by_file)):
            by_method, count = part.groupby("method"), len(part.groupby("file"))
            row = rows[name] = {kind: f"**mean of {name}**"} | dict.fromkeys(methods, "")
            for method, mean in by_method.mean()[by_method.size() == count].iterrows():
                row[method] = f"**{mean.ARI:.3f} / {mean.F1:.3f}**"
        print_table(list(rows.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of labelled h5ad files")
    parser.add_argument("--seeds", type=int, default=3, help="of the default; the rivals get one")
    parser.add_argument("--rivals", nargs="*", choices=RIVALS, default=RIVALS)
    parser.add_argument("--populations", type=Path, help="a CSV file for each population's F1")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # advice on the files, which are used as they are

    scores, populations, votes, tenths, unscored = [], {}, [], [], []
    for path in labelled_files(args.data):
        print(path.stem, file=sys.stderr, flush=True)
        adata, name, start = ad.read_h5ad(path), path.stem, time.perf_counter()
        truth, options = adata.obs["truth"], rep_of(adata) | {"progress": False, "copy": True}
        results = [ss.tl.scamp(adata, rng=seed, **options) for seed in range(args.seeds)]
        seconds = (time.perf_counter() - start) / args.seeds
        runs = [result.obs["scamp"].cat.codes.to_numpy(np.int64) for result in results]
        if path.parent.name == "studies":
            tenths.append(describe_tenth(name, adata, runs))
        if name in UNSCORED:
            unscored.append(describe_unscored(name, runs, seconds))
            continue
        votes.append(describe_votes(name, results, runs))
        case = "embeddings" if rep_of(adata) else "markers", path.parent.name, name
        for method, found in ({"default": runs} | run_rivals(adata, args.rivals)).items():
            f1 = pd.concat([f1_by_population(truth, f) for f in found], axis=1).mean(axis=1)
            populations.setdefault(method, {})[name] = f1
            scores += [
                (*case, method, labelled_ari(truth, f), f1.mean(), len(np.unique(f))) for f in found
            ]

    columns = ["kind", "folder", "file", "method", "ARI", "F1", "k"]
    print_scores(pd.DataFrame(scores, columns=columns))
    for rows in filter(None, (votes, tenths, unscored)):
        print_table(rows)
    if args.populations:
        table = pd.DataFrame({method: pd.concat(files) for method, files in populations.items()})
        table.rename_axis(["file", "population"]).round(2).to_csv(args.populations)


if __name__ == "__main__":
    main()
