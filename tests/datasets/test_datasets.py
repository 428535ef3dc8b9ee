from itertools import product

import anndata
import numpy as np
import pytest
from scipy import stats
from sklearn.datasets import load_iris

from scamp_sc import datasets

SWITCHES = ("second_mixture", "three_means", "noise", "transform", "heavy_tails")


def sizes(adata):
    return adata.obs["truth"].value_counts(sort=False).tolist()


def groups(adata):
    codes = adata.obs["truth"].cat.codes.to_numpy()
    return [adata.X[codes == code] for code in range(codes.max() + 1)]


def test_iris_is_the_papers():
    adata, flowers = datasets.iris(), load_iris()
    assert np.array_equal(adata.X, flowers.data)
    assert adata.obs["truth"].tolist() == flowers.target_names[flowers.target].tolist()
    assert list(adata.var_names) == ["sepal length", "sepal width", "petal length", "petal width"]
    assert adata.obs["truth"].value_counts().to_dict() == dict.fromkeys(
        ["setosa", "versicolor", "virginica"], 50
    )
    assert len(np.unique(adata[:, "petal length"].X)) == 43


def test_olive_oils_are_the_papers():
    adata = datasets.olive_oil()
    areas = adata.obs["truth"].value_counts()
    assert (adata.shape, len(areas), adata.obs["region"].nunique()) == ((572, 8), 9, 3)
    southern = ["South-Apulia", "North-Apulia", "Sicily", "Calabria"]
    assert areas[southern].tolist() == [206, 25, 36, 56]
    np.testing.assert_allclose(adata.X.sum(axis=1), 100, atol=3)


@pytest.mark.parametrize("name", datasets.__all__)
def test_each_is_repeatable_writable_and_saves(name, tmp_path):
    adata = getattr(datasets, name)()
    adata.write_h5ad(tmp_path / "data.h5ad")
    adata.X[:] = 0
    saved, fresh = anndata.read_h5ad(tmp_path / "data.h5ad"), getattr(datasets, name)()
    np.testing.assert_array_equal(saved.X, fresh.X)
    assert saved.obs["truth"].tolist() == fresh.obs["truth"].tolist()


@pytest.mark.parametrize("name", ["circles", "rotated", "separated_mixture"])
def test_seeds_differ_and_generators_are_accepted(name):
    simulate = getattr(datasets, name)
    assert not np.array_equal(simulate(rng=1).X, simulate(rng=2).X)
    np.testing.assert_array_equal(simulate(rng=1).X, simulate(rng=np.random.default_rng(1)).X)


def test_circles_are_rings():
    for radius, points in enumerate(groups(datasets.circles()), start=1):
        assert stats.kstest(np.hypot(*points.T), stats.norm(radius, 0.1).cdf).pvalue > 0.001
        assert stats.kstest(np.arctan2(*points.T), stats.uniform(-np.pi, 2 * np.pi).cdf)[1] > 0.001


def test_rotated_has_the_papers_moments():
    for mean, points in zip([(1.5, 0), (0, 1.5)], groups(datasets.rotated(40_000)), strict=True):
        np.testing.assert_allclose(points.mean(axis=0), mean, atol=0.03)
        np.testing.assert_allclose(np.cov(points.T), [[1, 0.7], [0.7, 1]], atol=0.04)


@pytest.mark.parametrize(
    ("scenario", "second", "expected"),
    [
        (1, False, (3000, 10, 125, 1000)),
        (1, True, (3000, 17, 125, 375)),
        (2, False, (30000, 10, 1250, 10000)),
        (2, True, (30000, 17, 1250, 3750)),
        (3, False, (30000, 30, 100, 10000)),
        (3, True, (30000, 56, 50, 3950)),
    ],
)
def test_cluster_sizes_are_the_papers(scenario, second, expected):
    found = sizes(datasets.separated_mixture(scenario, second_mixture=second))
    assert (sum(found), len(found), min(found), max(found)) == expected


def test_all_32_settings():
    for switches in product([False, True], repeat=5):
        setting = dict(zip(SWITCHES, switches, strict=True))
        adata = datasets.separated_mixture(**setting)
        assert adata.shape == (3000, 20 * (1 + setting["second_mixture"] + setting["noise"]))
        assert adata.X.dtype == np.float32
        assert np.isfinite(adata.X).all()


def test_means_and_variances():
    adata = datasets.separated_mixture(2, second_mixture=True, three_means=True, noise=True)
    means = np.array([rows.mean(axis=0) for rows in groups(adata)])
    assert set(means[:, :20].round().ravel()) == {0, 6}
    assert set(means[:, 20:40].round().ravel()) == {0, 3, 6}
    np.testing.assert_allclose(means[:, 40:], 2.5, atol=0.25)
    assert max(rows[:, :40].var(axis=0).max() for rows in groups(adata)) < 3


def test_heavy_tails_alternate():
    adata = datasets.separated_mixture(2, heavy_tails=True)
    heavy = [np.median(stats.kurtosis(rows)) > 1 for rows in groups(adata)]
    assert heavy == [True, False] * 5


def test_transforms_take_turns():
    plain, mapped = (groups(datasets.separated_mixture(transform=on)) for on in (False, True))
    for number, x in enumerate(plain):
        np.testing.assert_allclose(mapped[number], [abs(x) ** 0.5, np.exp(x), x**2, x][number % 4])


def test_scale_and_added_columns_keep_the_components():
    plain, larger = datasets.separated_mixture(), datasets.separated_mixture(scale=3)
    assert sizes(larger) == [3 * size for size in sizes(plain)]
    for few, many in zip(groups(plain), groups(larger), strict=True):
        np.testing.assert_allclose(few.mean(axis=0), many.mean(axis=0), atol=0.6)
    wide = datasets.separated_mixture(second_mixture=True, noise=True)
    np.testing.assert_array_equal(wide.X[:, :20], plain.X)
    assert len(sizes(datasets.separated_mixture(3, second_mixture=True, scale=0.02))) == 56


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("separated_mixture", "scenario", 4),
        ("separated_mixture", "scale", 0),
        ("separated_mixture", "scale", np.nan),
        ("circles", "n_obs", 2),
        ("rotated", "n_obs", 10.5),
    ],
)
def test_bad_options_are_named(name, option, value):
    with pytest.raises(ValueError, match=f"`{option}` must be"):
        getattr(datasets, name)(**{option: value})
