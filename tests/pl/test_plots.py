"""The plots of levels and p-values, and what all plots share."""

import pickle
import re
from itertools import combinations
from types import SimpleNamespace

import anndata
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scanpy as sc
from matplotlib.colors import to_hex

import scamp_sc as ss

PLOTS = ["boundaries", "dip", "embedding", "heatmap", "phenotypes", "tree"]
AWKWARD = ["$\\frac{$", "_CD4", "NK1/1", "TCRγδ, a"]


def add_dip(adata, n_features=None):
    names = list(adata.var_names) if n_features is None else [f"f{n}" for n in range(n_features)]
    pvalues = np.random.default_rng(0).random((40, len(names))) * np.linspace(1, 0.01, len(names))
    adata.uns["scamp_dip"] = {
        "format_version": 1,
        "params": {},
        "features": names,
        "pvalues": pvalues,
    }
    return pvalues


def ticks(labels):
    return [label.get_text() for label in labels]


def overlapping(texts):
    texts[0].figure.canvas.draw()
    corners = np.array([text.get_window_extent().extents for text in texts])
    return [
        (texts[a].get_text(), texts[b].get_text())
        for a, b in combinations(range(len(texts)), 2)
        if (corners[a, :2] < corners[b, 2:]).all() and (corners[b, :2] < corners[a, 2:]).all()
    ]


def tree_paths(ax):
    """Each leaf's name, and the texts on the drawn lines between it and the root."""
    lines = [tuple(map(tuple, line)) for line in ax.collections[0].get_segments()]
    across = {end: start[0] for start, end in lines if start[1] == end[1] and start != end}
    forks = [(start[0], start[1], end[1]) for start, end in lines if start[0] == end[0]]
    places = [(*text.get_position(), text) for text in ax.texts]
    paths = {}
    for x, y in ax.collections[1].get_offsets():
        (leaf,) = (t.get_text() for _, at, t in places if at == y and t.get_va() == "center")
        terms = paths.setdefault(re.split("[: ]", leaf)[0], [])
        while (start := across[x, y]) > 0:
            terms += [t.get_text() for a, b, t in places if start < a < x and 0 < y - b < 0.1]
            x, y = next((a, (b + c) / 2) for a, b, c in forks if a == start and b <= y <= c)
    return paths


@pytest.mark.parametrize("name", PLOTS)
def test_show_and_ax_work_as_in_scanpy(blood, name, monkeypatch):
    add_dip(blood)
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.get_fignums()))
    monkeypatch.setattr(sc, "settings", SimpleNamespace(autoshow=False))
    figure, ax = plt.subplots()
    options = {"features": "CD3"} if name == "boundaries" else {}
    assert getattr(ss.pl, name)(blood, ax=ax, **options) is ax
    assert ax.collections
    assert (shown, plt.get_fignums()) == ([], [figure.number])
    assert tuple(figure.get_size_inches()) == tuple(matplotlib.rcParams["figure.figsize"])
    sc.settings.autoshow = True
    assert getattr(ss.pl, name)(blood, **options) is None
    assert len(shown) == 1


@pytest.mark.parametrize("name", PLOTS)
def test_a_missing_result_is_named(blood, name):
    add_dip(blood)
    with pytest.raises(KeyError, match="Did you mean 'scamp'"):
        getattr(ss.pl, name)(blood, key="scamp2")
    with pytest.raises(TypeError, match="must be an AnnData"):
        getattr(ss.pl, name)(blood.X)
    assert not plt.get_fignums()


@pytest.mark.parametrize("name", PLOTS)
def test_awkward_names_stay_text_after_saving_and_pickling(planted, name, tmp_path):
    adata = planted(np.eye(5, 4, dtype=int), 20, AWKWARD)
    add_dip(adata)
    adata.obs["scamp"] = adata.obs["scamp"].cat.rename_categories({"0": "_a $^$"})
    adata.write_h5ad(tmp_path / "saved.h5ad")
    options = {"legend_loc": "right margin"} if name == "embedding" else {}
    getattr(ss.pl, name)(anndata.read_h5ad(tmp_path / "saved.h5ad"), show=False, **options)
    plt.figure(pickle.loads(pickle.dumps(plt.gcf())))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plt.savefig(tmp_path / "plot.svg")
    written = " ".join(
        re.findall("<text.*?>(.*?)</text>", (tmp_path / "plot.svg").read_text("utf8"))
    )
    assert all(feature in written for feature in AWKWARD)
    assert "_a $^$" in written or name == "dip"


@pytest.mark.parametrize("name", ["boundaries", "embedding", "heatmap", "phenotypes", "tree"])
def test_one_cluster_or_one_cell_fits_its_figure(planted, blood, name):
    for adata in (planted([[-1, -1, -1]], 50), blood[:1]):
        getattr(ss.pl, name)(adata, show=False)
        figure = plt.gcf()
        figure.canvas.draw()
        assert all(ax.collections for ax in figure.axes)
        assert all(figure.bbox_inches.contains(*p) for p in figure.get_tightbbox().corners())
    assert adata.is_view
    with pytest.raises(ValueError, match="No cell"):
        getattr(ss.pl, name)(blood[-5:])


def test_boundaries_draws_the_cuts_and_the_counts(blood):
    blood = blood[blood.obs["scamp"].isin(["0", "2", "3"])]
    cuts = ss.get.boundaries(blood).groupby("feature")["boundary"].apply(list)
    panels = ss.pl.boundaries(blood, show=False)
    assert [ax.get_title() for ax in panels] == ["CD3", "CD4", "CD8", "CD19"]
    for ax in panels:
        assert [line.get_xdata()[0] for line in ax.lines] == cuts[ax.get_title()]
        (bars,) = ax.collections
        assert list(map(to_hex, bars.get_facecolors())) == list(blood.uns["scamp_colors"])
        outlines = [path.vertices[:-1] for path in bars.get_paths()]
        edges = np.unique(outlines[0][:, 0])
        tops = np.array([outline[: 2 * len(edges) - 2 : 2, 1] for outline in outlines])
        drawn = np.diff(tops, axis=0, prepend=0) * tops[-1]
        values = blood.to_df()[ax.get_title()].groupby(blood.obs["scamp"], observed=True)
        np.testing.assert_allclose(drawn, [np.histogram(x, edges)[0] for _, x in values], atol=1e-9)


def test_rounded_values_leave_no_empty_bins(planted):
    adata = planted([[0]], 5000)
    adata.X[:, 0] = np.arange(5000) % 23 / 10 - 1
    with pytest.warns(UserWarning, match="changed since"):
        (outline,) = ss.pl.boundaries(adata, show=False).collections[0].get_paths()
    x, y = outline.vertices[: len(outline.vertices) // 2].T
    assert y[(x > -1) & (x < 1.2)].min() > 14


def test_boundaries_takes_axes_in_any_number(blood):
    _, axes = plt.subplots(2, 2)
    assert ss.pl.boundaries(blood, ax=axes, show=False) == list(axes.flat)
    _, host = plt.subplots()
    assert ss.pl.boundaries(blood, ["CD4", "FSC"], ax=host, show=False) == host.child_axes
    with pytest.raises(ValueError, match="2 axes for 4 features"):
        ss.pl.boundaries(blood, ax=axes[0])
    with pytest.raises(KeyError, match="Did you mean 'CD4'"):
        ss.pl.boundaries(blood, "cd4")


def test_a_subset_of_the_columns_is_plotted_by_those_that_are_left(blood):
    del blood.obsm["X_umap"]
    subset = blood[:, ["CD8", "FSC"]]
    assert ss.pl.boundaries(subset, show=False).get_title() == "CD8"
    assert ss.pl.embedding(subset, show=False).get_ylabel() == "FSC"
    with pytest.raises(KeyError, match="no feature 'CD3'"):
        ss.pl.boundaries(subset, "CD3")


def test_a_number_names_a_feature(planted):
    adata = planted(np.eye(2, dtype=int), 20, ["7", "0"])
    assert ss.pl.boundaries(adata, 0, show=False).get_title() == "0"


def test_phenotypes_colours_each_term_as_its_legend_says(blood):
    blood = blood[blood.obs["scamp"] != "1"]
    ax = ss.pl.phenotypes(blood, show=False)
    ax.figure.canvas.draw()
    legend = ax.get_legend()
    colors = (to_hex(handle.get_color()) for handle in legend.legend_handles)
    word = dict(zip(colors, ticks(legend.get_texts()), strict=True))
    short = ss.get.clusters(blood)["short"]
    rows = [f"{name}: {short[name]} ({size})" for name, size in [("0", 200), ("2", 60), ("3", 20)]]
    assert ticks(ax.get_yticklabels()) == rows
    features = ticks(ax.get_xticklabels())
    cells = ax.collections[0].get_facecolors().reshape(3, len(features), 4)
    read = [
        ", ".join(f"{f} {word[to_hex(c)]}" for f, c in zip(features, row, strict=True) if c[3])
        for row in cells
    ]
    assert read == ss.get.clusters(blood)["label"].tolist()


def test_phenotypes_dots_the_markers_in_each_label(blood):
    ss.tl.annotate(blood)
    ax = ss.pl.phenotypes(blood, show=False)
    features = ticks(ax.get_xticklabels())
    dotted = {(int(row), features[int(column)]) for column, row in ax.collections[-1].get_offsets()}
    labels = enumerate(blood.obs["scamp_markers"].cat.categories)
    assert dotted == {(row, term.split()[0]) for row, text in labels for term in text.split(", ")}


@pytest.mark.parametrize("plot", [ss.pl.phenotypes, ss.pl.heatmap])
def test_a_table_of_150_clusters_and_39_markers_can_be_read(crowded, plot):
    ax = plot(crowded, show=False)
    labels = [*ax.get_xticklabels(), *ax.get_yticklabels()]
    assert len(labels) == 189
    assert not overlapping(labels)
    assert min(label.get_fontsize() for label in labels) >= 5


def test_the_tree_is_a_gating_strategy(blood):
    t_cells, others = "CD3 highest (> 2)", "CD3 lowest (≤ 2)"
    assert tree_paths(ss.pl.tree(blood, show=False)) == {
        "0": ["CD4 highest (> 6)", t_cells],
        "1": ["CD4 lowest (≤ 2)", t_cells],
        "2": ["CD4 medium (2 to 6)", others],
        "3": ["CD4 lowest (≤ 2)", others],
    }
    ss.tl.annotate(blood)
    ax = ss.pl.tree(blood[blood.obs["scamp"].isin(["1", "3"])], show=False)
    assert tree_paths(ax) == {"1": [t_cells], "3": [others]}
    assert f"3: {blood.uns['scamp_markers']['short'][3]} (20)" in ticks(ax.texts)


def test_the_tree_shows_clusters_that_were_merged_by_hand(blood):
    blood.obs["scamp"] = blood.obs["scamp"].map({"0": "0", "1": "0", "2": "1", "3": "2"})
    ss.tl.annotate(blood)
    (merged,) = (text for text in ticks(ss.pl.tree(blood, show=False).texts) if "(320)" in text)
    assert merged.startswith("0: CD3+")
    assert " or " in merged


def test_the_tree_shrinks_with_its_figure(planted):
    ax = ss.pl.tree(planted(np.eye(6, dtype=int), 10), show=False)
    ax.figure.set_size_inches(0.6 * ax.figure.get_size_inches())
    assert not overlapping(ax.texts)
    assert all(ax.figure.bbox.contains(*text.get_window_extent().p1) for text in ax.texts)


def test_a_label_that_is_part_of_another_has_a_leaf(planted):
    paths = tree_paths(ss.pl.tree(planted([[1, -1], [1, 1], [-1, -1]], 20), show=False))
    assert paths == {
        "0": ["CD0 highest (> 2)"],
        "1": ["CD1 highest (> 2)", "CD0 highest (> 2)"],
        "2": [],
    }


def test_every_path_among_150_clusters_is_true_and_can_be_read(crowded):
    ax = ss.pl.tree(crowded, show=False)
    paths = tree_paths(ax)
    assert len({tuple(path) for path in paths.values()}) == 150
    for name, label in crowded.obs[["scamp", "scamp_label"]].drop_duplicates().to_numpy():
        assert {text.split(" (")[0] for text in paths[name]} <= set(label.split(", "))
    assert not overlapping(ax.texts)


@pytest.mark.parametrize("n_features", [1, 39, 80])
def test_dip_ranks_the_features_and_spans_their_pvalues(blood, n_features):
    pvalues = add_dip(blood, n_features)
    order = np.argsort(pvalues.mean(axis=0))[:60]
    ax = ss.pl.dip(blood, alpha=0.3, show=False)
    assert ticks(ax.get_yticklabels()) == [f"f{column}" for column in order]
    _, ranges, _, means = ax.collections
    np.testing.assert_allclose(means.get_offsets()[:, 0], pvalues.mean(axis=0)[order])
    ends = np.array(ranges.get_segments())[:, :, 0].T
    np.testing.assert_allclose(ends, [pvalues.min(axis=0)[order], pvalues.max(axis=0)[order]])
    assert [line.get_xdata()[0] for line in ax.lines] == [0.01, 0.05, 0.3]
    below = (pvalues.mean(axis=0) < 0.3).sum()
    assert ticks(ax.get_legend().get_texts())[-1] == f"α = 0.3: {below} of {n_features}"
    assert not overlapping(ax.get_yticklabels())
    assert not overlapping(ax.get_xticklabels())


@pytest.mark.parametrize(("alpha", "error"), [("0.1", TypeError), (5, ValueError)])
def test_dip_refuses_what_is_no_level(blood, alpha, error):
    with pytest.raises(error, match="`alpha` must"):
        ss.pl.dip(blood, alpha=alpha)


def test_a_real_run_and_its_transfer_are_plotted():
    flowers = ss.datasets.iris()
    new = flowers[::3].copy()
    ss.tl.scamp(flowers, method="paper", n_iter=5)
    ss.tl.dip(flowers, n_repeats=5)
    ranked = ticks(ss.pl.dip(flowers, show=False).get_yticklabels())
    assert set(ranked[:2]) == {"petal length", "petal width"}
    ss.tl.ingest(new, flowers)
    for adata in (flowers, new):
        present = set(adata.obs["scamp"])
        assert set(tree_paths(ss.pl.tree(adata, show=False))) == present
        assert len(ss.pl.phenotypes(adata, show=False).get_yticks()) == len(present)
        assert len(ss.pl.embedding(adata, color="confidence", show=False).texts) == len(present)
        lines = ss.pl.boundaries(adata, "petal length", show=False).lines
        assert 1.9 <= lines[0].get_xdata()[0] <= 3.3  # the gap above setosa
