"""The default call should split no single cloud, miss no rare group, and not grow with the cells.

`clouds` simulates its data. `rare` draws cells from the largest table of markers. `tenth` compares
each table of 20,000 rows or more with a tenth of it, and shows those with one label too.
"""

from __future__ import annotations

import argparse
import itertools

import numpy as np
from anndata import AnnData
from data import labelled, largest_of_markers, parser_with_data, resampled, some_rows
from numpy.typing import NDArray
from scoring import clustered, codes, print_table, scamp

CLOUDS = {
    "Gaussian": lambda rng, shape: rng.normal(size=shape),
    "t, 3 degrees of freedom": lambda rng, shape: rng.standard_t(3, shape),
    "log-normal": lambda rng, shape: rng.lognormal(size=shape),
    "Poisson, mean 3": lambda rng, shape: rng.poisson(3, shape),
}
SEEDS_BY_ROWS = {200: 10, 1_000: 5, 5_000: 2, 50_000: 1}
COLUMNS = (2, 5, 20, 50)
WHOLE = 0.98
FORMS = ("features", "embedding")


def cluster(X: NDArray[np.number], form: str, seed: int) -> NDArray[np.int64]:
    adata = AnnData(X.astype(np.float32))
    adata.obsm["X_cloud"] = adata.X
    return scamp(adata, rng=seed, use_rep="X_cloud" if form == "embedding" else "X")


def run_clouds(args: argparse.Namespace) -> None:
    rows = []
    for kind, (name, draw) in enumerate(CLOUDS.items()):
        rows.append({"cloud": name})
        for n, n_seeds in SEEDS_BY_ROWS.items():
            whole = []
            for p, seed, form in itertools.product(COLUMNS, range(n_seeds), range(len(FORMS))):
                X = draw(np.random.default_rng([kind, n, p, seed, form]), (n, p))
                whole.append(np.bincount(cluster(X, FORMS[form], seed)).max() >= WHOLE * n)
            rows[-1][f"{n:,} rows"] = f"{sum(whole)} of {len(whole)}"
    print_table(rows)


def run_rare(args: argparse.Namespace) -> None:
    """The F1 of a tight, far group among resampled real cells."""
    real, rows = largest_of_markers(args), []
    for n_rows, n_rare in ((10**5, 60), (10**6, 60), (5 * 10**6, 250)):
        adata = resampled(real, n_rows)
        some, shape = adata.X[: 10**5], (n_rare, adata.n_vars)
        centre = np.where(np.arange(adata.n_vars) % 2, *np.quantile(some, [0.99, 0.05], axis=0))
        adata.X[:n_rare] = np.random.default_rng(0).normal(centre, 0.1 * some.std(axis=0), shape)
        found = codes(result := clustered(adata))
        is_in = found == np.bincount(found[:n_rare]).argmax()
        rows.append(
            {
                "rare cells": f"{n_rare} in {n_rows:,}",
                "F1": 2 * is_in[:n_rare].sum() / (n_rare + is_in.sum()),
                "clusters": found.max() + 1,
                "flagged": f"{result.obs['scamp_outlier'].mean():.2%}",
            }
        )
    print_table(rows)


def run_tenth(args: argparse.Namespace) -> None:
    rows = []
    for name, adata in labelled(args):
        if adata.n_obs >= 20_000 or adata.obs["truth"].nunique() == 1:
            tenth = adata[some_rows(adata.n_obs, adata.n_obs // 10)].copy()
            few, many = (scamp(each).max() + 1 for each in (tenth, adata))
            rows.append({"file": name, "clusters in a tenth": few, "in all": many, "×": many / few})
    print_table(rows)


if __name__ == "__main__":
    commands = {"clouds": run_clouds, "rare": run_rare, "tenth": run_tenth}
    parser = parser_with_data(__doc__)
    parser.add_argument("command", choices=commands)
    args = parser.parse_args()
    commands[args.command](args)
