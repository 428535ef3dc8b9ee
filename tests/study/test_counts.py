"""The table of samples by clusters."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scamp_sc as ss
from tests.cases import run, saved_and_read, wrap


def test_counts_carry_labels_and_covariates_and_can_be_saved(clustered, tmp_path):
    clustered.obs["age"] = 30 + clustered.obs["sample"].cat.codes
    table = saved_and_read(ss.get.counts(clustered, "sample"), tmp_path)
    assert table.X.dtype.kind == "i"
    assert np.array_equal(table.X, pd.crosstab(clustered.obs["sample"], clustered.obs["scamp"]))
    assert {"sample", "batch", "condition", "age"} <= set(table.obs)
    assert not {"truth", "scamp", "scamp_label"} & set(table.obs)
    assert table.obs["condition"].tolist() == ["healthy", "patient"] * 3
    assert table.var["label"].to_dict() == ss.get.clusters(clustered)["label"].to_dict()


@pytest.mark.properties
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([1, 2, 10]),
            st.sampled_from(["a", "b/c", "unlabelled", None]),
            st.sampled_from([0.5, np.nan]),
        ),
        min_size=1,
        max_size=12,
    )
)
def test_any_clustering_is_counted_in_full(cells):
    adata = wrap(np.zeros((len(cells), 1)))
    adata.obs["sample"], adata.obs["mine"], adata.obs["dose"] = map(list, zip(*cells, strict=True))
    table = ss.get.counts(adata, "sample", "mine")
    samples = sorted({cell[0] for cell in cells})
    clusters = sorted({cell[1] for cell in cells}, key=lambda name: (name is None, name))
    pairs = [cell[:2] for cell in cells]
    assert table.X.tolist() == [[pairs.count((s, c)) for c in clusters] for s in samples]
    assert list(table.obs_names) == list(map(str, samples))
    assert table.var_names.is_unique
    doses = {(cell[0], str(cell[2])) for cell in cells}
    assert ("dose" in table.obs) == (len(doses) == len(samples))


def test_frequencies_are_percent_of_the_sample_or_of_any_parent(clustered):
    obs, phenotype = clustered.obs, {"CD3": "+"}
    mask = ss.get.cells(clustered, phenotype)
    some = pd.Series(np.arange(clustered.n_obs) % 3 == 0, obs.index)
    names = set(obs["scamp"][mask])
    parents = [(None, some | True), (phenotype, mask), (names, mask), (some[::-1], some)]
    for parent, rows in [*parents, (0, obs["scamp"] == "0")]:
        table = ss.get.frequencies(clustered, "sample", parent=parent)
        expected = 100 * pd.crosstab(obs["sample"][rows], obs["scamp"][rows], normalize="index")
        assert (list(table.index), list(table)) == (list(expected.index), list(expected))
        np.testing.assert_allclose(table, expected)


def test_a_sample_without_the_parent_has_no_frequencies():
    adata = wrap(np.zeros((5, 1)))
    adata.obs["sample"], adata.obs["kind"] = list("aaabb"), ["T", "NK", None, "B", "B"]
    table = ss.get.frequencies(adata, "sample", "kind", parent=["T", "NK"])
    np.testing.assert_array_equal(table, [[50, 50], [np.nan, np.nan]])
    np.testing.assert_allclose(
        ss.get.frequencies(adata, "sample", "kind")["unlabelled"], [100 / 3, 0]
    )


@pytest.mark.parametrize(
    ("mask", "error", "message"),
    [
        ([0, 1, 1], TypeError, "only True and False"),
        (pd.array([True, None, False]), TypeError, "missing values"),
        ([False] * 3, ValueError, "No cell"),
    ],
)
def test_a_doubtful_mask_is_not_taken_for_clusters(mask, error, message):
    adata = wrap(np.zeros((3, 1)))
    adata.obs["sample"], adata.obs["kind"] = "a", ["0", "0", "1"]
    with pytest.raises(error, match=message):
        ss.get.frequencies(adata, "sample", "kind", parent=mask)


def test_samples_that_were_clustered_apart_are_not_counted_as_one(study):
    parts = [run(study[study.obs["batch"] == day].copy()) for day in ("day 1", "day 2")]
    with pytest.raises(ValueError, match=r"several results.*batch_key"):
        ss.get.counts(ad.concat(parts), "sample")


def test_bad_keys_are_named(clustered):
    with pytest.raises(KeyError, match=r"`sample_key`.*Did you mean 'sample'"):
        ss.get.counts(clustered, "samples")
    with pytest.raises(KeyError, match=r"`key`.*no column 'leiden'"):
        ss.get.counts(clustered, "sample", "leiden")
    clustered.obs.loc[clustered.obs_names[0], "sample"] = np.nan
    with pytest.raises(ValueError, match="missing for 1 cell"):
        ss.get.counts(clustered, "sample")
