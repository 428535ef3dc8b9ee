"""Fit the weights of the rule in `_core/distinct.py`, and score the default without hindsight.

On each labelled file, pieces are joined as the labels say, and every pair that the dip test parts
on the way is an example. Each file is then clustered with weights fitted on the other files.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from unittest.mock import patch

import anndata as ad
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import minimize
from scoring import (
    UNSCORED,
    f1_by_population,
    labelled_ari,
    labelled_files,
    matrix_of,
    print_table,
    rep_of,
)

import scamp_sc as ss
from scamp_sc._cluster import default, joining, pieces
from scamp_sc._core import tuning
from scamp_sc._core.cells import Cells
from scamp_sc._core.distinct import Evidence
from scamp_sc._core.settings import Settings, default_min_size
from scamp_sc._parallel.worker import new_stop_flag
from scamp_sc._prepare import Units

MOST_ROWS = 30_000
N_RUNS = 4
LEFT_OUT = (*UNSCORED, "flow_tcells_4labs")  # which needs its batches aligned
WRONG_JOIN_ON_MARKERS = 1.5  # times a wrong split: a join is final, and draws more joins after it
UNUSED_ON_MARKERS = ("axis", "share")  # with them, large populations split by single markers
WEIGHTS = {True: "MARKER_WEIGHTS", False: "EMBEDDING_WEIGHTS"}

Floats = NDArray[np.float64]


def examples(X: NDArray[np.floating], truth: NDArray[np.int64], measured: bool) -> Floats:
    """A row for each pair: the log of its evidence, 1, whether it is distinct, and its weight."""
    rng, found = np.random.default_rng(0), []
    rows = rng.permutation(len(X))[:MOST_ROWS]
    cells, truth = Cells(X[rows]), truth[rows] + 1  # 0 is unlabelled
    method = "pooled" if measured else "adaptive"
    settings = Settings(method=method, min_size=default_min_size(method, len(cells)))
    with patch.object(default, "originals", return_value=None):
        units = Units.fit(cells, measured=measured, limits={})
        search = default.prepare_search(cells, units, settings)
    n_labels = truth.max() + 1

    class Taught(joining.Groups):
        def examine(self, one: int, other: int) -> joining.Border | None:
            if (border := super().examine(one, other)) is None:
                return None
            pair = sorted((self.rows[one], self.rows[other]), key=len)
            small, large = (np.bincount(truth[each], minlength=n_labels)[1:] for each in pair)
            is_distinct = small.argmax() != large.argmax()
            if (
                border.evidence.contact > 1e-9
                and 3 * small.sum() > len(pair[0])
                and 3 * large.sum() > len(pair[1])
            ):
                found.append([*np.log(border.evidence), 1.0, is_distinct, border.evidence.share])
            return border if is_distinct else None

    with patch.object(joining, "are_distinct", lambda *_, **__: True):
        for _ in range(N_RUNS):
            centres = pieces.find_centres(
                search.sample.values, search.odds, min(tuning.N_PIECES, len(cells) // 4), rng
            )
            Taught(search, centres).join_alike(new_stop_flag())
    table = np.array(found).reshape(-1, len(tuning.MARKER_WEIGHTS) + 2)
    table[:, -1] /= table[:, -1].sum()  # each file weighs the same
    return table


def fit(files: list[Floats], measured: bool) -> tuple[float, ...]:
    """Logistic regression, in which a pair weighs as much as its smaller side."""
    table = np.concatenate(files)
    terms, is_distinct, stake = table[:, :-2], table[:, -2], table[:, -1]
    stake = stake * (WRONG_JOIN_ON_MARKERS if measured else 1.0) ** is_distinct

    def loss(weights: Floats) -> float:
        odds = terms @ weights
        return stake @ (np.logaddexp(0, odds) - is_distinct * odds) + 1e-3 * weights @ weights

    unused = UNUSED_ON_MARKERS if measured else ()
    bounds = [
        (0, 0) if name in unused else (None, None) for name in (*Evidence._fields, "constant")
    ]
    return tuple(minimize(loss, np.zeros(len(bounds)), bounds=bounds).x.round(2).tolist())


def scores(adata: ad.AnnData) -> dict[str, float]:
    """The means of two seeds, and how well those agree."""
    options = {"use_rep": "X"} | rep_of(adata) | {"n_jobs": 1, "progress": False, "copy": True}
    runs = [ss.tl.scamp(adata, rng=seed, **options) for seed in range(2)]
    first, second = found = [run.obs["scamp"].cat.codes.to_numpy(np.int64) for run in runs]
    sure = np.all([run.obs["scamp_confidence"] > 0.9 for run in runs], axis=0)
    return {
        "ARI": np.mean([labelled_ari(adata.obs["truth"], each) for each in found]),
        "F1": np.mean([f1_by_population(adata.obs["truth"], each).mean() for each in found]),
        "clusters": np.mean([each.max() + 1 for each in found]),
        "iterations": np.mean([run.uns["scamp"]["n_iter"] for run in runs]),
        "seeds agree": labelled_ari(pd.Series(first), second),
        "on sure cells": labelled_ari(pd.Series(first[sure]), second[sure]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of labelled h5ad files")
    parser.add_argument("--weights-only", action="store_true", help="skip the cross-validation")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # advice on the files, which are used as they are

    kinds: dict[bool, dict[Path, Floats]] = {True: {}, False: {}}
    for path in labelled_files(args.data):
        if path.stem not in LEFT_OUT and "truth" in (adata := ad.read_h5ad(path)).obs:
            measured, truth = not rep_of(adata), pd.factorize(adata.obs["truth"])[0]
            kinds[measured][path] = examples(matrix_of(adata), truth, measured)
    for measured, files in ((kind, files) for kind, files in kinds.items() if files):
        print(f"{WEIGHTS[measured]} = {fit(list(files.values()), measured)}\n", flush=True)
        if args.weights_only:
            continue
        results = {}
        for path in files:
            others = [table for other, table in files.items() if other != path]
            with patch.object(tuning, WEIGHTS[measured], fit(others, measured)):
                results[path.stem] = scores(ad.read_h5ad(path))
        table = pd.DataFrame(results).T
        table.loc["mean"] = table.mean()
        print_table(table.map("{:.3f}".format).reset_index(names="file").to_dict("records"))


if __name__ == "__main__":
    main()
