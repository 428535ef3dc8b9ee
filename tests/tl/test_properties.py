"""Whatever the table and options: no crash, no hang, and every row labelled or accounted for.

Run these with numba's bounds checks too: `NUMBA_BOUNDSCHECK=1 pytest -m properties`.
"""

import warnings

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import scamp_sc as ss
from scamp_sc.tl._options import PAPER_ONLY
from tests.cases import wrap

pytestmark = pytest.mark.properties

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "two modes": lambda rng, n: rng.normal(8 * rng.integers(2, size=n)),
    "many modes": lambda rng, n: rng.normal(rng.integers(15, size=n), 0.01),
    "binary": lambda rng, n: rng.integers(2, size=n),
    "counts": lambda rng, n: rng.poisson(2, n),
    "floor": lambda rng, n: rng.normal(size=n).clip(0),
    "one off": lambda rng, n: np.arange(n) == 0,
    "constant": lambda rng, n: np.ones(n),
    "heavy tails": lambda rng, n: rng.standard_cauchy(n),
    "last bit": lambda rng, n: 1 + rng.integers(3, size=n) * 2.0**-52,
    "all magnitudes": lambda rng, n: rng.choice([-1, 1], n) * 10 ** rng.uniform(-30, 0, n),
    "holes": lambda rng, n: np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
}


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n_rows = draw(st.sampled_from([60, 1, 10, 11, 25, 26, 51, 150, 399, 401, 900]))
    dtype = draw(st.sampled_from([np.float64, np.float32]))
    limits = np.finfo(dtype)
    columns = []
    for shape in draw(st.lists(st.sampled_from(sorted(SHAPES)), min_size=1, max_size=5)):
        column = SHAPES[shape](rng, n_rows).astype(float)
        scale = draw(st.sampled_from([None, None, None, limits.max, limits.tiny, -1e9]))
        if scale is not None:
            column = column / np.fmax.reduce(np.abs(column), initial=1) * float(scale)
        columns.append(column)
    return np.column_stack(columns).astype(dtype)


OPTIONS = st.fixed_dictionaries(
    {"n_iter": st.sampled_from([1, 2, 3, "auto"]), "max_iter": st.just(4)},
    optional={
        "alpha": st.sampled_from([1e-9, 0.05, 0.5, 0.999]),
        "min_size": st.sampled_from([2, 4, 10, 50]),
        "gamma": st.sampled_from([1e-3, 1, 1e6]),
        "max_depth": st.integers(1, 3),
        "max_antimodes": st.integers(1, 3),
        "boundaries": st.sampled_from([{"g0": [0]}, {"g0": [-1e300, 0.5, 1, 1e300]}]),
        "limits": st.sampled_from([{"g0": (0, None)}, {"g0": (0, 1)}, {"g0": (None, -1e300)}]),
        "rng": st.integers(0, 2**70),
        "n_jobs": st.integers(1, 2),
    },
)
PAPER_OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "repeat_splits": st.booleans(),
        "quantiles": st.sampled_from([(0, 0.5, 1), (0.5, 0.5, 0.5), (0, 0, 0)]),
    },
)
SEARCHES = st.sampled_from([{}, {"n_candidates": 1}, {"exhaustive": True, "max_depth": 2}])


@pytest.mark.parametrize("method", ["paper", "auto", "adaptive"])
# Shrinking a failure would cluster for minutes.
@settings(max_examples=60, phases=[Phase.generate], report_multiple_bugs=False)
@given(X=tables(), options=OPTIONS, paper_options=PAPER_OPTIONS, search=SEARCHES)
def test_every_row_is_labelled_or_accounted_for(method, X, options, paper_options, search):
    if method == "paper":
        options = options | paper_options | search
    else:
        options = {name: value for name, value in options.items() if name not in PAPER_ONLY}
    varies = [len(set(column[~np.isnan(column)])) > 1 for column in X.T]
    complete = ~np.isnan(X[:, varies]).any(axis=1)
    fewest = max(10, options.get("min_size", 25 if method == "paper" else 0))
    adata = wrap(X.copy())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        if complete.sum() < fewest or (X[complete] == X[complete][0])[:, varies].all():
            with pytest.raises(ValueError, match=r"Too few rows|constant"):
                ss.tl.scamp(adata, method=method, **options)
            return
        ss.tl.scamp(adata, method=method, progress=False, **options)

    assert np.array_equal(adata.X, X, equal_nan=True)
    for column in ("scamp", "scamp_label", "scamp_runoff", "scamp_confidence"):
        assert adata.obs[column].notna().tolist() == complete.tolist()
    votes = adata.obsm["scamp_votes"].toarray()
    assert votes.sum(axis=1).tolist() == (complete * adata.uns["scamp"]["n_iter"]).tolist()
    assert (adata.obs["scamp_votes"][complete] > 0).all()
    clusters = ss.get.clusters(adata)
    assert clusters.index.tolist() == adata.obs["scamp"].cat.categories.tolist()
    assert clusters["size"].is_monotonic_decreasing
    assert clusters["label"].is_unique
    assert clusters["short_label"].is_unique
    for _, cuts in ss.get.boundaries(adata).groupby("feature")["boundary"]:
        assert np.isfinite(cuts).all()
        assert cuts.is_monotonic_increasing


@settings(max_examples=15)
@given(X=tables())
def test_dip_and_ingest_take_whatever_scamp_takes(X):
    X = np.column_stack([np.arange(len(X) + 20, dtype=X.dtype), np.resize(X, (len(X) + 20, 1))])
    X = np.nan_to_num(X)
    adata = wrap(X)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        ss.tl.dip(adata, n_repeats=2)
        ss.tl.scamp(adata, method="paper", n_iter=1, min_size=5)
        new = ss.tl.ingest(wrap(X), adata, n_jobs=1, copy=True)
    pvalues = adata.uns["scamp_dip"]["pvalues"]
    assert ((pvalues >= 0) & (pvalues <= 1)).all()
    assert new.obs["scamp"].isin(adata.obs["scamp"]).all()
    assert new.obs["scamp_confidence"].between(0, 1).all()
