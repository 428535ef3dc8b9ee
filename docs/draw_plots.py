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
    ss.pl.embedding(blood, color="NKG7", key="bulk_labels")
    save("gene")
    ss.pl.phenotypes(blood)
    save("phenotypes")
    ss.tl.cut(blood, 10)
    ss.tl.annotate(blood, "scamp_10", use_raw=True)
    ss.pl.embedding(blood, key="scamp_10")
    save("states")
    ss.tl.cut(blood, 12)
    ss.pl.tree(blood, key="scamp_12")
    save("hierarchy")

    study = ss.datasets.study()
    ss.tl.scamp(study, batch_key="batch")
    ss.pl.boundaries(study, by_batch=False)
    save("boundaries")
    ss.pl.gates(study, "CD4", "CD45RA", parent={"CD3": "+"})
    save("gates")
    ss.pl.abundance(study, "sample", "condition")
    save("abundance")
    ss.pl.tree(study)
    save("tree")

    oils = ss.datasets.olive_oil()
    ss.tl.dip(oils)
    ss.pl.dip(oils)
    save("dip")


if __name__ == "__main__":
    main()
