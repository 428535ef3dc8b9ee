"""Draw the picture of method.md, on simulated cells."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from numpy.typing import NDArray

import scamp_sc as ss

CUT = {"color": "black", "linestyle": "--", "linewidth": 1}


def draw_split(ax: Axes, values: NDArray[np.float64], marker: str, step: str) -> float:
    """A histogram with its taut string's first cut, which is returned."""
    cut = float(ss.stats.taut_string(values).cuts[0])
    ax.hist(values, bins=60, color="0.7")
    ax.axvline(cut, **CUT)
    ax.set(title=step, xlabel=marker, yticks=[])
    return cut


def main() -> None:
    centres = np.repeat([[0.5, 0.5], [4, 0.5], [4, 4]], [900, 700, 1100], axis=0)
    adata = AnnData(np.random.default_rng(0).normal(centres, 0.55))
    adata.var_names = ["CD3", "CD4"]
    ss.tl.scamp(adata, method="paper")

    figure, (first, second, last) = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
    cd3, cd4 = adata.X.T
    cut = draw_split(first, cd3, "CD3 of all cells", "Cut a multimodal column")
    draw_split(second, cd4[cd3 > cut], "CD4 of the cells right of that cut", "Search each part")

    for label, rows in adata.obs.groupby("scamp_label", observed=True).indices.items():
        last.scatter(cd3[rows], cd4[rows], s=3, alpha=0.4)
        centre = np.median(adata.X[rows], axis=0)
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0}
        last.text(*centre, label.replace(", ", "\n"), ha="center", va="center", size=8, bbox=box)
    for row in ss.get.boundaries(adata).itertuples():
        (last.axvline if row.feature == "CD3" else last.axhline)(row.boundary, **CUT)
    last.set(title="Select, and label by the boundaries", xlabel="CD3", ylabel="CD4")
    figure.savefig(Path(__file__).parent / "pictures" / "method.png", dpi=90)


if __name__ == "__main__":
    main()
