"""From the 700 blood cells that come with scanpy (Zheng et al. 2017) to named cell types."""

import scanpy as sc

import scamp_sc as ss

MARKERS = {
    "T cells": "CD3D CD3E",
    "NK cells": "GNLY NKG7 CD3D-",
    "B cells": "CD79A CD79B",
    "monocytes": "FCGR3A LST1 AIF1",
    "dendritic cells": "FCER1A CST3",
}


def main() -> None:
    adata = sc.datasets.pbmc68k_reduced()
    ss.tl.scamp(adata)
    ss.tl.annotate(adata, use_raw=True)
    print(f"{adata.n_obs} blood cells fall into clusters with gaps between them:\n")
    print(ss.get.clusters(adata)[["size", "short"]].to_string())

    ss.tl.cell_types(adata, MARKERS)
    print("\nA table of markers names them, and reaches below the clusters:\n")
    print(ss.get.clusters(adata, key="scamp_types")[["size", "markers_held"]].to_string())


if __name__ == "__main__":
    main()
