"""The paper's two failures, circles and rotated Gaussians: as they are, remedied, and adaptive."""

from __future__ import annotations

import argparse

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray
from scoring import over_seeds, print_table, scamp, score
from sklearn.decomposition import PCA

import scamp_sc as ss

REMEDIES = {
    "circles": ("x² + y²", lambda points: np.square(points).sum(axis=1, keepdims=True)),
    "rotated": ("principal components", lambda points: PCA().fit_transform(points)),
}


def clusterings(shape: str, adata: AnnData, seed: int) -> dict[str, NDArray[np.int64]]:
    name, remedy = REMEDIES[shape]
    remedied = AnnData(remedy(adata.X))
    return {
        "paper": scamp(adata, method="paper", rng=seed),
        f"paper on {name}": scamp(remedied, method="paper", rng=seed),
        "adaptive": scamp(adata, method="adaptive", rng=seed),
        "auto": scamp(adata, rng=seed),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()

    rows = []
    for shape in REMEDIES:
        draws = [getattr(ss.datasets, shape)(rng=seed) for seed in range(args.seeds)]
        runs = [clusterings(shape, adata, seed) for seed, adata in enumerate(draws)]
        for method in runs[0]:
            scores = [score(a.obs["truth"], r[method]) for a, r in zip(draws, runs, strict=True)]
            rows.append({"data": shape, "method": method} | over_seeds(scores))
    print_table(rows)


if __name__ == "__main__":
    main()
