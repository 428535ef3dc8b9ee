"""Store results, and the tables read from them, with whichever release is installed.

python write_release.py release_71ba704
"""

import json
import sys
import warnings

import anndata as ad
import numpy as np
import pandas as pd

import scamp_sc as ss


def cells(seed):
    """Four kinds of cell in two batches, with five markers in X and counts of 110 genes."""
    rng = np.random.default_rng(seed)
    kind, day = np.arange(200) % 4, np.arange(200) // 100
    on = np.array([[1, 1, 0, 0, 0], [1, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]])[kind]
    markers = 4 * on + rng.normal(0, 0.4, on.shape) + 0.5 * day[:, None]
    counts = rng.poisson(np.where(np.arange(110) // 20 == kind[:, None], 8, 0.5))
    obs = pd.DataFrame({"kind": kind.astype(str), "day": day.astype(str)}, dtype="category")
    obs.index = [f"c{row}" for row in range(200)]
    genes = ad.AnnData(counts.astype("f4"), obs, pd.DataFrame(index=[f"g{n}" for n in range(110)]))
    names = ["CD3", "CD4", "CD8", "CD19", "CD56"]
    genes.obsm["protein"] = pd.DataFrame(markers.astype("f4"), obs.index, names)
    return genes


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    adata, has_trees = cells(0), hasattr(ss.tl, "cut")
    ss.tl.scamp(adata, n_pcs=4, n_iter=4)
    ss.tl.annotate(adata)
    ss.tl.scamp(adata, use_rep="protein", method="paper", n_iter=5, key_added="paper")
    keys, reference = ["scamp", "paper", "new"], cells(1)
    ss.tl.scamp(reference, use_rep="protein", **({"batch_key": "day"} if has_trees else {}))
    ss.tl.ingest(adata, reference, key_added="new")
    if has_trees:
        ss.tl.hierarchy(adata, n_leaves=8)
        ss.tl.cut(adata, 2)
        ss.tl.cut(adata, 2, within="0", key_added="states")
        ss.tl.hierarchy(adata, "kind", n_pcs=3, n_leaves=8)
        ss.tl.cut(adata, 6, key="kind")
        keys += ["scamp_2", "states", "kind_6"]

    tables = {}
    for key in keys:
        for name in ("clusters", "boundaries", "levels", "votes", "tree", "aligned"):
            try:
                table = getattr(ss.get, name)(adata, key=key)
            except (AttributeError, KeyError, ValueError):
                continue
            tables[f"{name} {key}"] = json.loads(table.head(40).to_json(orient="split"))
    adata.write_h5ad(f"{sys.argv[1]}.h5ad", compression="gzip")
    with open(f"{sys.argv[1]}.json", "w") as file:
        json.dump(tables, file)
