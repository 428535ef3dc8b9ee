import numpy as np
import pytest

from scamp_sc._core.cells import Cells
from scamp_sc._core.examples import pick_examples
from scamp_sc._core.settings import Resources
from scamp_sc._prepare import Units
from scamp_sc._transfer import classify, other_cofactor


def learned(values, cluster):
    cells = Cells(values)
    return pick_examples(cells, cluster), Units.fit(cells, measured=True, limits={})


def assigned(old, cluster, new, n_jobs=1, **options):
    return classify(*learned(old, cluster), Cells(new), Resources(n_jobs=n_jobs), **options)


@pytest.mark.parametrize("n_rare", [30, 100])
def test_a_rare_cluster_far_from_the_rest_is_assigned_with_confidence(n_rare):
    rng, centres = np.random.default_rng(0), np.diag([0.0, 8, 10, 0, 0, 0])[:3]
    cluster = np.repeat(np.arange(3), [150_000, 100_000, n_rare])
    found = assigned(rng.normal(centres[cluster]), cluster, rng.normal(centres[2], size=(300, 6)))
    assert (found.cluster == 2).all()
    assert found.confidence.mean() > 0.9


def test_oblique_borders_are_learned_whatever_the_threads_and_the_other_rows():
    rng = np.random.default_rng(0)
    cluster = np.repeat([0, 1, 2], [30_000, 29_960, 40])
    centres = np.array([np.zeros(20), np.full(20, 1.3), np.tile([3, -3], 10)])
    old, new = rng.normal(centres[cluster], size=(2, 60_000, 20))
    one, two = assigned(old, cluster, new), assigned(old, cluster, new[7:], n_jobs=2)
    nearest = ((new[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
    assert np.mean(one.cluster == nearest) > 0.995
    assert np.mean(one.cluster[cluster == 2] == 2) > 0.9
    assert one.outlier.mean() < 0.002
    assert all(np.array_equal(a[7:], b) for a, b in zip(one[:3], two[:3], strict=True))


def test_a_gate_around_the_middle_of_a_cloud_is_learned():
    old, new = np.random.default_rng(0).normal(size=(2, 5000, 2))
    found = assigned(old, (np.abs(old).max(axis=1) < 1).astype(int), new)
    assert np.mean(found.cluster == (np.abs(new).max(axis=1) < 1)) > 0.96


def test_the_examples_keep_even_labels_that_follow_no_border():
    rng = np.random.default_rng(0)
    old, cluster = rng.normal(size=(500, 3)), rng.integers(4, size=500)
    found = assigned(old, cluster, old)
    assert np.array_equal(found.cluster, cluster)
    assert found.confidence.mean() < 0.5


def test_doubt_within_a_group_costs_no_confidence():
    old, new = np.random.default_rng(0).normal(size=(2, 1000, 2))
    cluster = np.arange(1000) % 2 * 2  # cluster 1 is empty
    apart = assigned(old, cluster, new)
    together = assigned(old, cluster, new, group=np.array([0, 1, 0]))
    assert set(apart.cluster) == {0, 2}
    assert np.array_equal(apart.cluster, together.cluster)
    assert (together.confidence[~together.outlier] == 1).all()
    assert apart.confidence.mean() < 0.8


def test_a_leaf_is_one_of_the_row_s_own_cluster():
    leaf = np.repeat([0, 1, 3, 4, -1], 100)
    old, new = np.random.default_rng(0).normal(
        np.arange(500)[:, None] // 100 * 12, size=(2, 500, 3)
    )
    leaves, cluster_of_leaf = pick_examples(Cells(old), leaf), np.array([0, 0, 0, 1, -1])
    cluster = np.repeat([0, 0, 1, 1, 2], 100)
    found = assigned(old, cluster, new, leaves=leaves, cluster_of_leaf=cluster_of_leaf)
    assert np.array_equal(found.leaf, np.repeat([0, 1, 3, 3, -1], 100))
    assert assigned(old, cluster, new).leaf is None


def test_a_population_that_differs_in_one_of_thirty_markers_is_flagged():
    cluster = np.arange(4000) % 4
    old, new = np.random.default_rng(0).normal(10 * np.eye(4, 30)[cluster], size=(2, 4000, 30))
    new[:200, 20] += 8
    flagged = assigned(old, cluster, new).outlier
    assert flagged[:200].mean() > 0.95
    assert flagged[200:].mean() < 0.003


def raw_blood(seed):
    rng, kind = np.random.default_rng(seed), np.repeat(range(4), [800, 600, 400, 200])
    on = np.array([[1, 1, 0, 0, 1], [1, 0, 1, 0, 0], [0, 0, 0, 1, 1], [0, 1, 0, 1, 0]])[kind]
    return on * rng.lognormal(8, 0.4, on.shape) + rng.normal(20, 40, on.shape), kind


@pytest.mark.parametrize(("old", "new"), [(5, 150), (150, 5), (5, 15), (500, 150), (150, 150)])
def test_another_cofactor_is_named(old, new):
    (raw, kind), later = raw_blood(0), raw_blood(1)[0]
    ratio = other_cofactor(*learned(np.arcsinh(raw / old), kind), np.arcsinh(later / new))
    assert ratio == (None if old == new else pytest.approx(new / old, rel=0.15))


def test_no_transform_is_named_and_a_batch_effect_or_a_sorted_sample_is_not():
    (raw, kind), later = raw_blood(0), raw_blood(1)[0]
    reference = learned(np.arcsinh(raw / 150), kind)
    assert other_cofactor(*reference, later) == 0
    assert other_cofactor(*learned(raw, kind), np.arcsinh(later / 150)) == np.inf
    assert other_cofactor(*reference, np.arcsinh(later * [2, 1.6, 0.5, 1.8, 3] / 150)) is None
    for one in range(4):
        assert other_cofactor(*reference, np.arcsinh(later[kind == one] / 150)) is None
