"""Fit the weights of the rule in `_core/distinct.py`, and print them for `_core/tuning.py`.

On each labelled file, pieces are joined as the labels say, and every pair that the dip test parts
on the way is an example. `accuracy.py --cross-validate` scores the fit without hindsight.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager
from unittest.mock import patch

import numpy as np
import pandas as pd
from anndata import AnnData
from data import is_embedding, matrix_of, parser_with_data, partitioned
from numpy.typing import NDArray
from scipy.optimize import minimize

from scamp_sc._cluster import default, joining, pieces
from scamp_sc._core import tuning
from scamp_sc._core.cells import Cells
from scamp_sc._core.distinct import Evidence
from scamp_sc._core.settings import Settings, default_min_size
from scamp_sc._parallel.worker import new_stop_flag
from scamp_sc._prepare import Units

MOST_ROWS = 30_000
N_RUNS = 4
WRONG_JOIN_ON_MARKERS = 1.5  # times a wrong split: a join is final, and draws more joins after it
UNUSED_ON_MARKERS = ("axis", "share")  # with them, large populations split by single markers
WEIGHTS = {"markers": "MARKER_WEIGHTS", "embeddings": "EMBEDDING_WEIGHTS"}

Floats = NDArray[np.float64]


def by_kind(files: Iterable[tuple[str, AnnData]]) -> dict[str, dict[str, AnnData]]:
    kinds = {}
    for name, adata in files:
        kinds.setdefault("embeddings" if is_embedding(adata) else "markers", {})[name] = adata
    return kinds


def examples(adata: AnnData) -> Floats:
    """A row for each pair: the log of its evidence, 1, whether it is distinct, and its weight."""
    X, truth = matrix_of(adata), pd.factorize(adata.obs["truth"])[0]
    measured = not is_embedding(adata)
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


def fit(files: list[Floats], kind: str) -> tuple[float, ...]:
    """Logistic regression, in which a pair weighs as much as its smaller side."""
    table = np.concatenate(files)
    terms, is_distinct, stake = table[:, :-2], table[:, -2], table[:, -1]
    stake = stake * (WRONG_JOIN_ON_MARKERS if kind == "markers" else 1.0) ** is_distinct

    def loss(weights: Floats) -> float:
        odds = terms @ weights
        return stake @ (np.logaddexp(0, odds) - is_distinct * odds) + 1e-3 * weights @ weights

    unused = UNUSED_ON_MARKERS if kind == "markers" else ()
    bounds = [
        (0, 0) if name in unused else (None, None) for name in (*Evidence._fields, "constant")
    ]
    return tuple(minimize(loss, np.zeros(len(bounds)), bounds=bounds).x.round(2).tolist())


def fitted_on(files: list[Floats], kind: str) -> AbstractContextManager[object]:
    """Within this block, the default has the weights that these files' examples give."""
    return patch.object(tuning, WEIGHTS[kind], fit(files, kind))


def main() -> None:
    for kind, files in by_kind(partitioned(parser_with_data(__doc__).parse_args())).items():
        print(f"{WEIGHTS[kind]} = {fit([*map(examples, files.values())], kind)}", flush=True)


if __name__ == "__main__":
    main()
