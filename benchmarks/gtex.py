"""The paper's GTEx experiment, on a prepared h5ad file or on the portal's full counts.

An h5ad file needs `obsm["X_pca"]` and the tissue in `obs["truth"]`. The counts are a GCT file,
such as GTEx_Analysis_v6p_RNA-seq_RNA-SeQCv1.1.8_gene_reads.gct.gz, and need `--samples`.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import peers
from numpy.typing import NDArray
from scoring import over_seeds, print_table, scamp, score

import scamp_sc as ss

TISSUE_COLUMNS = {"SMTS": "primary tissue", "SMTSD": "tissue"}


def read_counts(counts: Path, samples: Path) -> ad.AnnData:
    """Samples × genes, with both tissue labels. A label that the table lacks is missing."""
    genes = pd.read_csv(counts, sep="\t", skiprows=2, index_col=0).drop(columns="Description")
    table = pd.read_csv(samples, sep="\t", index_col="SAMPID", usecols=["SAMPID", *TISSUE_COLUMNS])
    obs = table.reindex(genes.columns).rename(columns=TISSUE_COLUMNS)
    if obs.isna().all(axis=None):
        raise SystemExit(f"{samples} labels none of the samples in {counts}.")
    return ad.AnnData(genes.to_numpy(np.float32).T, obs=obs, var=pd.DataFrame(index=genes.index))


def methods(
    adata: ad.AnnData, rep: str, n_tissues: int, n_iter: int
) -> dict[str, Callable[[int], NDArray[np.int64]]]:
    """Each method as a function of the seed."""
    # The recipe's values are tiny, and a Gaussian mixture adds a constant to each variance.
    X = adata.obsm[rep] / adata.obsm[rep].std(axis=0).max()

    def paper(alpha: float, seed: int) -> NDArray[np.int64]:
        settings = {"alpha": alpha, "n_iter": n_iter, "n_candidates": 5000}
        return scamp(adata, use_rep=rep, method="paper", rng=seed, **settings)

    return {f"paper, alpha {alpha}": partial(paper, alpha) for alpha in (0.01, 0.05, 0.25)} | {
        "auto": lambda seed: scamp(adata, use_rep=rep, rng=seed),
        "affinity propagation": partial(peers.affinity_propagation, X),
        f"Gaussian mixture, told {n_tissues}": partial(peers.gaussian_mixture, X, n_tissues),
        f"k-means, told {n_tissues}": partial(peers.kmeans, X, n_tissues),
        "Leiden": lambda seed: peers.leiden(X, seed=seed),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the h5ad or GCT file")
    parser.add_argument("--samples", type=Path, help="the table with SAMPID, SMTS and SMTSD")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--n-iter", type=int, default=100, help="of the paper's method")
    args = parser.parse_args()

    if args.data.suffix == ".h5ad":
        adata, rep = ad.read_h5ad(args.data), "X_pca"
        truths = adata.obs[["truth"]]
    elif args.samples is None:
        parser.error("counts need --samples")
    else:
        adata, rep = read_counts(args.data, args.samples), "X_svd"
        ss.pp.recipe_gtex(adata)
        truths = adata.obs[list(TISSUE_COLUMNS.values())]
    adata = ad.AnnData(obs=adata.obs, obsm={rep: adata.obsm[rep]})

    runs = {
        name: [method(seed) for seed in range(args.seeds)]
        for name, method in methods(adata, rep, truths.iloc[:, 0].nunique(), args.n_iter).items()
    }
    for column, truth in truths.items():
        known = truth.notna().to_numpy()
        print(f"{column}: {truth.nunique()} labels on {known.sum()} of {adata.n_obs} samples")
        print_table(
            [
                {"method": name} | over_seeds([score(truth[known], run[known]) for run in found])
                for name, found in runs.items()
            ]
        )


if __name__ == "__main__":
    main()
