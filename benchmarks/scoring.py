"""Running `tl.scamp`, scoring clusters against labels, and printing the scores."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from anndata import AnnData
from data import is_embedding
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss


def clustered(adata: AnnData, **options: object) -> AnnData:
    """A copy with the result of `tl.scamp` on one thread."""
    rep = {"use_rep": "X_pca"} if is_embedding(adata) else {}
    return ss.tl.scamp(adata, n_jobs=1, progress=False, copy=True, **rep | options)


def codes(result: AnnData, key: str = "scamp") -> NDArray[np.int64]:
    return result.obs[key].cat.codes.to_numpy(np.int64)


def scamp(adata: AnnData, **options: object) -> NDArray[np.int64]:
    return codes(clustered(adata, **options))


def labelled_ari(truth: pd.Series, found: NDArray[np.integer]) -> float:
    """The adjusted Rand index over the rows that have a label."""
    labels = pd.factorize(truth)[0]
    return float(adjusted_rand_score(labels[labels >= 0], found[labels >= 0]))


def f1_table(counts: NDArray[np.integer], sizes: NDArray[np.integer]) -> NDArray[np.float64]:
    """The F1 of each cluster with each population, from their overlaps and the latter's sizes."""
    return 2 * counts / (counts.sum(axis=1, keepdims=True) + sizes)


def matched_f1(truth: pd.Series, found: NDArray[np.integer]) -> float:
    """The populations' mean F1 with their clusters, where no two may take the same one."""
    counts = pd.crosstab(found, truth.to_numpy()).to_numpy()
    f1 = f1_table(counts, counts.sum(axis=0))
    return float(f1[linear_sum_assignment(f1, maximize=True)].sum() / f1.shape[1])


def score(truth: ArrayLike, found: ArrayLike) -> dict[str, float]:
    """The paper's scores: the ARI, the variation of information in bits, and cluster counts."""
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


def print_table(rows: list[Mapping[str, object]]) -> None:
    """Print rows with the same keys as a Markdown table."""

    def text(value: object) -> str:
        return f"{value:.3f}".replace("nan", "") if isinstance(value, float) else str(value)

    if rows:
        print(f"| {' | '.join(rows[0])} |\n{'|---' * len(rows[0])}|")
        for row in rows:
            print(f"| {' | '.join(map(text, row.values()))} |")
        print(flush=True)


def print_with_mean(table: pd.DataFrame, heading: str) -> None:
    table = pd.concat([table, table.mean().to_frame("**mean**").T])
    print_table(table.reset_index(names=heading).to_dict("records"))
