"""Scoring a clustering against the truth, as the paper does, and printing the scores."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss

FOLDERS = ("panel", "wider", "studies")
UNSCORED = ("flow_gvhd_12", "flow_rare_hsc", "null_3t3", "null_ercc")
"""Their labels are no partition into cell types: gates by sample, one rare type, or none."""


def labelled_files(data: Path) -> list[Path]:
    """The h5ad files in this folder and in its `FOLDERS`."""
    paths = [path for name in (".", *FOLDERS) for path in sorted((data / name).glob("*.h5ad"))]
    if not paths:
        raise SystemExit(f"{data} holds no h5ad file. docs/accuracy.md says where to get them.")
    return paths


def scamp(adata: AnnData, **options: object) -> NDArray[np.int64]:
    """The clusters of `tl.scamp` on one thread. `adata` is left as it is."""
    result = ss.tl.scamp(adata, n_jobs=1, progress=False, copy=True, **options)
    return result.obs["scamp"].cat.codes.to_numpy(np.int64)


def matrix_of(adata: AnnData) -> NDArray[np.floating]:
    """A labelled file is clustered on its principal components, if it has any."""
    return np.asarray(adata.obsm.get("X_pca", adata.X))


def rep_of(adata: AnnData) -> dict[str, str]:
    return {"use_rep": "X_pca"} if "X_pca" in adata.obsm else {}


def labelled_ari(truth: pd.Series, found: NDArray[np.integer]) -> float:
    """The adjusted Rand index over the rows that have a label."""
    codes = pd.factorize(truth)[0]
    return float(adjusted_rand_score(codes[codes >= 0], found[codes >= 0]))


def f1_by_population(truth: pd.Series, found: NDArray[np.int64]) -> pd.Series:
    """Each population's F1 with its cluster, where no two populations may take the same one."""
    table = pd.crosstab(truth.to_numpy(), found)
    counts = table.to_numpy()
    f1 = 2 * counts / (counts.sum(axis=1, keepdims=True) + counts.sum(axis=0))
    populations, clusters = linear_sum_assignment(f1, maximize=True)
    matched = pd.Series(f1[populations, clusters], index=table.index[populations])
    return matched.reindex(table.index, fill_value=0.0)


def score(truth: ArrayLike, found: ArrayLike) -> dict[str, float]:
    """The adjusted Rand index, the variation of information in bits, and the cluster counts."""
    sizes = np.unique(found, return_counts=True)[1]
    return {
        "ARI": adjusted_rand_score(truth, found),
        "VI": ss.stats.variation_of_information(truth, found),
        "clusters": len(sizes),
        "over 25 rows": int((sizes > 25).sum()),
    }


def over_seeds(scores: list[dict[str, float]]) -> dict[str, str]:
    """Each score's median over runs, followed by its range if the runs differ."""
    summary = {}
    for name, values in pd.DataFrame(scores).items():
        style = ".3f" if values.dtype.kind == "f" else "g"
        low, middle, high = (format(value, style) for value in values.quantile([0, 0.5, 1]))
        summary[str(name)] = middle if low == high else f"{middle} ({low} to {high})"
    return summary


def print_table(rows: list[dict[str, str]]) -> None:
    """Print rows with the same keys as a Markdown table."""
    print(f"| {' | '.join(rows[0])} |\n{'|---' * len(rows[0])}|")
    for row in rows:
        print(f"| {' | '.join(row.values())} |")
    print(flush=True)
