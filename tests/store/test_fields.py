import numpy as np
import pytest

import scamp_sc as ss
from scamp_sc._core.cells import Cells
from scamp_sc._store.tables import ranges_table
from tests.cases import snapshot
from tests.hand_built import CLUSTER, LABELS, VOTES, hand_built


def test_columns():
    obs = hand_built().obs
    assert obs["scamp"][:12].tolist() == CLUSTER.astype(str).tolist()
    assert obs["scamp_label"][:12].tolist() == [LABELS[number] for number in CLUSTER]
    assert obs["scamp_runoff"].cat.categories.tolist() == [*LABELS, "uncertain"]
    assert obs["scamp_runoff"].iloc[[3, 8]].tolist() == [LABELS[3], "uncertain"]
    assert obs["scamp_votes"].tolist() == [*VOTES.max(axis=1), 0]
    assert obs["scamp_confidence"][:12].tolist() == (VOTES.max(axis=1) / 10).tolist()
    assert obs.drop(columns="scamp_votes").iloc[12].isna().all()


def test_votes_have_an_empty_row_for_a_row_left_out():
    assert hand_built().obsm["scamp_votes"].toarray().tolist() == [*VOTES.tolist(), [0] * 4]


def test_a_label_has_its_cluster_s_colour():
    uns = hand_built().uns
    assert list(uns["scamp_colors"]) == list(uns["scamp_label_colors"])
    assert list(uns["scamp_colors"]) == list(uns["scamp_runoff_colors"][:3])
    assert len(set(uns["scamp_runoff_colors"])) == 5


def test_a_later_format_is_refused():
    adata = hand_built()
    adata.uns["scamp"]["format_version"] += 1
    with pytest.raises(ValueError, match="Upgrade scamp_sc"):
        ss.get.clusters(adata)


def test_values_that_changed_since_are_noticed():
    adata = hand_built()
    assert np.array_equal(ss.get.aligned(adata)[:12][["NK1/1"]], adata.X[:12, [1]])
    adata.X = np.log1p(adata.X)
    with pytest.warns(UserWarning, match="changed since"):
        ss.get.aligned(adata)


def test_an_interrupted_write_is_undone():
    adata = hand_built()
    before = snapshot(adata)

    class Interrupting(dict):
        def update(self, *_):
            raise KeyboardInterrupt

    adata.uns = Interrupting(adata.uns)
    with pytest.raises(KeyboardInterrupt):
        ss.tl.cut(adata, 2)
    assert snapshot(adata) == before


@pytest.mark.parametrize("n_rows", [1, 63, 64, 1000])
@pytest.mark.parametrize("order", ["C", "F"])
def test_ranges_are_numpys(n_rows, order):
    values = np.asarray(np.random.default_rng(n_rows).normal(size=(n_rows, 3)), order=order)
    table = ranges_table(Cells(values), ["a", "b", "c"])
    assert table["minimum"].tolist() == values.min(axis=0).tolist()
    assert table["maximum"].tolist() == values.max(axis=0).tolist()
