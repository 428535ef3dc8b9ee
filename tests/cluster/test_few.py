"""Small bulk studies, through the default call."""

import warnings

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss
from scamp_sc._cluster import few
from tests.cases import run, wrap

pytestmark = pytest.mark.filterwarnings("ignore:.*computed on the side")


def study(sizes, seed=0, depths=(1, 3), n_genes=300):
    """Counts, with a fifth of the genes raised or lowered in each tissue, and the tissues."""
    rng, truth = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    folds = 4.0 ** rng.choice([-1, 0, 1], (len(sizes), n_genes), p=[0.1, 0.8, 0.1])
    means = rng.lognormal(3, 1.5, n_genes) * folds[truth] * np.resize(depths, (len(truth), 1))
    return wrap(rng.negative_binomial(8, 8 / (8 + means))), truth


def clustered(adata, **options):
    """The clusters, and whether a warning pointed to `tl.cut`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(adata, n_iter="auto", **options)
    return adata.obs["scamp"], any("tl.cut" in str(each.message) for each in caught)


@pytest.mark.parametrize("sizes", [(3, 3), (4, 4, 4), (3, 9), (4,) * 6, (20, 20, 3, 17)])
@pytest.mark.parametrize("n_pcs", [None, 5])
def test_tissues_of_a_few_samples_are_found(sizes, n_pcs):
    adata, truth = study(sizes)
    if n_pcs:
        logged = np.log1p(1e5 * adata.X / adata.X.sum(axis=1, keepdims=True))
        adata.obsm["X_pca"] = PCA(n_pcs, svd_solver="full").fit_transform(logged)
    found, is_in_doubt = clustered(adata)
    assert adjusted_rand_score(truth, found) > 0.9
    assert not is_in_doubt or len(truth) == 6


@pytest.mark.parametrize("size", [6, 12, 24, 60])
@pytest.mark.parametrize("depths", [(1,), (1, 2), (0.1, 1)])
def test_one_tissue_stays_whole_and_few_samples_point_to_a_cut(size, depths):
    found, is_in_doubt = clustered(study([size], depths=depths)[0])
    assert found.nunique() == 1
    assert is_in_doubt == (size < 30)


@pytest.mark.parametrize("draw", ["normal", "uniform"])
def test_small_tables_of_markers_stay_whole(draw):
    rng = np.random.default_rng(0)
    shapes = [(n_rows, n_columns) for n_rows in (8, 20, 60) for n_columns in (1, 3, 12)]
    counts = [clustered(wrap(getattr(rng, draw)(size=shape)))[0].nunique() for shape in shapes]
    assert counts.count(1) >= len(shapes) - 1


def test_the_rotation_test_keeps_its_level_for_any_gaussian_cloud():
    rng = np.random.default_rng(0)
    clouds = rng.normal(size=(400, 10, 30)) * 0.6 ** np.arange(30)
    assert 0.02 < np.mean([few._is_bunched(cloud, 19, rng) for cloud in clouds]) < 0.08


def test_a_doubtful_split_gets_some_of_the_votes():
    adata = wrap(np.zeros((6, 1)), obsm={"X_pca": np.array([[-1.2, -1, -0.8, 0.8, 1, 1.2]]).T})
    with pytest.warns(UserWarning, match="too few"):
        run(adata, use_rep="X_pca", n_iter=100)
    assert adata.obs["scamp"].nunique() == 2
    assert 0.6 < adata.obs["scamp_confidence"].mean() < 0.9


@pytest.mark.parametrize("sizes", [(50, 1), (17, 17, 16, 1)])
def test_a_swapped_sample_is_flagged(sizes):
    adata = study(sizes)[0]
    clustered(adata)
    assert adata.obs["scamp_outlier"].iloc[-1]
    assert adata.obs["scamp_outlier"].sum() <= 2


def test_the_cut_that_the_warning_names_parts_the_tissues():
    adata, truth = study((2, 2, 2))
    assert clustered(adata)[1]
    ss.tl.cut(adata, 3)
    assert adjusted_rand_score(truth, adata.obs["scamp_3"]) == 1
