"""The paper's two failures, circles and rotated Gaussians: as they are, remedied, and adaptive."""

from __future__ import annotations

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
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
    parser.add_argument("--pictures", type=Path, help="a folder for a picture of the first seed")
    args = parser.parse_args()

    figure, grid = plt.subplots(2, 4, figsize=(10, 5.4), layout="constrained")
    rows = []
    for shape, axes in zip(REMEDIES, grid, strict=True):
        draws = [getattr(ss.datasets, shape)(rng=seed) for seed in range(args.seeds)]
        runs = [clusterings(shape, adata, seed) for seed, adata in enumerate(draws)]
        for (method, first), ax in zip(runs[0].items(), axes, strict=True):
            scores = [score(a.obs["truth"], r[method]) for a, r in zip(draws, runs, strict=True)]
            rows.append({"data": shape, "method": method} | over_seeds(scores))
            ax.scatter(
                *draws[0].X.T, c=(2 * first + first // 10) % 20, s=2, cmap="tab20", vmin=0, vmax=19
            )
            ax.set(title=method, xticks=[], yticks=[], box_aspect=1)
    print_table(rows)
    if args.pictures:
        figure.savefig(args.pictures / "shapes.png", dpi=80)


if __name__ == "__main__":
    main()
