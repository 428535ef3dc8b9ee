"""Whether names select their lineages, and what naming by genes costs.

With the folder that holds panel/, wider/ and studies/: whether a lineage's textbook markers select
it, with `get.cells` after the default call. A file with batches is clustered with its `batch_key`.
Only labelled cells are scored. The choice of markers below is model-made, from the usual
definitions and the markers that each panel has.

With `--genes`, on simulated counts: the time of `get.markers` beside scanpy's Wilcoxon test, and
the memory of `tl.annotate` as the clusters grow.
"""

from __future__ import annotations

import argparse
import time
import tracemalloc
import warnings
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from anndata import AnnData
from scipy import sparse
from scoring import print_table

import scamp_sc as ss

TARGET = 0.8

# By file and lineage: its markers, and a pattern for its published labels.
LINEAGES = {
    "panel/adt_pbmc": {
        "CD4 T": ("CD3+ CD4+", "CD4$|Treg"),
        "CD8 T": ("CD3+ CD8+", "CD8$"),
        "monocytes": ("CD3- CD14+", "monocyte"),
        "NK": ("CD3- CD56+", "NK"),
    },
    "panel/cytof_marrow": {
        "T and NKT": ("CD3+", "T cells"),
        "B": ("CD19+ B220+", "B.cell"),
        "eosinophils": ("SiglecF+", "Eosinophils"),
        "pDC": ("120g8+ B220+", "pDCs"),
        "monocytes": ("CD11b+ SiglecF-", "Monocytes"),
    },
    "panel/cytof_pbmc": {
        "CD4 T": ("CD3+ CD4+", "^CD4"),
        "CD8 T": ("CD3+ CD8+", "^CD8"),
        "B": ("CD3- CD20+", "^B"),
        "monocytes": ("CD3- CD14+", "Monocytes"),
    },
    "panel/flow_mouse": {
        "CD4 T": ("CD3+ CD4+", "^CD4"),
        "CD8 T": ("CD3+ CD8+", "^CD8"),
        "B": ("CD3- CD19+", "^B"),
        "γδ T": ("CD3+ TCRyd+", "^gd"),
        "NK": ("CD3- NK1/1+", "^NK cells"),
        "NKT": ("CD3+ NK1/1+", "^NK T"),
    },
    "panel/flow_tcells": {
        "CD4 T": ("CD4+ CD8-", "^CD4"),
        "CD8 T": ("CD8+ CD4-", "^CD8"),
    },
    "wider/cytof_pbmc25": {
        "CD4 T": ("CD3+ CD4+", "^CD4"),
        "CD8 T": ("CD3+ CD8+", "^CD8"),
        "B": ("CD3- CD19+", " B$"),
        "monocytes": ("CD3- CD14+", "monocytes"),
        "NK": ("CD3- CD56+", "NK"),
    },
    "wider/mibi_breast": {
        "CD4 T": ("CD3+ CD4+", "CD4T"),
        "CD8 T": ("CD3+ CD8+", "CD8T"),
        "B": ("CD20+", "BCELL"),
        "mast cells": ("Tryptase+", "MAST"),
        "neutrophils": ("MPO+", "NEUT"),
        "endothelium": ("CD31+", "ENDO"),
        "epithelium": ("PanKRT+", "TUMOR|MYOEP"),
    },
    "studies/adt_9labs": {
        "CD4 T": ("CD3+ CD4+", "^CD4"),
        "CD8 T": ("CD3+ CD8+", "^CD8"),
        "B": ("CD3- CD19+", "^B"),
        "monocytes": ("CD3- CD14+", "monocytes"),
        "NK": ("CD3- CD56+", "NK"),
    },
    "studies/flow_covid_18": {
        "CD4 T": ("CD3+ CD4+", "^CD4"),
        "CD8 T": ("CD3+ CD8+", "^CD8"),
        "B": ("CD3- CD19+", "CD19"),
        "monocytes": ("CD3- CD14+", "monocytes"),
    },
    "studies/flow_marrow_6": {
        "CD4 T": ("CD3e+ CD4+", "^CD4"),
        "CD8 T": ("CD3e+ CD8a+", "^CD8"),
        "B": ("B220+ Ly6C-", "B cells"),
        "neutrophils": ("CD11b+ Ly6G+", "neutrophils"),
        "monocytes": ("CD11b+ CD115+", "monocytes"),
        "eosinophils": ("SiglecF+", "Eosinophils"),
        "NK": ("CD3e- NK11+", "^NK cells"),
    },
}


def score(adata: AnnData, markers: str, pattern: str) -> dict[str, float]:
    """The share of the lineage that is `found`, and how `pure` the selection is.

    `own values` is the share of the lineage that lies on the right side of every boundary. Where
    that is low, the published label and the markers disagree, whatever the clusters.
    """
    labelled = adata.obs["truth"].notna().to_numpy()
    members = adata.obs["truth"][labelled].astype(str).str.contains(pattern).to_numpy()
    phenotype = {term[:-1]: term[-1] for term in markers.split()}
    first = ss.get.boundaries(adata).groupby("feature")["boundary"].min()
    if not set(phenotype) <= set(first.index):
        return {"cells": members.sum(), "found": 0.0}
    chosen = ss.get.cells(adata, phenotype)[labelled]
    values = ss.get.aligned(adata)[labelled][members]
    sides = [(values[name] > first[name]) == (sign == "+") for name, sign in phenotype.items()]
    return {
        "cells": members.sum(),
        "found": chosen[members].mean(),
        "pure": members[chosen].mean() if chosen.any() else np.nan,
        "own values": np.all(sides, axis=0).mean(),
    }


def simulated(n_cells: int, n_kinds: int, n_genes: int = 2_000) -> AnnData:
    """Logged counts, about a tenth of them above zero. Each kind has some twenty genes up."""
    rng = np.random.default_rng(0)
    rates = rng.lognormal(-3, 1.3, n_genes) * np.where(rng.random((n_kinds, n_genes)) < 0.01, 20, 1)
    kind = rng.integers(n_kinds, size=n_cells)
    parts = np.array_split(kind, n_cells // 2_000)
    X = sparse.vstack([sparse.csr_matrix(rng.poisson(rates[part]), dtype="f4") for part in parts])
    adata = AnnData(X)
    adata.obs["kind"] = pd.Categorical(kind.astype(str))
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    return adata


def time_markers() -> None:
    def seconds(adata: AnnData) -> tuple[float, float]:
        start = time.process_time()
        ss.get.markers(adata, "kind")
        middle = time.process_time()
        sc.tl.rank_genes_groups(adata, "kind", method="wilcoxon", pts=True)
        return middle - start, time.process_time() - middle

    seconds(simulated(2_000, 2))  # scanpy compiles its kernels
    ours, theirs = seconds(simulated(200_000, 20))
    print(f"200,000 cells: get.markers takes {ours:.1f} CPU s, and the Wilcoxon test ", end="")
    print(f"{theirs:.1f}, {theirs / ours:.1f} times as long.", flush=True)


def weigh_annotate() -> None:
    peaks = []
    for n_kinds in (50, 500):
        adata = simulated(30_000, n_kinds)
        tracemalloc.start()
        ss.tl.annotate(adata, "kind")
        peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
        tracemalloc.stop()
    print(f"tl.annotate takes {peaks[0]:.0f} MB for 50 clusters, and {peaks[1]:.0f} MB ", end="")
    print(f"for 500, {peaks[1] / peaks[0]:.1f} times as much.")


def score_lineages(folder: Path, n_jobs: int | None) -> None:
    rows = []
    for name, lineages in LINEAGES.items():
        adata = ad.read_h5ad(folder / f"{name}.h5ad")
        batch_key = "batch" if "batch" in adata.obs else None
        ss.tl.scamp(adata, batch_key=batch_key, n_jobs=n_jobs, progress=False)
        rows += [
            {"file": Path(name).name, "lineage": lineage, "markers": markers}
            | score(adata, markers, pattern)
            for lineage, (markers, pattern) in lineages.items()
        ]
    table = pd.DataFrame(rows)
    shown = table.assign(cells=table["cells"].map("{:,}".format))
    shares = ["found", "pure", "own values"]
    shown[shares] = table[shares].map("{:.3f}".format).replace("nan", "–")
    print_table(shown.to_dict("records"))
    found, pure = table["found"] >= TARGET, table["pure"] >= TARGET
    print(f"Of {len(table)} lineages, {found.sum()} have at least {TARGET:.0%} found, ", end="")
    print(f"and {(found & pure).sum()} are also at least {TARGET:.0%} pure.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--genes", action="store_true")
    parser.add_argument("--n-jobs", type=int)
    options = parser.parse_args()
    if not (options.folder or options.genes):
        parser.error("give a folder, --genes, or both")
    warnings.simplefilter("ignore", UserWarning)
    if options.folder:
        score_lineages(options.folder, options.n_jobs)
    if options.genes:
        weigh_annotate()
        time_markers()


if __name__ == "__main__":
    main()
