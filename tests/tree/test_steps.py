"""Each step of the tree against a plain version or another library."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.stats import multivariate_normal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import adjusted_rand_score

from scamp_sc._core.cells import Cells
from scamp_sc._core.examples import pick_examples
from scamp_sc._core.settings import Resources
from scamp_sc._prepare import Units
from scamp_sc._tree import NO_NODE, Tree, build_hierarchy, join_clusters
from scamp_sc._tree.bisect import bisect
from scamp_sc._tree.fall import fall_at_zero
from scamp_sc._tree.lines import fisher_direction


def test_the_direction_is_fisher_s():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(2, 3000, 3)) @ [[1, 0.8, 0], [0, 1, 0.5], [0, 0, 1]]
    second += [1, 0, 0]
    expected = LinearDiscriminantAnalysis().fit([*first, *second], np.repeat([0, 1], 3000)).coef_[0]
    assert fisher_direction(first, second) @ expected > 0.999 * np.linalg.norm(expected)


def plain_mixture(X, share, own_spread):
    for _ in range(50):
        shares = np.array([share, 1 - share])
        own = np.array([np.cov(X.T, aweights=each, bias=True) for each in shares])
        shared = np.average(own, axis=0, weights=shares.sum(axis=1))
        covariances = shared + own_spread * (own - shared)
        first, second = (
            each.sum() * multivariate_normal(each @ X / each.sum(), covariance).pdf(X)
            for each, covariance in zip(shares, covariances, strict=True)
        )
        share = first / (first + second)
    return share > 0.5


@pytest.mark.parametrize(("measured", "own_spread"), [(False, 0), (True, 0.25)])
def test_a_bisection_is_a_mixture_of_two_gaussians(measured, own_spread):
    rng = np.random.default_rng(0)
    X = np.vstack([rng.normal(size=(700, 4)), rng.normal([3, 1, 0, 0], 0.6, (300, 4))])
    found = bisect(*[X.astype(np.float32)] * 2, measured=measured)
    side = found.rule.sides(X.astype(np.float32))
    assert adjusted_rand_score(plain_mixture(X, 1.0 * (X[:, 0] > 1), own_spread), side) > 0.98
    within = sum(len(part) * part.var(axis=0).sum() for part in (X[side], X[~side]))
    assert found.gain == pytest.approx(X.var(axis=0).sum() - within / len(X), rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_middle_one_of_three_groups_is_not_cut_through(seed):
    X = np.random.default_rng(seed).normal([[-9, 0], [0, 0], [9, 0]], 1, (200, 3, 2))
    X = X.reshape(-1, 2).astype(np.float32)
    share = bisect(X, X, measured=False).rule.sides(X)[1::3].mean()
    assert min(share, 1 - share) < 0.011


@pytest.mark.parametrize("law", ["uniform", "normal", "laplace"])
def test_a_single_mode_is_rejected_no_more_often_than_alpha(law):
    samples = getattr(np.random.default_rng(0), law)(size=(600, 400)) - 0.3
    assert np.mean([fall_at_zero(sample).pvalue <= 0.05 for sample in samples]) <= 0.05


@pytest.mark.parametrize("apart", [3.0, 4.0, 6.0])
def test_depth_is_a_lower_bound_on_the_true_fall(apart):
    positions = np.random.default_rng(0).normal([-apart / 2, apart / 2], 1, (2000, 2)).ravel()
    grid = np.linspace(0, apart, 500)
    density = np.exp(-((grid - apart / 2) ** 2) / 2) + np.exp(-((grid + apart / 2) ** 2) / 2)
    true = 1 - density[0] / density.max()
    found = fall_at_zero(positions)
    assert true - 0.2 < found.depth <= true + 0.02
    assert found.pvalue < 0.01


def test_cuts_are_scipy_s():
    merges = linkage(np.random.default_rng(0).normal(size=(15, 2)), "ward")
    children = {15 + at: merges[at, :2].astype(int).tolist() for at in reversed(range(14))}
    tree, number = Tree.numbered(28, children)
    is_leaf = np.isin(np.arange(tree.n_nodes), tree.leaves)
    for count in range(1, 16):
        part = tree.cut(count, is_leaf)[[number[row] for row in range(15)]]
        assert adjusted_rand_score(cut_tree(merges, count)[:, 0], part) == 1


def fitted(X, cluster, measured=True):
    cells = Cells(X)
    units = Units.fit(cells.only(cluster >= 0), measured=measured, limits={})
    return pick_examples(cells, cluster), units


@given(
    n_rows=st.integers(2, 120),
    width=st.integers(1, 12),
    n_clusters=st.integers(1, 6),
    n_values=st.sampled_from([1, 2, 5, 10**6]),
    unit=st.sampled_from([1e-20, 1.0, 1e20]),
    measured=st.booleans(),
    lost=st.sampled_from([0, 0.3, 0.9]),
)
def test_any_clusters_are_nodes_of_a_sound_tree(
    n_rows, width, n_clusters, n_values, unit, measured, lost
):
    """Some rows lose their cluster after the examples were picked, and some of those a value."""
    rng = np.random.default_rng(n_rows)
    X = rng.integers(n_values, size=(n_rows, width)) * unit
    cluster = np.unique(rng.integers(n_clusters, size=n_rows), return_inverse=True)[1]
    stored = fitted(X, cluster, measured)
    cluster[1:][rng.random(n_rows - 1) < lost] = -1
    X[np.flatnonzero(cluster < 0)[::2], 0] = rng.choice([np.nan, np.inf])
    tree, evidence, nodes, leaf = build_hierarchy(Cells(X), cluster, *stored, n_leaves=8)

    lineages, leaves = join_clusters(*stored)
    assert tree.forks[: len(nodes) - 1].tolist() == lineages.forks.tolist()
    assert nodes.tolist() == leaves.tolist()
    assert (leaf[cluster < 0] == NO_NODE).all()
    cluster, leaf = cluster[cluster >= 0], leaf[cluster >= 0]
    assert sorted({*leaf, *np.delete(nodes, cluster)}) == tree.leaves.tolist()
    part = tree.cut(len(set(cluster)), np.isin(np.arange(tree.n_nodes), leaf))
    assert adjusted_rand_score(part[leaf], cluster) == 1
    assert tree.contains(nodes[cluster], leaf).all()
    for figure in evidence:
        assert ((figure >= 0) & (figure <= 1)).all()


@pytest.mark.parametrize("width", [7, 130])
def test_the_tree_does_not_depend_on_blocks_or_threads(monkeypatch, width):
    monkeypatch.setattr("scamp_sc._tree.sample._SHARED_ROWS", 500)
    rng = np.random.default_rng(0)
    X, cluster = rng.normal(size=(1501, width)).astype(np.float32), rng.integers(-1, 2, 1501)
    arguments = Cells(X), cluster, *fitted(X, cluster)
    whole = build_hierarchy(*arguments, n_leaves=10)
    monkeypatch.setattr("scamp_sc._core.cells._VALUES_A_BLOCK", 3 * width)
    in_blocks = build_hierarchy(*arguments, n_leaves=10, resources=Resources(n_jobs=2))
    np.testing.assert_array_equal(in_blocks.leaf, whole.leaf)
    np.testing.assert_array_equal(in_blocks.evidence, whole.evidence)
