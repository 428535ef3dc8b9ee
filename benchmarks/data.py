"""The data of the benchmarks: labelled tables from a folder or from packages, and resampled ones.

A labelled table has its labels in `obs["truth"]`. It is clustered on `obsm["X_pca"]` if it has
one, and else on X. A study also has `obs["sample"]`, and may have `obs["batch"]`.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import anndata as ad
import numpy as np
import scanpy as sc
from anndata import AnnData
from numpy.typing import NDArray

import scamp_sc as ss

LARGEST_LABEL = 0.95  # of the labelled rows; past it, the labels mark only a rare type, or none


def parser_with_data(description: str | None) -> argparse.ArgumentParser:
    """A command line that `labelled` can read."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--data",
        type=Path,
        nargs="+",
        default=[],
        help="h5ad files, or folders to search for them; by default, the packaged sets",
    )
    parser.add_argument("--skip", nargs="+", default=[], help="names or subfolders to leave out")
    # Our advice is on the files' preparation, and they are meant to be used as they are.
    warnings.simplefilter("ignore")
    return parser


def pbmc700() -> AnnData:
    """scanpy's 700 blood cells, labelled by Zheng et al. (2017) from sorted populations."""
    read = sc.datasets.pbmc68k_reduced()
    adata = AnnData(read.raw.X, var=read.raw.var[[]], obsm={"X_pca": read.obsm["X_pca"]})
    adata.obs["truth"] = read.obs["bulk_labels"].array
    return adata


PACKAGED = {
    "iris": ss.datasets.iris,
    "olive_oil": ss.datasets.olive_oil,
    "study": ss.datasets.study,
    "pbmc700": pbmc700,
}


def labelled(args: argparse.Namespace) -> Iterator[tuple[str, AnnData]]:
    """Each labelled table that the command line asks for, with its name."""
    if not args.data:
        yield from ((name, load()) for name, load in PACKAGED.items() if name not in args.skip)
    for given in args.data:
        if not (paths := [given] if given.is_file() else sorted(given.rglob("*.h5ad"))):
            raise SystemExit(f"{given} holds no h5ad file. scripts/build_labelled.py makes some.")
        for path in paths:
            if set(args.skip) & {path.stem, *path.relative_to(given).parts}:
                continue
            if "truth" in (adata := ad.read_h5ad(path)).obs:
                print(path.stem, file=sys.stderr, flush=True)  # the results can be minutes away
                yield path.stem, adata


def partitioned(args: argparse.Namespace) -> Iterator[tuple[str, AnnData]]:
    """Those whose labels part the rows into types, so that an ARI means something."""
    for name, adata in labelled(args):
        largest = adata.obs["truth"].value_counts(normalize=True).max()
        if largest <= LARGEST_LABEL and not is_labelled_by_sample(adata):
            yield name, adata


def is_labelled_by_sample(adata: AnnData) -> bool:
    """Whether each of several samples has labels of its own, as when its gates are numbered."""
    if "sample" not in adata.obs or adata.obs["sample"].nunique() == 1:
        return False
    return bool((adata.obs.groupby("truth", observed=True)["sample"].nunique() == 1).all())


def is_embedding(adata: AnnData) -> bool:
    return "X_pca" in adata.obsm


def matrix_of(adata: AnnData) -> NDArray[np.floating]:
    return np.asarray(adata.obsm["X_pca"] if is_embedding(adata) else adata.to_df())


def some_rows(n_rows: int, most: int) -> NDArray[np.intp]:
    """All rows, or always the same random `most` of them."""
    return np.sort(np.random.default_rng(0).permutation(n_rows)[:most])


def resampled(adata: AnnData, n_rows: int, noise: float = 0.05) -> AnnData:
    """So many cells, drawn with replacement. The noise is in each marker's standard deviations."""
    rng = np.random.default_rng(0)
    rows = rng.integers(adata.n_obs, size=n_rows)
    X = rng.standard_normal((n_rows, adata.n_vars), np.float32)
    X *= noise * adata.X.std(axis=0)
    X += adata.X[rows]
    result = AnnData(X, var=adata.var[[]])
    result.obs["truth"] = adata.obs["truth"].array[rows]
    return result


def largest_of_markers(args: argparse.Namespace) -> AnnData:
    if not (tables := [adata for _, adata in labelled(args) if not is_embedding(adata)]):
        raise SystemExit("This benchmark needs a table of markers, and all have an X_pca.")
    return max(tables, key=len)
