"""Cluster the 700 blood cells that come with scanpy (Zheng et al. 2017), and print the clusters."""

import scanpy as sc

import scamp_sc as ss


def main() -> None:
    adata = sc.datasets.pbmc68k_reduced()
    ss.tl.scamp(adata)
    ss.tl.annotate(adata, use_raw=True)

    clusters = ss.get.clusters(adata)
    print(f"{adata.n_obs} blood cells fall into {len(clusters)} clusters.\n")
    print(
        f"{'cluster':>7} {'cells':>5} {'confidence':>10}  {'commonest published type':<28}  genes"
    )
    for name, cells in adata.obs.groupby("scamp", observed=True):
        print(
            f"{name:>7} {len(cells):>5} {clusters.loc[name, 'confidence']:>10.2f}  "
            f"{cells['bulk_labels'].mode().iloc[0]:<28}  {cells['scamp_markers'].iloc[0]}"
        )


if __name__ == "__main__":
    main()
