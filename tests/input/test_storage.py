"""The same values give the same result, however they are stored."""

import tracemalloc

import anndata as ad
import dask.array as da
import h5py
import mudata
import numpy as np
import pandas as pd
import pytest
import zarr
from scipy import sparse

import scamp_sc as ss
from scamp_sc import _input
from tests.cases import MARKERS, ballots, counts, panel, run, snapshot, wrap


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def unsorted_csr(X):
    flipped = sparse.csr_matrix(X[:, ::-1])
    return sparse.csr_matrix(
        (flipped.data, X.shape[1] - 1 - flipped.indices, flipped.indptr), shape=X.shape
    )


def in_dask(X, kind):
    chunks = da.from_array(X, chunks=(70, -1))
    return chunks.map_blocks(kind, meta=kind((0, 0), dtype=X.dtype))


IN_MEMORY = {
    **{
        dtype: lambda X, dtype=dtype: X.astype(dtype)
        for dtype in ("f2", "f8", "g", ">f4", ">f8", "i1", "u1", ">i2", "i4", "i8", "u8", "O")
    },
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "masked": np.ma.masked_array,
    "csr_matrix": sparse.csr_matrix,
    "csc_matrix": sparse.csc_matrix,
    "csr_array": sparse.csr_array,
    "csc_array": sparse.csc_array,
    "sparse integers": lambda X: sparse.csr_matrix(X, dtype=np.int16),
    "unsorted": unsorted_csr,
    "dask": lambda X: da.from_array(X, chunks=(70, 3 if X.shape[1] < 10 else 60)),
    "dask csr": lambda X: in_dask(X, sparse.csr_matrix),
    "dask csc": lambda X: in_dask(X, sparse.csc_matrix),
}
ON_DISK = {"dense": np.asarray, "csr": sparse.csr_matrix, "csc": sparse.csc_matrix}


def components(adata):
    with pytest.warns(UserWarning, match="on the side"):
        return _input.load(adata, _input.choose(adata, n_pcs=5)).cells.whole()


def backed(X, names, folder):
    wrap(X, names).write_h5ad(folder / "backed.h5ad")
    return ad.read_h5ad(folder / "backed.h5ad", backed="r")


@pytest.fixture(scope="module")
def expected():
    return ballots(run(panel()))


@pytest.fixture(scope="module")
def wide():
    X = counts(n_rows=600).X.toarray()
    return X, components(wrap(X))


@pytest.mark.parametrize("kind", IN_MEMORY)
def test_in_memory(kind, expected, wide):
    assert ballots(run(wrap(IN_MEMORY[kind](panel().X), MARKERS))) == expected
    assert np.array_equal(components(wrap(IN_MEMORY[kind](wide[0]))), wide[1])


@pytest.mark.parametrize("kind", IN_MEMORY)
def test_picked_columns(kind):
    X = panel().X
    values = _input.read_columns(IN_MEMORY[kind](X), [3, 0, 2])
    assert np.array_equal(values, X[:, [3, 0, 2]])
    assert values.flags.c_contiguous
    assert values.dtype in (np.float32, np.float64)


@pytest.mark.parametrize("kind", ON_DISK)
def test_file_backed(kind, expected, wide, tmp_path):
    adata = backed(ON_DISK[kind](panel().X), MARKERS, tmp_path)
    assert ballots(run(adata)) == expected
    assert np.array_equal(_input.read_columns(adata.X, [3, 0]), panel().X[:, [3, 0]])
    assert adata.isbacked
    adata.file.close()
    adata = backed(ON_DISK[kind](wide[0]), None, tmp_path)
    assert np.array_equal(components(adata), wide[1])
    adata.file.close()


@pytest.mark.parametrize("kind", ON_DISK)
def test_file_backed_raw(kind, expected, tmp_path):
    adata = wrap(ON_DISK[kind](panel().X), MARKERS)
    adata.raw = adata.copy()
    adata[:, :1].copy().write_h5ad(tmp_path / "raw.h5ad")
    adata = ad.read_h5ad(tmp_path / "raw.h5ad", backed="r")
    assert ballots(run(adata, use_raw=True)) == expected
    adata.file.close()


@pytest.mark.parametrize("kind", ON_DISK)
def test_zarr_backed(kind, expected, tmp_path):
    group = zarr.open_group(tmp_path / "X.zarr", mode="w", zarr_format=2)
    ad.io.write_elem(group, "X", ON_DISK[kind](panel().X))
    X = group["X"] if kind == "dense" else ad.io.sparse_dataset(group["X"])
    assert ballots(run(wrap(X, MARKERS))) == expected


@pytest.mark.filterwarnings("ignore:.*(on the side|zarr v|autosharding)")
@pytest.mark.parametrize("kind", ON_DISK)
def test_read_lazy(kind, tmp_path):
    adata = counts()
    adata.X = ON_DISK[kind](adata.X.toarray())
    adata.var["highly_variable"] = np.arange(150) < 90
    adata.obs["keep"] = np.arange(240) > 5
    adata.layers["counts"] = adata.X
    adata.obsm["X_pca"] = panel().X[:240]
    adata.obsm["protein"] = panel()[:240].to_df()
    with ad.settings.override(allow_write_nullable_strings=True):
        adata.write_zarr(tmp_path / "lazy.zarr")
    lazy = ad.experimental.read_lazy(tmp_path / "lazy.zarr")
    lazy.obs = lazy.obs.to_memory()
    for options in (
        {"mask_obs": "keep"},
        {"use_rep": "protein"},
        {"layer": "counts", "n_pcs": 3},
        {"mask_var": "highly_variable", "n_pcs": 3},
    ):
        assert ballots(run(lazy, **options)) == ballots(run(adata, **options))


@pytest.mark.filterwarnings("ignore::FutureWarning:mudata", "ignore::DeprecationWarning:mudata")
def test_a_mudata_s_joint_embedding(tmp_path):
    adata = panel()
    adata.obsm["X_joint"] = adata.X
    mdata = mudata.MuData({"a": adata[:, :2].copy(), "b": adata[:, 2:].copy()})
    mdata.obsm["X_joint"] = adata.X
    with pytest.raises(TypeError, match=r"'a', 'b'.*use_rep`: 'X_joint'"):
        run(mdata)
    assert "scamp" not in mdata.obs
    expected = ballots(run(adata, use_rep="X_joint"))
    assert ballots(run(mdata, use_rep="X_joint", copy=True)) == expected
    run(mdata, use_rep="X_joint").update()
    with ad.settings.override(allow_write_nullable_strings=True):
        mdata.write(tmp_path / "joint.h5mu")
    saved = mudata.read_h5mu(tmp_path / "joint.h5mu")
    assert ballots(saved) == expected
    assert ss.get.clusters(saved).equals(ss.get.clusters(adata))


@pytest.mark.parametrize("dtype", ["float32", "Int64", "Float64", "Sparse[float]", "str"])
def test_a_data_frame_in_obsm(dtype, expected):
    adata = panel()
    adata.obsm["protein"] = adata.to_df().astype(dtype)
    adata.X = None
    assert ballots(run(adata, use_rep="protein")) == expected


def test_a_layer_and_raw(expected):
    adata = panel()
    adata.layers["kept"] = adata.X.copy()
    adata.raw = adata.copy()
    adata.X = np.zeros(adata.shape)
    assert ballots(run(adata, layer="kept")) == expected
    assert ballots(run(adata[:, :2].copy(), use_raw=True)) == expected


def test_a_view_warns_and_leaves_its_parent(expected):
    parent = ad.concat([panel(), panel(1)], index_unique="-")
    run(parent)
    before = snapshot(parent)
    view = parent[:250]
    with pytest.warns(UserWarning, match="view.*mask_obs"):
        run(view)
    assert ballots(view) == expected
    assert ballots(run(parent[:250], copy=True)) == expected
    assert snapshot(parent) == before


def test_a_backed_object_cannot_be_copied_or_sliced(tmp_path):
    adata = backed(panel().X, MARKERS, tmp_path)
    with pytest.raises(ValueError, match="to_memory"):
        run(adata, copy=True)
    with pytest.raises(ValueError, match="mask_obs"):
        run(adata[:100])
    adata.file.close()


def test_an_object_that_holds_only_a_pca_is_clustered_on_it():
    adata = wrap(panel().X, MARKERS, obsm={"X_pca": panel().X})[:, :0].copy()
    assert run(adata).uns["scamp"]["source"]["key"] == "X_pca"


def test_dask_computes_only_the_columns_in_use():
    computed = set()

    def note(block, block_id):
        computed.add(block_id[1])
        return block

    X = da.from_array(panel().X, chunks=(100, 1)).map_blocks(note, meta=np.empty((0, 0), "f4"))
    adata = wrap(X, MARKERS, obsm={"X_pca": panel().X}, varm={"PCs": np.eye(4)})
    run(adata, use_rep="X_pca")
    assert computed == set()
    run(adata, features=["CD19", "CD3"])
    assert computed == {0, 2}


def test_a_file_is_read_for_only_the_columns_in_use(tmp_path, monkeypatch):
    adata = backed(counts().X.toarray(), None, tmp_path)
    sizes, read = [], h5py.Dataset.__getitem__

    def measured(dataset, index):
        values = read(dataset, index)
        sizes.append(values.size)
        return values

    monkeypatch.setattr(h5py.Dataset, "__getitem__", measured)
    _input.read_columns(adata.X, [40, 2])
    assert sum(sizes) == 2 * adata.n_obs
    adata.file.close()


@pytest.mark.filterwarnings("ignore:.*(on the side|untransformed)")
@pytest.mark.parametrize("options", [{}, {"features": ["g1", "g7"]}])
def test_a_wide_sparse_matrix_is_never_dense(options, monkeypatch):
    monkeypatch.setattr(_input.pca, "MOST_GENES", 100)
    rng = np.random.default_rng(0)
    rows, columns = np.repeat(np.arange(2_000), 50), rng.zipf(1.2, 100_000) % 30_000
    adata = wrap(sparse.csr_matrix((np.ones(100_000, "f4"), (rows, columns)), (2_000, 30_000)))
    assert peak_bytes(lambda: _input.load(adata, _input.choose(adata, **options))) < 24e6


def test_a_clean_float32_matrix_is_not_copied():
    adata = panel()
    assert np.shares_memory(_input.load(adata, _input.choose(adata)).cells.whole(), adata.X)
    adata = wrap(np.random.default_rng(0).standard_normal((100_000, 20), dtype=np.float32))
    assert peak_bytes(lambda: _input.load(adata, _input.choose(adata))) < adata.X.nbytes / 4


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["1,5"] * 250, "holds 1,5.*decimal"),
        (pd.Categorical(["a", "b"] * 125), "category"),
        (pd.date_range("2020", periods=250), "datetime"),
    ],
)
def test_columns_that_are_not_numbers_are_named(column, message):
    adata = panel()
    adata.obsm["table"] = adata.to_df().assign(note=column)
    with pytest.raises(TypeError, match=f"note.*{message}"):
        run(adata, use_rep="table")


def test_text_in_x_is_named_by_its_feature():
    X = panel().X.astype(object)
    X[3, 1] = "#DIV/0!"
    with pytest.raises(TypeError, match=r"CD4 \(holds #DIV/0!\)"):
        run(wrap(X, MARKERS))
    assert run(wrap(X, MARKERS), features=["CD3", "CD19"]).obs["scamp"].notna().all()


def test_complex_values_are_refused():
    for X in (panel().X.astype(complex), counts().X.astype(complex)):
        with pytest.raises(TypeError, match="real numbers"):
            run(wrap(X))


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
