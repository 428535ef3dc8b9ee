"""Cluster the 700 blood cells that come with scanpy (Zheng et al. 2017), and print the result."""

import scanpy as sc

import scamp_sc as ss


def main() -> None:
    adata = sc.datasets.pbmc68k_reduced()
    ss.tl.scamp(adata)
    n_clusters = adata.obs["scamp"].nunique()
    print(f"{adata.n_obs} blood cells fall into {n_clusters} clusters with gaps between them.")

    # T and NK cells shade into each other here. The tree divides them where no gap does.
    ss.tl.cut(adata, 10)
    ss.tl.annotate(adata, "scamp_10", use_raw=True)
    print("Cut into ten, the tree gives:\n")
    print(f"{'cells':>5}  {'commonest published type':<28}  genes")
    for _, cells in adata.obs.groupby("scamp_10", observed=True):
        published, genes = cells["bulk_labels"].mode().iloc[0], cells["scamp_10_markers"].iloc[0]
        print(f"{len(cells):>5}  {published:<28}  {genes}")


if __name__ == "__main__":
    main()
