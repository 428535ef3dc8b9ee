"""Cell types from marker tables: accuracy, unknown cells, absent types, and cost.

    python benchmarks/cell_types.py accuracy TABLES.json DATA
    python benchmarks/cell_types.py cost

TABLES.json maps a file under DATA, without ".h5ad", to its table: {"CD4 T": "CD3 CD4 CD8-"}. The
types are named as in the file's `obs["truth"]`.
"""

from __future__ import annotations

import argparse
import json
import time
import warnings
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import peers
import scanpy as sc
from scoring import matrix_of, print_table

import scamp_sc as ss

Table = dict[str, str]


def cluster(adata: ad.AnnData, seed: int) -> ad.AnnData:
    batch_key = "batch" if "batch" in adata.obs else None
    ss.tl.scamp(adata, batch_key=batch_key, rng=seed, n_jobs=1, progress=False)
    ss.tl.hierarchy(adata, n_jobs=1)
    return adata


def typed(adata: ad.AnnData, table: Table) -> np.ndarray:
    ss.tl.cell_types(adata, table, n_jobs=1)
    return adata.obs["scamp_types"].to_numpy(object)


def signs_of(adata: ad.AnnData, table: Table) -> pd.DataFrame:
    """Types × the markers that the file has."""
    rows = {
        name: {term.rstrip("-"): -1 if term.endswith("-") else 1 for term in terms.split()}
        for name, terms in table.items()
    }
    signs = pd.DataFrame(rows).T.fillna(0)
    return signs.loc[:, signs.columns.isin(adata.var_names)]


def leiden_z_scores(adata: ad.AnnData, table: Table) -> np.ndarray:
    """Each of Leiden's clusters takes the type whose markers have the highest mean z-score."""
    signs, logged = signs_of(adata, table), adata.copy()
    if "X_pca" in adata.obsm and adata.X.max() > 30:
        sc.pp.normalize_total(logged)
        sc.pp.log1p(logged)
    values, groups = logged[:, signs.columns].to_df(), peers.leiden(matrix_of(adata))
    z = ((values - values.mean()) / values.std()).groupby(groups).mean()
    return (z @ signs.T / signs.abs().sum(axis=1)).idxmax(axis=1).to_numpy(object)[groups]


def mean_f1(truth: pd.Series, found: np.ndarray, types: Table) -> float:
    """Over the listed types, among the cells that have a label."""
    true, found = truth.dropna().to_numpy(object), found[truth.notna()]
    both = [((true == name) & (found == name)).sum() for name in types]
    either = [(true == name).sum() + (found == name).sum() for name in types]
    return float(np.mean(2 * np.divide(both, either)))


def lineages(adata: ad.AnnData, table: Table) -> list[list[str]]:
    """The sets of types that share their first positive marker, and hold 2% of the cells.

    A marker that most types have, as CD3 in a table of T cells, does not count.
    """
    is_on = signs_of(adata, table) > 0
    is_on = is_on.loc[:, is_on.mean() <= 0.5]
    groups: dict[str, list[str]] = {}
    for name, terms in table.items():
        first = next((term for term in terms.split() if term in is_on), name)
        groups.setdefault(first, []).append(name)
    sizes = adata.obs["truth"].value_counts(normalize=True)
    return [names for names in groups.values() if sizes[names].sum() >= 0.02]


def measure(adata: ad.AnnData, table: Table, foreign: Table, seed: int) -> dict[str, float]:
    truth, clustered = adata.obs["truth"], cluster(adata.copy(), seed)
    scores = {"F1": mean_f1(truth, typed(clustered, table), table)}
    unknown, taken = [], []
    for names in lineages(adata, table):
        is_member = truth.isin(names).to_numpy()
        rest = {name: terms for name, terms in table.items() if name not in names}
        unknown.append((typed(clustered, rest)[is_member] == "unknown").mean())
        without = cluster(adata[~is_member & truth.notna()].copy(), seed)
        taken.append(np.isin(typed(without, table), names).mean())
    scores["rows out: unknown"] = float(np.mean(unknown))
    scores["cells out: still typed"] = float(np.mean(taken))
    if foreign:
        scores["rows added: typed"] = np.isin(typed(clustered, table | foreign), [*foreign]).mean()
    return scores


def absent_types(adata: ad.AnnData, table: Table) -> Table:
    """Rows that join the first markers of two lineages, which no cell but a doublet has."""
    signs = signs_of(adata, table)
    firsts = [
        next(term for term in table[names[0]].split() if term in signs)
        for names in lineages(adata, table)
    ]
    pairs = [(a, b) for a, b in zip(firsts, firsts[2:], strict=False) if a != b]
    return {
        f"{a} and {b}": f"{a} {b}" for a, b in pairs if not (signs[[a, b]] > 0).all(axis=1).any()
    }


def accuracy(arguments: argparse.Namespace) -> None:
    rows = {}
    for name, table in json.loads(arguments.tables.read_text()).items():
        adata = ad.read_h5ad(arguments.data / f"{name}.h5ad")
        if arguments.no_batches:
            adata.obs = adata.obs[["truth"]]
        if adata.n_obs > arguments.cells:
            sc.pp.subsample(adata, n_obs=arguments.cells)
        rows[name] = measure(adata, table, absent_types(adata, table), arguments.seed)
        if not arguments.no_peer:
            found = leiden_z_scores(adata, table)
            rows[name]["F1, Leiden and z-scores"] = mean_f1(adata.obs["truth"], found, table)
    scores = pd.DataFrame(rows).T
    scores.loc["mean"] = scores.mean()
    print_table(scores.map("{:.3f}".format).reset_index(names="file").to_dict("records"))


def cost(arguments: argparse.Namespace) -> None:
    """Twelve types on 15 markers. A small run goes first, so that nothing is left to compile."""
    rng = np.random.default_rng(0)
    is_on, markers = rng.random((12, 15)) < 0.3, [f"CD{number}" for number in range(15)]
    table = pd.DataFrame(np.where(is_on, 1, -1), [f"type {at}" for at in range(12)], markers)
    table = table.where(is_on | (rng.random(is_on.shape) < 0.2))
    for n_cells in (5_000, 1_000_000):
        truth = rng.choice(12, n_cells, p=(shares := 0.7 ** np.arange(12)) / shares.sum())
        X = 3 * is_on[truth] + 0.5 * rng.standard_normal((n_cells, 15), np.float32)
        adata = ad.AnnData(X.astype(np.float32), var=pd.DataFrame(index=markers))
        start = time.process_time()
        ss.tl.scamp(adata, n_jobs=1, progress=False)
        middle = time.process_time()
        right = (typed(adata, table) == table.index.to_numpy()[truth]).mean()
        end = time.process_time()
    print(
        f"{n_cells:,} cells: clustering {middle - start:.1f} s, typing with its tree "
        f"{end - middle:.1f} s of processor time, ratio {(end - middle) / (middle - start):.2f}; "
        f"{right:.1%} right"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    commands.add_parser("cost").set_defaults(run=cost)
    scored = commands.add_parser("accuracy")
    scored.add_argument("tables", type=Path)
    scored.add_argument("data", type=Path)
    scored.add_argument("--cells", type=int, default=20_000, help="at most so many of a file")
    scored.add_argument("--seed", type=int, default=0)
    scored.add_argument("--no-batches", action="store_true", help="leave batches unaligned")
    scored.add_argument("--no-peer", action="store_true")
    scored.set_defaults(run=accuracy)
    warnings.simplefilter("ignore")
    arguments = parser.parse_args()
    arguments.run(arguments)
