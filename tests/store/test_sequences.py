"""Any sequence of the public calls leaves tables that agree with `obs`, and the user's columns."""

import io
import warnings

import anndata as ad
import h5py
import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import scamp_sc as ss
from tests.cases import run, snapshot

OWN = ["sample", "truth", "scamp_2_votes", "scamp_tree_label", "scamp_merged_outlier"]
KEYS = ["scamp", "scamp_2", "scamp_3", "scamp_9", "scamp_merged", "scamp_R"]
ON = np.array([[1, 1, 0, 0, 0], [1, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]])


def cells(seed):
    rng = np.random.default_rng(seed)
    truth = rng.choice(4, 240, p=[0.4, 0.25, 0.2, 0.15])
    names = [f"{seed}-{row}" for row in range(len(truth))]
    values = (4 * ON[truth] + rng.normal(0, 0.4, (len(truth), 5))).astype("f4")
    adata = ad.AnnData(pd.DataFrame(values, names, ["CD3", "CD4", "CD8", "CD19", "CD56"]))
    adata.obs["sample"] = pd.Categorical(rng.choice(["a", "b", "c"], len(truth)))
    adata.obs["truth"] = truth
    for column in OWN[2:]:
        adata.obs[column] = rng.random(len(truth))
    return adata


class Notebook:
    """Each step may be refused with a clear error, and must then change nothing."""

    def __init__(self):
        self.adata, self.seeds = cells(0), iter(range(1, 99))
        self.own = self.adata.obs[OWN].copy()
        run(self.adata)

    def key(self, n):
        keys = [key for key in KEYS if key in self.adata.obs]
        return keys[n % len(keys)]

    def cluster(self, n):
        run(self.adata, rng=n)

    def annotate(self, n):
        ss.tl.annotate(self.adata, self.key(n))

    def cut(self, n):
        ss.tl.cut(self.adata, [2, 3, 9][n % 3], n_jobs=1)

    def rebuild(self, n):
        features = ["CD8", "CD19", "CD56"] if n % 2 else None
        ss.tl.hierarchy(self.adata, features=features, n_leaves=10, rng=n, n_jobs=1)

    def merge(self, n):
        ss.tl.merge(self.adata, {"some": list(self.adata.obs["scamp"].dropna().unique()[:2])})

    def restrict(self, n):
        run(self.adata, restrict_to=("scamp", list(self.adata.obs["scamp"].dropna().unique()[:2])))

    def move(self, n):
        column = self.adata.obs[self.key(n)].copy()
        column.iloc[: 1 + 20 * n] = column.dropna().iloc[-1]
        self.adata.obs[self.key(n)] = column

    def rename(self, n):
        column = self.key(n) + ["", "_short"][n % 2]
        self.adata.obs[column] = self.adata.obs[column].cat.rename_categories(lambda x: f"my {x}")

    def subset(self, n):
        kept = self.adata.obs["truth"] != n % 4 if n % 2 else np.arange(self.adata.n_obs) % 5 > 0
        if kept.sum() > 60:
            self.adata = self.adata[np.asarray(kept)][::-1].copy()

    def ingested(self):
        new = cells(next(self.seeds))
        self.own = pd.concat([self.own, new.obs[OWN]])
        return ss.tl.ingest(new, self.adata, n_jobs=1, copy=True)

    def ingest(self, n):
        self.adata = self.ingested()

    def concatenate(self, n):
        self.adata = ad.concat([self.adata, self.ingested()][:: n % 2 or -1], uns_merge="first")

    def save_and_load(self, n):
        with h5py.File(io.BytesIO(), "w") as file:
            with ad.settings.override(allow_write_nullable_strings=True):
                ad.io.write_elem(file, "adata", self.adata)
            self.adata = ad.io.read_elem(file["adata"])


def check_tables(adata, key):
    column, table = adata.obs[key], ss.get.clusters(adata, key=key)
    sizes = column.value_counts()
    assert table["size"].to_dict() == sizes[sizes > 0].to_dict()
    assert table["short"].is_unique

    counts = ss.get.counts(adata, "sample", key)
    expected = pd.crosstab(adata.obs["sample"], column).rename(columns=str)
    assert (counts.to_df().loc[expected.index, expected.columns] == expected.to_numpy()).all(
        axis=None
    )
    assert counts.X.sum() == adata.n_obs
    assert counts.var["short"][table.index].tolist() == table["short"].tolist()
    if column.astype(str).map(table["label"]).equals(adata.obs[f"{key}_label"].astype(str)):
        assert column.astype(str).map(table["short"]).equals(adata.obs[f"{key}_short"].astype(str))

    levels = ss.get.levels(adata, key=key, markers=False)
    assert set(levels["cluster"]) <= set(table.index)
    for feature, terms in levels.groupby("feature"):
        chosen = ss.get.cells(adata, {feature: "+"}, key=key, markers=False)
        assert np.array_equal(chosen, column.isin(terms["cluster"][terms["level"] > 0]))
    try:
        nodes = ss.get.tree(adata, key)
    except (KeyError, ValueError) as error:
        assert "tl.hierarchy" in str(error)  # noqa: PT017
    else:
        for node in nodes.query("level == 'cluster'").itertuples():
            assert node.size == table.loc[node.clusters[0], "size"]
        assert nodes["size"].iloc[0] == column.notna().sum()


STEPS = """cluster annotate cut cut rebuild merge restrict move rename subset ingest concatenate
save_and_load"""


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.sampled_from(STEPS.split()), st.integers(0, 5)), min_size=4, max_size=7)
)
def test_tables_agree_with_obs_after_any_calls(steps):
    notebook = Notebook()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for step, n in steps:
            before = snapshot(notebook.adata) if step == "cut" else None
            try:
                getattr(notebook, step)(n)
            except ValueError as error:
                assert "tl.hierarchy" in str(error)  # noqa: PT017
                assert snapshot(notebook.adata) == before
            adata = notebook.adata
            own = notebook.own.loc[adata.obs_names]
            assert adata.obs[OWN].to_csv() == own.to_csv()
            for key in KEYS:
                if key in adata.obs:
                    check_tables(adata, key)
