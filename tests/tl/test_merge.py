"""Joining and naming clusters by hand."""

import pytest

import scamp_sc as ss
from tests.cases import panel, run, saved_and_read, snapshot


def test_named_clusters_join_and_the_others_keep_their_short_names(tmp_path):
    adata, new = run(panel()), panel(seed=1)
    short = ss.get.clusters(adata).loc["2", "short"]
    ss.tl.merge(adata, {"T": ["0", "1"]})
    expected = {"0": "T", "1": "T", "2": short}
    assert list(adata.obs["scamp_merged"]) == [expected[each] for each in adata.obs["truth"]]
    assert "CD3" in ss.get.clusters(adata, key="scamp_merged").loc["T", "label"]

    ss.tl.ingest(new, saved_and_read(adata, tmp_path), key="scamp_merged")
    assert list(new.obs["scamp_merged"]) == [expected[each] for each in new.obs["truth"]]


def test_a_name_draws_in_no_cluster_that_was_left_out():
    adata = run(panel())
    ss.tl.merge(adata, {"0": ss.get.clusters(adata).loc["2", "short"]})
    assert adata.obs["scamp_merged"].nunique() == 3


def test_a_merge_of_a_merge_keeps_the_names_that_were_given():
    adata = panel()
    ss.tl.merge(adata, {0: "CD4 T", 1: "T", 2: "B"}, key="truth", key_added="fine")
    ss.tl.merge(adata, {"CD4 T": "T"}, key="fine")
    assert adata.obs["fine_merged"].value_counts().to_dict() == {"T": 200, "B": 50}


def test_bad_names_leave_the_object_as_it_was():
    adata = run(panel())
    before = snapshot(adata)
    with pytest.raises(KeyError, match="no cluster '9'"):
        ss.tl.merge(adata, {"T": ["0", "9"]})
    with pytest.raises(ValueError, match="made from"):
        ss.tl.merge(adata, {"T": ["0"]}, key_added="scamp")
    assert snapshot(adata) == before
