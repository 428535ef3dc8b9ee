"""Bad input is refused before any work, with its cause, and leaves `adata` as it was."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from mudata import MuData

import scamp_sc as ss
from scamp_sc import _cluster
from tests.cases import panel, run, snapshot, wrap


@pytest.fixture(autouse=True)
def no_work(monkeypatch):
    for name in ("cluster", "dip_pvalues"):
        monkeypatch.setattr(_cluster, name, lambda *_, **__: pytest.fail("The engine was called."))


BAD_OPTIONS = [
    ({"layer": "count"}, KeyError, "Did you mean 'counts'"),
    ({"use_rep": "X_PCA"}, KeyError, "Did you mean 'X_pca'"),
    ({"use_rep": np.ones((250, 2))}, TypeError, "must be a name"),
    ({"use_raw": True}, ValueError, "raw` is not set"),
    ({"use_raw": "no"}, TypeError, "True or False"),
    ({"use_raw": True, "layer": "counts"}, ValueError, "only one"),
    ({"use_rep": "X_pca", "layer": "counts"}, ValueError, "only one"),
    ({"use_rep": "X_pca", "mask_var": [True] * 4}, ValueError, "mask_var"),
    ({"use_rep": "X_pca", "n_pcs": 4}, ValueError, "more than the 3 columns"),
    ({"use_rep": "X_pca", "n_pcs": 0}, ValueError, "only one"),
    ({"use_rep": "X_pca", "n_pcs": 1, "features": "PC1"}, ValueError, "only one"),
    ({"use_rep": "X", "n_pcs": 2}, ValueError, "only one"),
    ({"n_pcs": -1}, ValueError, "at least 0"),
    ({"features": ["CD3", "cd19"]}, KeyError, "Did you mean 'CD19'"),
    ({"features": []}, ValueError, "empty"),
    ({"features": [True] * 4}, TypeError, "mask_var"),
    ({"features": ["CD3"], "mask_var": [True] * 4}, ValueError, "only one"),
    ({"mask_var": [True] * 3}, ValueError, "each of the 4"),
    ({"mask_obs": "truht"}, KeyError, "Did you mean 'truth'"),
    ({"mask_obs": "truth"}, TypeError, "True and False"),
    ({"mask_obs": np.arange(250)}, TypeError, "True and False"),
    ({"mask_obs": pd.array([True, None] * 125)}, TypeError, "missing"),
    ({"mask_obs": [False] * 250}, ValueError, "selects nothing"),
    ({"mask_obs": np.arange(250) < 5}, ValueError, "Too few rows: 5"),
    ({"gamma": 0}, ValueError, "`gamma` must be above 0"),
    ({"gamma": np.inf}, ValueError, "finite"),
    ({"limits": {"CD3": (5, 1)}}, ValueError, "floor below"),
    ({"limits": {"CD3": 0}}, ValueError, r"\(floor, ceiling\)"),
    ({"limits": {"CD33": (0, 1)}}, KeyError, "Did you mean 'CD3'"),
    ({"rng": -1}, ValueError, "negative"),
    ({"rng": 0.5}, TypeError, "whole number"),
    ({"rng": 1, "random_state": 2}, ValueError, "only one"),
    ({"key_added": "a/b"}, ValueError, "slashes"),
    ({"key_added": 3}, TypeError, "must be text"),
    ({"copy": "yes"}, TypeError, "True or False"),
]
BAD_SEARCHES = [
    ({"method": "leiden"}, ValueError, "'auto', 'paper', 'pooled', 'adaptive'"),
    ({"method": "adaptve"}, ValueError, "Did you mean 'adaptive'"),
    ({"alpha": 0}, ValueError, "above 0 and below 1"),
    ({"alpha": 1}, ValueError, "above 0 and below 1"),
    ({"alpha": np.nan}, ValueError, "alpha"),
    ({"alpha": "0.1"}, TypeError, "must be a number"),
    ({"min_size": 1}, ValueError, "at least 2"),
    ({"min_size": 2.5}, TypeError, "whole number"),
    ({"min_size": 251}, ValueError, "Lower `min_size`"),
    ({"n_iter": 0}, ValueError, "at least 1"),
    ({"n_iter": True}, TypeError, "whole number"),
    ({"n_iter": 2**40}, ValueError, "at most"),
    ({"n_iter": "many"}, ValueError, "'auto'"),
    ({"max_iter": 0}, ValueError, "max_iter"),
    ({"max_depth": 0}, ValueError, "max_depth"),
    ({"max_antimodes": 0}, ValueError, "max_antimodes"),
    ({"n_candidates": 0}, ValueError, "n_candidates"),
    ({"n_candidates": 9, "exhaustive": True}, ValueError, "only one"),
    ({"quantiles": (0.6, 0.5, 0.7)}, ValueError, "ascending"),
    ({"quantiles": 0.5}, ValueError, "three"),
    ({"preference": "size"}, TypeError, "function"),
    ({"boundaries": [1.0]}, TypeError, "dictionary"),
    ({"boundaries": {"CD8": [1]}}, KeyError, "`boundaries` names"),
    ({"boundaries": {"CD3": [np.nan]}}, ValueError, "finite"),
    ({"boundaries": {"CD3": ["low"]}}, ValueError, "finite"),
    ({"boundaries": {"CD3": []}}, ValueError, "1 to"),
    ({"n_jobs": 0}, ValueError, "n_jobs"),
    ({"executor": "dask"}, TypeError, "Client"),
    ({"progress": 1.5}, TypeError, "progress"),
    ({"key_added": "truth"}, ValueError, r"overwrite adata.obs\['truth'\]"),
    ({"key_added": "X", "layer": "counts", "n_pcs": 2}, ValueError, r"overwrite.*X_pca"),
]


@pytest.mark.parametrize(
    ("tool", "options", "error", "message"),
    [(run, *case) for case in BAD_OPTIONS + BAD_SEARCHES]
    + [(ss.tl.dip, *case) for case in [*BAD_OPTIONS, ({"n_repeats": 0}, ValueError, "n_repeats")]],
)
def test_bad_options(tool, options, error, message):
    adata = panel()
    adata.layers["counts"] = adata.X.copy()
    adata.obsm["X_pca"] = adata.X[:, :3].copy()
    before = snapshot(adata)
    with pytest.raises(error, match=message):
        tool(adata, **options)
    assert snapshot(adata) == before


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.where(np.eye(30, 3), -np.inf, 1), "infinite values, in 'g0', 'g1', 'g2'"),
        (np.ones((30, 3)), "constant or wholly missing"),
        (np.full((30, 3), np.nan), "constant or wholly missing"),
        (np.where(np.arange(30) < 25, np.nan, np.arange(30))[:, None], "25 more rows had missing"),
        (np.eye(3, 500), "Too few rows: 3.*transpose"),
        (np.ones((0, 3)), "Too few rows: 0"),
        (np.ones((30, 0)), "no columns"),
    ],
)
def test_bad_values(X, message):
    adata = wrap(X)
    before = snapshot(adata)
    with pytest.raises(ValueError, match=message):
        run(adata)
    assert snapshot(adata) == before


def test_no_matrix():
    adata = panel()
    adata.X = None
    with pytest.raises(ValueError, match="X` is empty"):
        run(adata)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")  # mudata's own
@pytest.mark.parametrize("tool", [ss.tl.scamp, ss.tl.dip, lambda a: ss.tl.ingest(a, panel())])
def test_other_containers(tool):
    with pytest.raises(TypeError, match=r"one modality.*'protein'"):
        tool(MuData({"protein": panel()}))
    for table in (panel().X, panel().to_df()):
        with pytest.raises(TypeError, match=r"AnnData\(data\)"):
            tool(table)
    with pytest.raises(TypeError, match="Read a file"):
        tool("cells.h5ad")


def test_an_option_of_the_paper_s_search_needs_that_method():
    with pytest.raises(ValueError, match=r"takes `exhaustive`\. Pass `method='paper'`"):
        run(panel(), method="auto", exhaustive=True)


@pytest.mark.parametrize(
    "tool",
    [ss.tl.scamp, ss.tl.dip, partial(ss.tl.annotate, groupby="truth"), ss.pp.recipe_gtex],
)
def test_text_is_not_taken_for_a_flag(tool):
    with pytest.raises(TypeError, match=r"`copy`.*True or False"):
        tool(panel(), copy="False")
