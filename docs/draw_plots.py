"""Draw the pictures of plots.md, from data that comes with scanpy and this package."""

from pathlib import Path
from runpy import run_path

import matplotlib.pyplot as plt
import scanpy as sc
from PIL import Image

import scamp_sc as ss

PICTURES = Path(__file__).parent / "pictures"
QUICKSTART = Path(__file__).parents[1] / "tutorials" / "quickstart.py"


def save(name: str) -> None:
    path = PICTURES / f"{name}.png"
    plt.savefig(path, dpi=110)
    plt.close()
    # With a palette, the file is a third of the size.
    Image.open(path).convert("RGB").quantize(dither=Image.Dither.NONE).save(path, optimize=True)


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    sc.settings.autoshow = False

    blood = sc.datasets.pbmc68k_reduced()
    ss.tl.scamp(blood)
    ss.tl.annotate(blood, use_raw=True)
    ss.pl.embedding(blood)
    save("embedding")
    ss.pl.phenotypes(blood)
    save("phenotypes")
    ss.tl.cell_types(blood, run_path(str(QUICKSTART))["MARKERS"])
    ss.pl.embedding(blood, key="scamp_types")
    save("states")
    ss.pl.tree(blood, n_clusters=10)
    save("hierarchy")

    study = ss.datasets.study()
    ss.tl.scamp(study, batch_key="batch")
    ss.pl.boundaries(study, by_batch=False)
    save("boundaries")
    ss.pl.gates(study, "CD4", "CD45RA", parent={"CD3": "+"})
    save("gates")
    ss.pl.heatmap(study)
    save("heatmap")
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
