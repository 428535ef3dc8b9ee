"""The tree as a table."""

from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._store import read_partition, read_tree
from .._store.nodes import node_table


def tree(adata: AnnData, key: str = "scamp") -> pd.DataFrame:
    """The nodes of the tree of :func:`~scamp_sc.tl.hierarchy`, with the evidence for each fork.

    Parameters
    ----------
    adata
        Annotated data matrix with a tree.
    key
        The `groupby` of that tree, or one of its cuts for the tree down to that cut.

    Returns
    -------
    A row for each node that has cells in `adata`, indexed by its number, parents first:

    `parent`
        The node above it. Missing for the root.
    `size`
        Its cells in `adata`.
    `label`
        What sets it apart from its sibling. After :func:`~scamp_sc.tl.annotate`, by its features.
    `kind`
        Its fork is a `"valley"` or a `"gradient"`, or it is a `"leaf"`.
    `depth`
        How far at least the density falls between the fork's sides, with 95% confidence: 0 for
        not at all, and near 1 for an empty gap.
    `pvalue`
        For no such fall, corrected for the number of forks. A valley has at most 0.05, and a
        depth of at least 0.2.
    `reproducibility`
        From 0 to 1: how well half of the cells, left to itself, divides the other as the fork does.
    `n_clusters`
        The coarsest cut in which its fork is open.
    `level`
        It is a `"lineage"` of several clusters of `adata.obs[key]`, a `"cluster"`, or a `"state"`.
    `clusters`
        The names of the clusters that it holds or is part of, as a tuple.

    A leaf has no evidence and no `n_clusters`. In a subset, the evidence is that of all the cells
    that the tree was built on, and a fork with cells on only one side is left out.

    Examples
    --------
    The clusters of Leiden that no gap separates:

    >>> ss.tl.hierarchy(adata, "leiden")
    >>> ss.get.tree(adata, "leiden").query("level == 'lineage' and kind == 'gradient'")["clusters"]
    """
    return node_table(read_tree(read_partition(adata, key)))
