"""Draw the pictures of plots.md, from data that comes with scanpy and this package."""

from pathlib import Path

import matplotlib.pyplot as plt
import scanpy as sc

import scamp_sc as ss

PICTURES = Path(__file__).parent / "pictures"


def save(name: str) -> None:
    plt.savefig(PICTURES / f"{name}.png", dpi=110)
    plt.close()


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    sc.settings.autoshow = False

    blood = sc.datasets.pbmc68k_reduced()
    ss.tl.scamp(blood)
    ss.tl.annotate(blood, use_raw=True)
    ss.pl.embedding(blood)
    save("embedding")
    ss.pl.embedding(blood, color="confidence")
    save("confidence")
    ss.pl.phenotypes(blood)
    save("phenotypes")

    oils = ss.datasets.olive_oil()
    ss.tl.scamp(oils)
    ss.tl.dip(oils)
    for plot in (ss.pl.boundaries, ss.pl.tree, ss.pl.dip):
        plot(oils)
        save(plot.__name__)


if __name__ == "__main__":
    main()
