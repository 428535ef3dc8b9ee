from itertools import combinations

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scanpy as sc
from matplotlib.colors import to_hex
from sklearn.decomposition import PCA

import scamp_sc as ss


def color_at(ax):
    """The colour of each drawn point, by its coordinates."""
    ax.figure.canvas.draw()
    found = {}
    for dots in ax.collections:
        points = np.asarray(dots.get_offsets())
        colors = np.broadcast_to(dots.get_facecolors(), (len(points), 4))
        found |= dict(zip(map(tuple, points), map(to_hex, colors), strict=True))
    return found


def points(ax):
    return np.vstack([dots.get_offsets() for dots in ax.collections])


def texts(ax):
    return {text.get_text().replace("\n", " ") for text in ax.texts if text.get_visible()}


def assert_labels_are_clear(ax):
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_visible()]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("change", ["none", "subset", "recolour", "reorder", "annotate"])
def test_each_cell_has_scanpys_colour(blood, change):
    if change == "subset":
        blood = blood[blood.obs["scamp"] != "1"].copy()
    elif change == "recolour":
        blood.uns["scamp_colors"] = ["red", "green", "blue", "orange"]
    elif change == "reorder":
        blood.obs["scamp"] = blood.obs["scamp"].cat.reorder_categories(list("3102"))
    elif change == "annotate":
        ss.tl.annotate(blood)
    ours = color_at(ss.pl.embedding(blood, show=False))
    column = "scamp_markers" if change == "annotate" else "scamp"
    theirs = sc.pl.umap(blood, color=column, legend_loc="none", show=False)
    assert len(ours) == blood.n_obs
    assert ours == color_at(theirs)


def test_labels_are_the_short_ones_or_the_markers(blood):
    short = {f"{n}: {label}" for n, label in ss.get.clusters(blood)["short"].items()}
    assert texts(ss.pl.embedding(blood, show=False)) == short
    ss.tl.annotate(blood)
    marked = {f"{n}: {text}" for n, text in enumerate(blood.uns["scamp_markers"]["short"])}
    assert texts(ss.pl.embedding(blood, show=False)) == marked != short
    assert texts(ss.pl.embedding(blood, markers=False, show=False)) == short
    assert not texts(ss.pl.embedding(blood, legend_loc="none", show=False))


def test_any_annotated_column_can_be_plotted_until_it_changes(blood):
    blood.obs["leiden"] = np.where(blood.X[:, 0] > 2, "T", "other")
    assert texts(ss.pl.embedding(blood, key="leiden", show=False)) == {"T", "other"}
    ss.tl.annotate(blood, "leiden", ["CD3"])
    drawn = texts(ss.pl.embedding(blood, key="leiden", show=False))
    assert drawn == {"T: CD3+", "other: CD3-"}
    blood.obs["leiden"] = np.where(blood.X[:, 1] > 2, "T", "other")
    with pytest.warns(UserWarning, match="has changed since it was annotated"):
        assert texts(ss.pl.embedding(blood, key="leiden", show=False)) == {"T", "other"}


@pytest.mark.parametrize("option", ["key", "color"])
@pytest.mark.parametrize("column", ["type", "cluster"])
def test_a_users_own_cell_types_need_no_result(blood, option, column):
    own = ad.AnnData(blood.X[:-5], obsm={"X_umap": blood.obsm["X_umap"][:-5]})
    own.obs[column] = np.where(own.X[:, 0] > 2, "_T $cells$", "other")
    own.uns[f"{column}_colors"] = [(1, 0, 0), "blue"]
    ax = ss.pl.embedding(own, **{option: column}, show=False)
    assert texts(ax) == {"_T $cells$", "other"}
    red = next(dots for dots in ax.collections if tuple(dots.get_facecolor()[0]) == (1, 0, 0, 1))
    assert len(red.get_offsets()) == (own.X[:, 0] > 2).sum()


@pytest.mark.parametrize(
    ("options", "factor"),
    [
        ({"color": "CD4"}, 1),
        ({"color": "twice"}, 2),
        ({"color": "CD4", "layer": "thrice"}, 3),
        ({"color": "cd4", "gene_symbols": "symbol"}, 1),
    ],
)
def test_colour_by_a_marker_or_a_number(blood, options, factor):
    blood.obs["twice"], blood.layers["thrice"] = 2 * blood.X[:, 1], 3 * blood.X
    blood.var["symbol"] = blood.var_names.str.lower()
    ax = ss.pl.embedding(blood, **options, show=False)
    dots = ax.collections[-1]
    expected = dict(zip(map(tuple, blood.obsm["X_umap"]), factor * blood.X[:, 1], strict=True))
    assert list(dots.get_array()) == [expected[tuple(point)] for point in dots.get_offsets()]
    assert len(dots.get_array()) == blood.n_obs - 5
    assert len(texts(ax)) == 4


def test_colour_by_a_marker_needs_no_clusters(blood):
    own = ad.AnnData(blood.X, var=blood.var, obsm={"X_umap": blood.obsm["X_umap"]})
    ax = ss.pl.embedding(own, color="CD3", show=False)
    assert ax.collections[-1].get_array().max() == np.nanmax(blood.X[:, 0])


def test_a_number_sits_on_a_cluster_that_has_two_islands(blood):
    rows = np.flatnonzero(blood.obs["scamp"] == "0")
    blood.obsm["X_umap"][rows[::2]] += 60
    ax = ss.pl.embedding(blood, legend_loc="right margin", show=False)
    (place,) = (text.get_position() for text in ax.texts if text.get_text() == "0")
    assert np.linalg.norm(blood.obsm["X_umap"][rows] - place, axis=1).min() < 1


def test_labels_on_one_spot_stay_clear_when_resized_or_zoomed(planted):
    adata = planted(np.eye(12, dtype=int), 20)
    adata.obsm["X_umap"] = np.random.default_rng(0).normal(size=(adata.n_obs, 2))
    ax = ss.pl.embedding(adata, show=False)
    assert len(texts(ax)) == 12
    assert_labels_are_clear(ax)
    ax.figure.set_size_inches(3.5, 3)
    assert_labels_are_clear(ax)
    assert len(texts(ax)) == 12
    ax.set_xlim(50, 60)
    ax.figure.canvas.draw()
    assert not texts(ax)


def test_150_clusters_are_numbered_and_the_largest_listed(crowded):
    ax = ss.pl.embedding(crowded, show=False)
    assert_labels_are_clear(ax)
    assert texts(ax) == set(crowded.obs["scamp"])
    *listed, rest = (text.get_text() for text in ax.get_legend().get_texts())
    assert [text.split(":")[0] for text in listed] == [str(n) for n in range(len(listed))]
    assert rest == f"and {150 - len(listed)} smaller clusters"
    assert ax.figure.bbox.contains(*ax.get_legend().get_window_extent().p1)
    assert ax.figure.get_size_inches().max() < 11


def test_each_colour_has_a_panel(blood):
    blood.obs["kind"] = np.where(blood.X[:, 0] > 2, "T", "other")
    clusters, marker, kind = ss.pl.embedding(blood, color=["cluster", "CD4", "kind"], show=False)
    assert texts(clusters) == texts(marker) != texts(kind) == {"T", "other"}
    assert marker.collections[-1].get_array().max() == np.nanmax(blood.X[:, 1])
    assert ss.pl.embedding(blood, color=["kind"], ax=kind, show=False) is kind


@pytest.mark.parametrize("size", [None, (6.4, 4.8), (12, 4)])
def test_panels_side_by_side_do_not_cover_each_others_names(planted, size):
    adata = planted(np.eye(10, dtype=int), 10, [f"a long name {at}" for at in range(10)])
    given = size and plt.subplots(1, 2, figsize=size)[1]
    options = {"color": ["cluster"] * 2, "legend_loc": "right margin", "show": False}
    axes = ss.pl.embedding(adata, ax=given, **options)
    axes[0].figure.canvas.draw()
    left, right = (ax.get_tightbbox() for ax in axes)
    assert not left.overlaps(right)
    assert all(axes[0].figure.bbox.padded(1).contains(*corner) for corner in right.corners())
    assert min(text.get_fontsize() for ax in axes for text in ax.get_legend().get_texts()) >= 5


def test_a_name_is_wrapped_between_its_terms(blood):
    blood.obs["kind"] = "CD3- CD4- HLA-DR+ (CD19+ or CD56+)"
    (text,) = ss.pl.embedding(blood, key="kind", show=False).texts
    assert text.get_text().splitlines() == ["CD3- CD4- HLA-DR+", "(CD19+ or CD56+)"]


def test_rs_umap_is_found_and_a_diffusion_map_loses_its_steady_state(blood):
    blood.obsm["X_UMAP"], blood.obsm["X_diffmap"] = blood.obsm.pop("X_umap"), np.nan_to_num(blood.X)
    for basis in (None, "umap"):
        assert ss.pl.embedding(blood, basis, show=False).get_xlabel() == "UMAP1"
    drawn = points(ss.pl.embedding(blood, "diffmap", show=False))
    assert set(map(tuple, drawn)) == set(map(tuple, blood.obsm["X_diffmap"][:, 1:3]))


@pytest.mark.parametrize(("basis", "is_given"), [("spatial", False), ("centroids", True)])
def test_a_slide_keeps_its_shape(blood, basis, is_given):
    blood.obsm[basis] = np.random.default_rng(0).random((blood.n_obs, 2)) * [1000, 5000]
    ax = ss.pl.embedding(blood, basis, ax=plt.gca() if is_given else None, show=False)
    ax.figure.canvas.draw()
    across, up = np.diff(ax.transData.transform([[0, 0], [1, 1]]), axis=0)[0]
    assert up / across == pytest.approx(1, rel=0.01)


def test_confidence(blood):
    dots = ss.pl.embedding(blood, color="confidence", show=False).collections[-1]
    expected = dict(
        zip(map(tuple, blood.obsm["X_umap"]), blood.obs["scamp_confidence"], strict=True)
    )
    assert list(dots.get_array()) == [expected[tuple(point)] for point in dots.get_offsets()]
    assert len(dots.get_array()) == blood.obs["scamp"].count()


def test_the_basis_is_found(blood):
    blood.obsm["tsne"], blood.obsm["X_pca"] = -blood.obsm["X_umap"], np.ones((blood.n_obs, 5))
    assert ss.pl.embedding(blood, "pca", show=False).get_ylabel() == "PC2"
    for entry, name in [("X_umap", "UMAP1"), ("tsne", "TSNE1"), ("X_pca", "PC1")]:
        ax = ss.pl.embedding(blood, show=False)
        assert ax.get_xlabel() == name
        assert set(map(tuple, points(ax))) == set(map(tuple, blood.obsm.pop(entry)[:, :2]))
    expected = PCA(2).fit_transform(blood.X[:-5] / np.nanmax(abs(blood.X)))
    drawn = points(ss.pl.embedding(blood, show=False))
    np.testing.assert_allclose(np.sort(abs(drawn), 0), np.sort(abs(expected), 0), atol=1e-8)
    assert list(blood.obsm) == ["scamp_votes"]


@pytest.mark.parametrize(("level", "names"), [([[0], [1]], "CD0 row"), (np.eye(2), "CD0 CD1")])
def test_one_or_two_features_are_their_own_basis(planted, level, names):
    adata = planted(np.array(level, int), 30)
    del adata.obsm["X_umap"]
    ax = ss.pl.embedding(adata, show=False)
    assert f"{ax.get_xlabel()} {ax.get_ylabel()}" == names
    assert sorted(points(ax)[:, 0]) == sorted(adata.X[:, 0])


def test_many_points_make_a_small_vector_file(planted, tmp_path):
    ss.pl.embedding(planted(np.eye(3, dtype=int), 20_000), show=False)
    plt.savefig(tmp_path / "many.pdf")
    assert (tmp_path / "many.pdf").stat().st_size < 200_000


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"basis": "umpa"}, KeyError, "Did you mean 'X_umap'|Choose from 'X_umap'"),
        ({"color": "cd3"}, KeyError, "Did you mean 'CD3'"),
        ({"color": "CD3", "gene_symbols": "symbol"}, KeyError, "no column 'symbol'"),
        ({"color": ["CD3", 4]}, TypeError, "`color` must be text"),
        ({"color": ["CD3", "CD44"]}, KeyError, "Did you mean 'CD4'"),
        ({"color": []}, ValueError, "`color` is empty"),
        ({"legend_loc": "left"}, ValueError, "`legend_loc` must be one of"),
        ({"markers": True}, KeyError, "tl.annotate"),
        ({"markers": "False"}, TypeError, "True or False"),
        ({"key": ["scamp"]}, TypeError, "`key` must be text"),
        ({"basis": np.ones((405, 2))}, TypeError, "`basis` must be text"),
        ({"size": -1}, ValueError, "`size` must be above 0"),
        ({"ax": "left"}, TypeError, "must be a matplotlib Axes"),
    ],
)
def test_bad_options_open_no_figure(blood, options, error, message):
    with pytest.raises(error, match=message):
        ss.pl.embedding(blood, **options)
    assert not plt.get_fignums()
