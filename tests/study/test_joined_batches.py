"""A reference joined with its ingested cells reads every batch with its own alignment."""

import anndata as ad
import pandas as pd
import pytest

import scamp_sc as ss
from tests.cases import run, saved_and_read


def parts_of_a_study(reference_key, new_key="batch", drop=()):
    study = ss.datasets.study(4, 500, 4)
    days = [["day 1", "day 2"] if reference_key else ["day 2"], ["day 3"], ["day 4"]]
    parts = [study[study.obs["batch"].isin(each)].copy() for each in days]
    parts[0].obs = parts[0].obs.drop(columns=["condition", *drop])
    run(parts[0], batch_key=reference_key)
    for new in parts[1:]:
        ss.tl.ingest(new, parts[0], batch_key=new_key)
    return parts


def aligned(parts):
    return pd.concat(map(ss.get.aligned, parts))


@pytest.mark.parametrize(
    ("reference_key", "new_key", "drop", "order"),
    [
        ("batch", "batch", [], 1),
        ("batch", "sample", [], -1),
        (None, "batch", [], -1),
        (None, "batch", ["batch"], 1),
    ],
)
def test_every_batch_keeps_its_alignment(reference_key, new_key, drop, order, tmp_path):
    parts = parts_of_a_study(reference_key, new_key, drop)[::order]
    joined = ad.concat(parts, uns_merge="first", join="outer")
    assert ss.get.aligned(joined).equals(aligned(parts))
    joined.obs = joined.obs[["batch", "sample", "scamp", "scamp_run"]]
    read = saved_and_read(joined[::7].copy(), tmp_path)
    assert (ss.get.aligned(read).to_numpy() == aligned(parts)[::7].to_numpy()).all()


def test_alignments_that_the_join_dropped_are_an_error_but_the_tables_work():
    joined = ad.concat(parts_of_a_study("batch"), uns_merge="same")
    with pytest.raises(ValueError, match=r"anndata\.concat.*uns_merge='first'"):
        ss.get.aligned(joined)
    assert ss.get.counts(joined, "sample").X.sum() == joined.n_obs


@pytest.mark.parametrize("reference_key", ["batch", None])
def test_one_name_with_two_alignments_is_an_error_once_joined(reference_key):
    reference, new, _ = parts_of_a_study(reference_key)
    new.obs["batch"] = "day 2"
    ss.tl.ingest(new, reference, batch_key="batch")
    assert ss.get.aligned(new).notna().all(axis=None)
    joined = ad.concat([reference, new], uns_merge="first")
    with pytest.raises(ValueError, match=r"anndata\.concat.*'day 2'.*names of their own"):
        ss.get.aligned(joined)
    assert ss.get.clusters(joined)["size"].sum() == joined.n_obs
