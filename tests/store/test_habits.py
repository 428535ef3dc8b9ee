"""What scanpy's users do to an AnnData that holds a result."""

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba

import scamp_sc as ss
from scamp_sc._store import read_partition
from tests.cases import counts, panel, run, saved_and_read
from tests.hand_built import hand_built

pytestmark = pytest.mark.filterwarnings("ignore:.*computed on the side")

READERS = (ss.get.clusters, ss.get.levels, ss.pl.embedding, ss.pl.phenotypes, ss.tl.annotate)
RGB = [(1.0, 0.0, 0.0), (0.0, 0.0, 1.0), (0.0, 0.0, 0.0)]


@pytest.mark.parametrize(
    "colors",
    [
        RGB,
        np.array(RGB),
        [(*rgb, 1) for rgb in RGB],
        ["red", (0, 0, 1), "0"],
        {"0": "r", "1": "b", "2": "k"},
    ],
)
def test_colours_may_be_anything_that_matplotlib_takes(colors, tmp_path):
    adata = hand_built()
    adata.uns["scamp_colors"] = colors
    assert [to_rgba(color)[:3] for color in read_partition(adata, "scamp").colors] == RGB
    ss.tl.annotate(adata)
    saved = saved_and_read(adata, tmp_path)
    assert [to_rgba(color)[:3] for color in saved.uns["scamp_markers_colors"]] == RGB


def test_what_is_no_colour_gets_a_warning():
    adata = hand_built()
    usual = read_partition(adata, "scamp").colors
    adata.uns["scamp_colors"] = ["red", "bleu", None]
    with pytest.warns(UserWarning, match="scamp_colors"):
        assert read_partition(adata, "scamp").colors == usual


@pytest.fixture(scope="module", params=["markers", "genes"])
def parts(request):
    make, options = (panel, {}) if request.param == "markers" else (counts, {"n_pcs": 5})
    parts = [run(make(seed), method="auto", **options) for seed in (0, 1)]
    for part in parts:
        ss.tl.annotate(part)
    return parts


@pytest.mark.parametrize("merge", ["same", "unique", "first", "only", None])
def test_joined_results_are_not_read_as_one_and_can_be_clustered_again(parts, merge):
    both = ad.concat(parts, uns_merge=merge, index_unique="-")
    for joined in (both, both[::5]):
        for read in READERS:
            with pytest.raises(ValueError, match="several results"):
                read(joined)
    run(both, method="auto", **({"n_pcs": 5} if both.n_vars > 100 else {}))
    assert "scamp_markers" not in both.obs
    ss.tl.annotate(both)
    assert ss.get.clusters(both)["size"].sum() == both.n_obs


def test_one_result_may_be_split_joined_resampled_or_joined_by_ingested_cells():
    adata = run(panel(), method="auto")
    new = ss.tl.ingest(panel(1), adata, copy=True)
    for pieces in ([adata[:99], adata[99:]], [adata, adata], [adata, new]):
        both = ad.concat(pieces, uns_merge="first", index_unique="-")
        assert ss.get.clusters(both)["size"].sum() == both.n_obs


def test_joined_results_of_the_first_release_are_noticed(data_folder):
    old = ad.read_h5ad(data_folder / "format_1.h5ad")
    with pytest.raises(ValueError, match="several results"):
        ss.get.clusters(ad.concat([old, old], uns_merge="first", index_unique="-"))


def test_a_saved_result_can_be_read_lazily(parts, tmp_path):
    pytest.importorskip("xarray")
    adata = saved_and_read(parts[0].copy(), tmp_path, "zarr")
    lazy = ad.experimental.read_lazy(tmp_path / "saved.zarr")
    for get in (ss.get.clusters, ss.get.levels, ss.get.boundaries, ss.get.votes):
        assert get(lazy).to_csv() == get(adata).to_csv()
    phenotype = {adata.var_names[1]: "+"}
    assert ss.get.cells(lazy, phenotype).tolist() == ss.get.cells(adata, phenotype).tolist()
    shaded = [ss.pl.embedding(each, color=adata.var_names[1], show=False) for each in (lazy, adata)]
    np.testing.assert_allclose(*(ax.collections[0].get_array() for ax in shaded), rtol=1e-6)
    plt.close("all")
    labelled = [ss.tl.ingest(parts[1], each, copy=True).obs for each in (lazy, adata)]
    pd.testing.assert_frame_equal(*labelled)
