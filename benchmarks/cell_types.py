"""Cell types from marker tables: their F1, cells that stay unknown, and types that are absent.

`--tables` is a JSON file that maps the names of files to their tables, as `PACKAGED_TABLES` does.
The types are named as in the file's `obs["truth"]`.
"""

from __future__ import annotations

import json
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import peers
import scanpy as sc
from data import is_embedding, labelled, matrix_of, parser_with_data, some_rows
from scoring import clustered, print_with_mean

import scamp_sc as ss

Table = dict[str, str]

PACKAGED_TABLES = {
    "study": {
        "naive CD4 T": "CD4 CD3 CD45RA",
        "memory CD4 T": "CD4 CD3 CD45RA-",
        "naive CD8 T": "CD8 CD3 CD45RA",
        "memory CD8 T": "CD8 CD3 CD45RA-",
        "B": "CD19",
        "NK": "CD56 CD3-",
        "monocytes": "CD14",
    }
}


def cluster(adata: ad.AnnData, seed: int) -> ad.AnnData:
    adata = clustered(adata, batch_key="batch" if "batch" in adata.obs else None, rng=seed)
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
    if is_embedding(adata) and adata.X.max() > 30:
        sc.pp.normalize_total(logged)
        sc.pp.log1p(logged)
    groups = peers.remembered(peers.leiden_sweep)(matrix_of(adata), [1.0])[1.0]
    values = logged[:, signs.columns].to_df()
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
    truth, result = adata.obs["truth"], cluster(adata, seed)
    scores = {"F1": mean_f1(truth, typed(result, table), table)}
    unknown, taken = [], []
    for names in lineages(adata, table):
        is_member = truth.isin(names).to_numpy()
        rest = {name: terms for name, terms in table.items() if name not in names}
        unknown.append((typed(result, rest)[is_member] == "unknown").mean())
        without = cluster(adata[~is_member & truth.notna()].copy(), seed)
        taken.append(np.isin(typed(without, table), names).mean())
    scores["rows out: unknown"] = float(np.mean(unknown))
    scores["cells out: still typed"] = float(np.mean(taken))
    if foreign:
        scores["rows added: typed"] = np.isin(typed(result, table | foreign), [*foreign]).mean()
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


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--tables", type=Path)
    parser.add_argument("--cells", type=int, default=20_000, help="at most so many of a file")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    given = json.loads(args.tables.read_text("utf-8")) if args.tables else PACKAGED_TABLES
    tables, rows = {Path(name).name: table for name, table in given.items()}, {}
    for name, whole in labelled(args):
        if table := tables.get(name):
            adata = whole[some_rows(whole.n_obs, args.cells)].copy()
            peer = mean_f1(adata.obs["truth"], leiden_z_scores(adata, table), table)
            ours = measure(adata, table, absent_types(adata, table), args.seed)
            rows[name] = {"F1, Leiden and z-scores": peer} | ours
    if not rows:
        parser.error("none of the files has a table: give --tables")
    print_with_mean(pd.DataFrame(rows).T, "file")


if __name__ == "__main__":
    main()
