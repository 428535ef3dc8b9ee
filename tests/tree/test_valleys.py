"""Which forks `tl.hierarchy` calls valleys, and where it cuts, on tables whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss
from tests.cases import wrap

INSTRUMENTS = {
    "folded": lambda rng, signal: np.arcsinh(rng.normal(400 * signal, 1200) / 150),
    "counts": lambda rng, signal: np.log1p(rng.poisson(signal + 1)),
    "clr": lambda rng, signal: (x := np.log1p(rng.poisson(signal + 1))) - x.mean(1)[:, None],
    "clipped": lambda rng, signal: np.arcsinh(rng.normal(signal + 2, 3) / 5).clip(0),
}


def grown(X, codes, **options):
    """With a tree over the groups of `codes`, in which -1 is no label."""
    adata = wrap(np.asarray(X, np.float32))
    adata.obs["groups"] = pd.Categorical.from_codes(codes, list(map(str, range(max(codes) + 1))))
    ss.tl.hierarchy(adata, "groups", **options)
    return adata


def n_valleys(X, codes, **options):
    return (ss.get.tree(grown(X, codes, **options), "groups")["kind"] == "valley").sum()


def three_populations(rng, n_rows, width):
    codes = rng.integers(3, size=n_rows)
    return 150 * np.eye(width)[codes] * rng.lognormal(0, 0.25, (n_rows, width)), codes


@pytest.mark.parametrize("instrument", INSTRUMENTS)
def test_what_an_instrument_does_to_the_background_is_no_valley(instrument):
    rng = np.random.default_rng(0)
    signal, codes = three_populations(rng, 6000, 5)
    assert n_valleys(INSTRUMENTS[instrument](rng, signal), codes, n_leaves=12) == 2


@pytest.mark.parametrize("instrument", ["folded", "counts"])
def test_copies_of_cells_make_no_valleys(instrument):
    rng = np.random.default_rng(0)
    signal, codes = three_populations(rng, 400, 12)
    X, drawn = INSTRUMENTS[instrument](rng, signal), rng.integers(400, size=5000)
    assert n_valleys(X[drawn], codes[drawn], n_leaves=20) == 2


def test_a_gap_between_zero_and_bright_is_a_valley():
    rng = np.random.default_rng(0)
    (signal, codes), gains = three_populations(rng, 900, 3), rng.lognormal(0, 0.2, (900, 6))
    assert n_valleys(np.arcsinh(signal[:, [0, 0, 1, 1, 2, 2]] * gains / 5), codes, n_leaves=1) == 2


@pytest.mark.parametrize("instrument", INSTRUMENTS)
def test_a_cut_parts_dim_from_bright_before_it_halves_any_background(instrument):
    rng = np.random.default_rng(0)
    signal, codes = three_populations(rng, 3000, 16)
    is_bright = (codes == 0) & (rng.random(3000) < 0.5)
    signal[is_bright] *= 4
    adata = grown(INSTRUMENTS[instrument](rng, signal), codes, n_leaves=4)
    ss.tl.cut(adata, 4, key="groups")
    assert adjusted_rand_score(np.where(is_bright, 3, codes), adata.obs["groups_4"]) > 0.97


def test_the_pile_of_a_clipped_peak_is_no_valley():
    X = np.random.default_rng(0).normal(1.4, 1, (6000, 1)).clip(0)
    assert n_valleys(X, 1 * (X[:, 0] > 0.2), n_leaves=1) == 0


@pytest.mark.parametrize("seed", [2, 3])
def test_lineages_that_interlock_are_parted_by_valleys(seed):
    """Each of forty groups lies apart, but no straight line parts their largest lineages."""
    rng = np.random.default_rng(seed)
    centres, codes = 7 * rng.normal(size=(40, 6)), np.arange(40).repeat(60)
    assert n_valleys(rng.normal(centres[codes]), codes, n_leaves=1) == 39


def test_a_line_is_not_tested_on_the_cells_that_chose_it():
    """In so many columns, k-means leaves a gap in the very cells that it saw."""
    X = np.random.default_rng(0).normal(size=(160, 100))
    assert n_valleys(X, KMeans(2, n_init=3, random_state=0).fit_predict(X), n_leaves=1) == 0


@pytest.mark.parametrize("seed", [0, 3, 6])
def test_halves_that_disagree_on_the_place_make_no_valley(seed):
    """Groups that are mixed at random meet anywhere, and two shifted copies of a peak have two."""
    rng = np.random.default_rng(seed)
    assert n_valleys(rng.exponential(size=(740, 1)), rng.integers(2, size=740), n_leaves=2) == 0


def test_pieces_of_a_cloud_are_tested_with_their_neighbours():
    """Two corners of a slab have a gap between them, whose cells belong to the third piece."""
    X = np.random.default_rng(0).uniform(-1, 1, (6000, 2)) * [1, 3]
    codes = np.where((X[:, 1] > 1.5) & (np.abs(X[:, 0]) > 0.25), 1 + (X[:, 0] > 0), 0)
    assert n_valleys(X, codes, n_leaves=1) == 0


@pytest.mark.parametrize(("low", "high"), [(-0.25, 0.25), (-1.5, 1.5), (0.5, 1.5)])
@pytest.mark.parametrize("width", [2, 20])
def test_an_unlabelled_strip_between_two_gates_is_no_valley(low, high, width):
    X = np.random.default_rng(0).normal(size=(3000, width))
    assert n_valleys(X, np.select([X[:, 0] < low, X[:, 0] > high], [0, 1], -1), n_leaves=1) == 0


def test_a_strip_counts_in_components_that_are_computed_on_the_side():
    rng = np.random.default_rng(0)
    time = rng.normal(size=600)
    X = rng.poisson(np.exp(np.outer(time, rng.normal(0, 0.3, 300))))
    with pytest.warns(UserWarning, match="principal components"):
        assert n_valleys(X, np.select([time < -0.5, time > 0.5], [0, 1], -1), n_leaves=1) == 0


@pytest.mark.parametrize(("apart", "aside"), [(5, 9), (16, 0)], ids=["aside", "between"])
def test_another_unlabelled_population_fills_no_valley(apart, aside):
    codes = np.repeat([0, 1, -1], [600, 600, 1500])
    centres = np.array([[-apart / 2, 0, 0], [apart / 2, 0, 0], [0, aside, 0]])
    assert n_valleys(np.random.default_rng(0).normal(centres[codes]), codes, n_leaves=1) == 1


class TestOfALargeTable:
    """Only one cell in twenty is drawn from the large cluster."""

    @pytest.fixture
    def X(self, monkeypatch):
        monkeypatch.setattr("scamp_sc._tree.sample._SHARED_ROWS", 3000)
        return np.random.default_rng(0).normal(size=(60_000, 3))

    def test_a_rare_cluster_lies_behind_a_valley(self, X):
        X[:60] = X[:60] / 4 + [12, 0, 0]
        assert n_valleys(X, 1 * (np.arange(len(X)) < 60), n_leaves=1) == 1

    def test_a_tail_that_is_drawn_whole_does_not(self, X):
        assert n_valleys(X, 1 * (X[:, 0] > 2.3), n_leaves=1) == 0

    @pytest.mark.parametrize("size", [5, 100])
    def test_a_far_handful_is_a_leaf(self, X, size):
        X[:size] = X[:size] / 2 + [9, 9, 0]
        leaf = grown(X, np.zeros(len(X), int), n_leaves=1).obs["groups_tree"].to_numpy()
        assert np.flatnonzero(leaf == leaf[0]).tolist() == list(range(size))
        assert np.bincount(leaf).max() <= 0.02 * len(X)
