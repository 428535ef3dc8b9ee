"""What each release stored opens whole, and gives the tables that the release itself read."""

import json
from contextlib import nullcontext

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import scamp_sc as ss
from tests.cases import ballots, run, saved_and_read
from tests.data.write_release import cells

pytestmark = pytest.mark.filterwarnings("ignore:.*computed on the side")


@pytest.fixture(params=["c39fa22", "71ba704"])
def release(request, data_folder):
    path = data_folder / f"release_{request.param}"
    return ad.read_h5ad(f"{path}.h5ad"), json.loads(path.with_suffix(".json").read_text())


def test_every_table_still_has_its_rows_and_columns(release):
    adata, tables = release
    for call, then in tables.items():
        name, key = call.split()
        now = json.loads(getattr(ss.get, name)(adata, key=key).to_json(orient="split"))
        then, now = pd.DataFrame(**then), pd.DataFrame(**now)
        if name == "levels":
            assert len(then.merge(now, on=list(then.columns))) == len(then), call
        else:
            pd.testing.assert_frame_equal(now[then.columns].head(40), then, obj=call, atol=1e-6)


def test_the_paper_s_method_gives_the_same_bits(release):
    again = run(cells(0), use_rep="protein", method="paper", n_iter=5, key_added="paper")
    assert ballots(again, "paper") == ballots(release[0], "paper")


def test_today_s_tools_take_it_and_a_rerun_clears_it(release, tmp_path):
    adata, _ = release
    ss.tl.cut(adata, 3)
    new = ss.tl.ingest(cells(2), adata, copy=True)
    ss.tl.cut(new, 3)
    lineage = adata.obs.groupby("kind", observed=True)["scamp_3"].first().astype(str)
    assert np.array_equal(new.obs["scamp_3"].astype(str), lineage[new.obs["kind"]])
    adata = saved_and_read(adata, tmp_path)
    with pytest.warns(UserWarning, match="'states'") if "states" in adata.obs else nullcontext():
        run(adata, n_pcs=5)
    assert not {"scamp_2", "scamp_3", "states", "scamp_tree", "scamp_markers"} & set(adata.obs)
    assert ss.get.clusters(adata, key="paper")["size"].sum() == adata.n_obs
