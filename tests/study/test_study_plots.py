"""What the plots of a study draw."""

import pickle
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PathCollection

import scamp_sc as ss
from tests.cases import counts, run


def own_cuts(adata, feature):
    table = ss.get.boundaries(adata, by_batch=True)
    return table["boundary"][table["feature"] == feature].tolist()


def upright_lines(ax):
    lines = [each for each in ax.collections if isinstance(each, LineCollection)]
    return [a[0] for each in lines for a, b in each.get_segments() if a[0] == b[0]]


def test_each_ridge_has_its_own_boundaries(clustered):
    ax = ss.pl.boundaries(clustered, "CD3", show=False)
    assert upright_lines(ax) == own_cuts(clustered, "CD3")
    assert [text.get_text() for text in ax.get_yticklabels()] == ["day 1", "day 2", "day 3"]
    (shared,) = ss.get.boundaries(clustered).query("feature == 'CD3'")["boundary"]
    ax = ss.pl.boundaries(clustered, "CD3", aligned=True, show=False)
    assert upright_lines(ax) == [shared] * 3
    (line,) = ss.pl.boundaries(clustered, "CD3", by_batch=False, show=False).lines
    assert line.get_xdata()[0] == shared


def test_the_names_of_forty_batches_are_legible_and_many_more_are_cut_short():
    adata = run(ss.datasets.study(70, 60, 70), batch_key="batch")
    ax = ss.pl.boundaries(adata[: 40 * 60], "CD3", show=False)
    ax.figure.canvas.draw()
    names = ax.get_yticklabels()
    assert len(names) == 40
    assert names[0].get_fontsize() >= 7
    assert not any(a.overlaps(b) for a, b in pairwise(n.get_window_extent() for n in names))
    with pytest.warns(UserWarning, match="64 largest of 70 batches"):
        ss.pl.boundaries(adata, "CD3", show=False)


@pytest.mark.filterwarnings("ignore:.*computed on the side")
@pytest.mark.parametrize("key", ["scamp", "truth"])
def test_boundaries_show_genes_once_they_name_the_clusters(key):
    adata = run(counts(), n_pcs=5)
    ss.tl.annotate(adata, key)
    table = ss.get.boundaries(adata, key=key, markers=True)
    axes = ss.pl.boundaries(adata, key=key, show=False)
    drawn = [(ax.get_title(), line.get_xdata()[0]) for ax in axes for line in ax.lines]
    assert drawn == list(zip(table["feature"], table["boundary"], strict=True))
    assert set(table["feature"]) <= set(adata.var_names)
    assert ss.pl.boundaries(adata, "PC1", show=False).get_title() == "PC1"


def test_gates_show_the_share_of_each_field(clustered):
    ax = ss.pl.gates(clustered, "CD3", "CD45RA", show=False)
    x, y = ax.lines[0].get_xdata()[0], ax.lines[1].get_ydata()[0]
    values = ss.get.aligned(clustered)
    for text in ax.texts:
        right, up = np.greater(text.get_position(), (x, y))
        inside = ((values["CD3"] > x) == right) & ((values["CD45RA"] > y) == up)
        assert text.get_text() == f"{inside.mean():.1%}"
    assert (len(ax.texts), ax.get_xlabel(), ax.get_ylabel()) == (4, "CD3", "CD45RA")


def test_gates_by_batch_are_in_each_batchs_units(clustered):
    axes = ss.pl.gates(clustered, "CD3", "CD4", by_batch=True, show=False)
    assert [ax.lines[0].get_xdata()[0] for ax in axes] == own_cuts(clustered, "CD3")
    assert [ax.lines[1].get_ydata()[0] for ax in axes] == own_cuts(clustered, "CD4")
    assert axes[1].get_title() == "day 2 (1,000)"


@pytest.mark.parametrize("by_batch", [False, True])
def test_gates_estimate_the_boundary_of_a_marker_that_was_not_clustered(clustered, by_batch):
    is_positive = np.arange(clustered.n_obs) % 4 == 0
    shift = by_batch * 10 * clustered.obs["batch"].cat.codes
    values = np.random.default_rng(0).normal(5 * is_positive + shift, 0.4)
    clustered.obsm["more"] = pd.DataFrame({"Ki67": values}, index=clustered.obs_names)
    for ax in np.ravel(ss.pl.gates(clustered, "CD3", "Ki67", by_batch=by_batch, show=False)):
        (_, line), shares = ax.lines, [float(text.get_text()[:-1]) for text in ax.texts]
        assert 1 < line.get_ydata()[0] % 10 < 4
        assert shares[1] + shares[3] == pytest.approx(25, abs=0.15)


def test_a_parent_is_a_phenotype_clusters_or_a_mask(clustered):
    mask = ss.get.cells(clustered, {"CD3": "highest"})
    for parent in ({"CD3": "highest"}, set(clustered.obs["scamp"][mask]), mask, mask.tolist()):
        ax = ss.pl.gates(clustered, "CD4", "CD8", parent=parent, show=False)
        assert ax.get_title() == f"{mask.sum():,} cells"
    first_batch = clustered.obs["batch"] == "day 1"
    axes = ss.pl.gates(clustered, "CD4", "CD8", parent=first_batch, by_batch=True, show=False)
    assert axes[2].get_title() == "day 3 (0)"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"y": "cd8"}, KeyError, "Did you mean 'CD8'"),
        ({"parent": "T cells"}, KeyError, "no cluster 'T cells'"),
        ({"parent": [True, False]}, ValueError, "one value for each"),
        ({"parent": []}, ValueError, "`parent` is empty"),
    ],
)
def test_bad_gates_leave_no_figure(clustered, options, error, message):
    with pytest.raises(error, match=message):
        ss.pl.gates(clustered, **{"x": "CD4", "y": "CD8"} | options, show=False)
    assert not plt.get_fignums()


def test_abundance_has_a_point_for_each_sample_and_cluster(clustered):
    obs = clustered.obs
    obs["condition"] = obs["condition"].cat.rename_categories(["_a", "$b^$"])
    ax = ss.pl.abundance(clustered, "sample", "condition", show=False)
    ax.figure.canvas.draw()
    shares = 100 * pd.crosstab(obs["sample"], obs["scamp"], normalize="index").to_numpy()
    points = [each.get_offsets() for each in ax.collections if isinstance(each, PathCollection)]
    for first, drawn in enumerate(points):
        np.testing.assert_allclose(drawn[:, 0], shares[first::2].ravel())
        assert drawn[:, 1].round().tolist() == list(range(shares.shape[1])) * 3
    medians = [np.median(shares[first::2], axis=0) for first in (0, 1)]
    np.testing.assert_allclose(upright_lines(ax), np.ravel(medians))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_a", "$b^$"]


def test_abundance_takes_any_clustering_and_some_of_its_clusters(study):
    _, given = plt.subplots()
    ax = ss.pl.abundance(study, "sample", key="truth", clusters=["NK", "B"], ax=given, show=False)
    assert ax is given
    assert [text.get_text() for text in ax.get_yticklabels()] == ["NK", "B"]
    with pytest.raises(ValueError, match="differs between the cells of one sample"):
        ss.pl.abundance(study, "sample", "truth", key="truth")


def test_a_donors_samples_are_joined_in_percent_of_the_parent(study):
    obs, parent = study.obs, ["B", "NK"]
    obs["donor"] = (obs["sample"].cat.codes // 2).astype(str)
    study = study[~(obs["truth"].isin(parent) & (obs["sample"] == "donor 6"))]
    options = {"key": "truth", "parent": parent, "paired_by": "donor", "show": False}
    ax = ss.pl.abundance(study, "sample", "condition", **options)
    pickle.loads(pickle.dumps(ax.figure)).canvas.draw()
    inside = study.obs[study.obs["truth"].isin(parent)]
    shares = 100 * pd.crosstab(inside["sample"], inside["truth"], normalize="index").to_numpy()
    expected = [each for first in (0, 2, 4) for each in shares[first : first + 2].T]
    for line, own in zip(ax.lines, expected, strict=True):
        np.testing.assert_allclose(line.get_xdata(), own)
    np.testing.assert_allclose(upright_lines(ax)[2:], np.median(shares[1::2], axis=0))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"paired_by": "sample"}, ValueError, "nothing to join"),
        ({"paired_by": "batch", "groupby": None}, ValueError, "with `groupby`"),
        ({"paired_by": "truth"}, ValueError, "differs between the cells"),
        ({"paired_by": "donr"}, KeyError, "`paired_by`"),
        ({"parent": "B", "clusters": "NK"}, ValueError, "within `parent`"),
        ({"clusters": "nk"}, KeyError, "Did you mean 'NK'"),
        ({"clusters": []}, ValueError, "is empty"),
    ],
)
def test_a_bad_abundance_leaves_no_figure(study, options, error, message):
    with pytest.raises(error, match=message):
        ss.pl.abundance(study, "sample", key="truth", **{"groupby": "condition"} | options)
    assert not plt.get_fignums()
