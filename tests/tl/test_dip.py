import diptest
import numpy as np
import pytest

import scamp_sc as ss
from scamp_sc._store import read_dip
from tests.cases import AWKWARD_NAMES, ballots, panel, run, saved_and_read, snapshot, wrap


def test_the_p_values_are_those_of_another_dip_test():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 4)) + (np.arange(500) % 2)[:, None] * [0, 2.4, 2.8, 6]
    adata = wrap(X)
    assert ss.tl.dip(adata, n_repeats=7) is None
    pvalues = read_dip(adata)
    assert pvalues.shape == (7, 4)
    expected = [diptest.diptest(column)[1] for column in X.T]
    np.testing.assert_allclose(pvalues.median(), expected, atol=0.08)


def test_limits_keep_a_floor_from_being_a_mode():
    adata = wrap(np.random.default_rng(0).normal(10, 1, (400, 1)))
    adata.X[:150] = 0
    ss.tl.dip(adata, n_repeats=3, key_added="open")
    ss.tl.dip(adata, n_repeats=3, limits={"g0": (0, None)})
    assert read_dip(adata, "open")["g0"].max() < 0.01
    assert read_dip(adata)["g0"].min() > 0.25


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_it_lives_beside_a_clustering_and_is_saved(kind, tmp_path):
    adata = run(panel(names=AWKWARD_NAMES))
    before = snapshot(adata)
    tested = ss.tl.dip(adata, n_repeats=2, limits={"NK1/1": (0, None)}, copy=True)
    assert snapshot(adata) == before
    assert ballots(tested) == ballots(adata)
    read = saved_and_read(run(tested), tmp_path, kind)
    assert read_dip(read).columns.tolist() == AWKWARD_NAMES
    assert read_dip(read).equals(read_dip(tested))


def test_it_does_not_overwrite_the_user_s_entry():
    adata = panel()
    adata.uns["scamp_dip"] = "mine"
    with pytest.raises(ValueError, match="overwrite"):
        ss.tl.dip(adata)
