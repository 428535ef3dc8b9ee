"""A result whose every vote is written out, so that tests need not trust the engine."""

import numpy as np
from scipy.sparse import csr_matrix

from scamp_sc import _input, _store
from scamp_sc._core.result import UNCERTAIN, Clustering, Labels
from scamp_sc._prepare import Units
from tests.cases import wrap

NAMES = ["CD3", "NK1/1", "_γδ"]
LABELS = [
    "CD3 highest, NK1/1 lowest",
    "CD3 lowest, NK1/1 highest",
    "CD3 lowest, NK1/1 medium",
    "CD3 highest",
]
CLUSTER = np.repeat([0, 1, 2], [5, 4, 3])
VOTES = np.array(
    [[10, 0, 0, 0]] * 3
    + [[6, 0, 1, 3], [5, 5, 0, 0]]
    + [[0, 10, 0, 0]] * 3
    + [[2, 4, 2, 2]]
    + [[0, 0, 10, 0]] * 2
    + [[0, 3, 7, 0]]
)


def hand_built(key="scamp"):
    """Twelve clustered rows, and a thirteenth that was masked out."""
    centres = np.array([[9, 1, 3], [1, 9, 3], [1, 5, 3]])
    X = np.vstack([centres[CLUSTER] + (np.arange(12)[:, None] * 5 % 12) / 32, [[5, 5, 5]]])
    adata = wrap(X.astype(np.float32), NAMES)
    labels = Labels(
        level=np.array([[1, 0, 0], [0, 2, 0], [0, 1, 0], [1, 0, 0]], dtype=np.int16),
        n_levels=np.array([[2, 3, 0], [2, 3, 0], [2, 3, 0], [2, 0, 0]], dtype=np.int16),
    )
    clustering = Clustering(
        cluster=CLUSTER.astype(np.int32),
        labels=labels,
        votes=csr_matrix(VOTES.astype(np.int32)),
        runoff=np.array([0, 0, 0, 3, 0, 1, 1, 1, UNCERTAIN, 2, 2, 2], dtype=np.int32),
        runoff_labels=labels,
        boundaries={0: np.array([5.0]), 1: np.array([3.0, 7.0])},
        limits={2: (0.0, np.inf)},
        n_iter=10,
        n_candidates=150,
        settled=True,
    )
    table = _input.load(adata, _input.choose(adata, mask_obs=np.arange(13) < 12))
    store(adata, key, table, clustering, {"method": "paper", "alpha": 0.25})
    return adata


def store(adata, key, table, clustering, params):
    units = Units.fit(table.cells, measured=True, limits=clustering.limits)
    space = _store.Space.fit(adata, key, table, table.cells, units, params, clustering.limits)
    _store.commit(adata, _store.encode_run(key, space, table.cells, table.rows, clustering))
