"""Results with known clusters and labels, stored without running the search."""

import anndata
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_matrix

from scamp_sc._core.cells import Cells
from scamp_sc._core.result import Clustering, Labels
from scamp_sc._input import Source, Table
from tests.hand_built import store

matplotlib.use("Agg")


def planted_result(level, sizes, names=None, left_out=0):
    """Cluster `c` lies at `4 * level[c]`, and its label leaves out the features at level -1."""
    rng = np.random.default_rng(0)
    level = np.asarray(level)
    names = names or [f"CD{column}" for column in range(level.shape[1])]
    cluster = rng.permutation(np.repeat(np.arange(len(level)), sizes)).astype(np.int32)
    values = rng.normal(4 * level[cluster].clip(min=0), 0.5)
    n_levels = np.where(level >= 0, level.max(axis=0).clip(min=1) + 1, 0)
    labels = Labels(level.clip(min=0).astype(np.int16), n_levels.astype(np.int16))
    votes = rng.integers(3, 11, len(cluster), dtype=np.int32)
    clustering = Clustering(
        cluster=cluster,
        labels=labels,
        votes=csr_matrix((votes, (np.arange(len(cluster)), cluster))),
        runoff=cluster,
        runoff_labels=labels,
        boundaries={at: 4.0 * np.arange(n - 1) + 2 for at, n in enumerate(n_levels.max(0)) if n},
        limits={},
        n_iter=10,
        n_candidates=0,
        settled=True,
    )
    rows = np.arange(len(cluster) + left_out) < len(cluster)
    adata = anndata.AnnData(
        np.vstack([values, np.full((left_out, len(names)), np.nan)]), var=pd.DataFrame(index=names)
    )
    centres = rng.uniform(0, 20, (len(level), 2))
    adata.obsm["X_umap"] = rng.normal(centres[np.r_[cluster, [0] * left_out].astype(int)], 0.6)
    table = Table(cells=Cells(values), features=names, rows=rows, source=Source())
    store(adata, "scamp", table, clustering, {})
    return adata


def random_levels(n_clusters, n_features):
    rng = np.random.default_rng(1)
    level = rng.choice([-1, 0, 1, 2], (4 * n_clusters, n_features), p=[0.3, 0.4, 0.25, 0.05])
    return rng.permutation(np.unique(level, axis=0))[:n_clusters]


@pytest.fixture(scope="session")
def planted():
    return planted_result


@pytest.fixture
def blood():
    level = [[1, 2, 0, -1, -1], [1, 0, 1, -1, -1], [0, 1, -1, 0, -1], [0, 0, -1, 1, -1]]
    return planted_result(level, [200, 120, 60, 20], ["CD3", "CD4", "CD8", "CD19", "FSC"], 5)


@pytest.fixture(scope="session")
def crowded():
    return planted_result(random_levels(150, 39), np.arange(160, 10, -1) // 5)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
