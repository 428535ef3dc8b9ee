import matplotlib.pyplot as plt
import pytest
from matplotlib.collections import LineCollection

import scamp_sc as ss
from tests.cases import AWKWARD_NAMES, panel, run


@pytest.fixture(scope="module")
def adata():
    adata = run(panel(names=AWKWARD_NAMES))
    ss.tl.hierarchy(adata, n_leaves=8)
    ss.tl.cut(adata, 5)
    return adata


def leaves(ax):
    """From the top, each leaf's caption and cells."""
    captions = (text.get_text() for text in ax.texts if text.get_va() == "center")
    return [(text.rpartition(" (")[0], int(text.rpartition(" (")[2][:-1])) for text in captions]


@pytest.mark.parametrize("key", ["scamp", "scamp_5"])
def test_the_tree_ends_in_the_clusters_and_their_short_names(adata, key):
    table = ss.get.clusters(adata, key=key)
    expected = [(f"{row.Index}: {row.short}", row.size) for row in table.itertuples()]
    assert sorted(leaves(ss.pl.tree(adata, key=key, show=False))) == expected


@pytest.mark.parametrize("key", ["scamp", "scamp_5"])
@pytest.mark.parametrize("n_clusters", [1, 2, 7])
def test_the_tree_goes_down_to_any_cut(adata, key, n_clusters):
    drawn = leaves(ss.pl.tree(adata, key=key, n_clusters=n_clusters, show=False))
    parts = ss.tl.cut(adata, n_clusters, key_added="cut", copy=True).obs["cut"].value_counts()
    assert sorted(size for _, size in drawn) == sorted(parts)


def test_valleys_are_solid_and_gradients_dotted(adata):
    nodes = ss.get.tree(adata)
    ax = ss.pl.tree(adata, n_clusters=(nodes["kind"] == "leaf").sum(), show=False)
    _, valleys, gradients = (each for each in ax.collections if isinstance(each, LineCollection))
    for kind, lines in {"valley": valleys, "gradient": gradients}.items():
        assert len(lines.get_segments()) == (nodes["kind"] == kind).sum()
        assert (lines.get_linestyle()[0][1] is None) == (kind == "valley")


def test_a_tree_is_built_for_the_plot_and_not_kept(adata):
    before = list(adata.obs), list(adata.uns)
    drawn = leaves(ss.pl.tree(adata, key="truth", show=False))
    assert dict(drawn) == adata.obs["truth"].astype(str).value_counts().to_dict()
    assert (list(adata.obs), list(adata.uns)) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_clusters": 99}, "at most 8 clusters"),
        ({"n_clusters": 0}, "at least 1"),
        ({"n_clusters": 2, "gates": True}, "has no cuts"),
    ],
)
def test_a_cut_that_does_not_exist_opens_no_figure(adata, options, message):
    with pytest.raises(ValueError, match=message):
        ss.pl.tree(adata, **options)
    assert not plt.get_fignums()


def test_the_tree_of_labels_is_still_there(adata):
    ax = ss.pl.tree(adata, gates=True, show=False)
    assert len(ax.collections[-1].get_offsets()) == adata.obs["scamp"].nunique()
