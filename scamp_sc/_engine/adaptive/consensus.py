"""Pool the iterations into one set of clusters, and count each iteration's vote for them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

_N_WITNESSES = 1000
_BLOCK_VALUES = 1 << 20


class Atoms:
    """Rows that have always shared a cluster are one *atom*, and are counted as one from here on.

    A *part* is one cluster of one iteration.
    """

    def __init__(self, n_rows: int) -> None:
        self.of_row = np.zeros(n_rows, np.intp)
        self._history: list[tuple[NDArray[np.int32], NDArray[np.unsignedinteger]]] = []

    @property
    def n_iter(self) -> int:
        return len(self._history)

    def add(self, cluster: NDArray[np.unsignedinteger]) -> None:
        width = int(cluster.max()) + 1
        self.of_row, keys = pd.factorize(self.of_row * width + cluster)
        parent, own = np.divmod(keys, width)
        self._history.append((parent.astype(np.int32), own.astype(cluster.dtype)))

    def parts(self) -> csr_matrix:
        """Atoms × parts: 1 where the part holds the atom."""
        n_atoms = len(self._history[-1][0])
        table = np.empty((n_atoms, self.n_iter), np.int32)
        ancestor: NDArray[np.int32] = np.arange(n_atoms, dtype=np.int32)
        n_parts = 0
        for iteration, (parent, own) in enumerate(reversed(self._history)):
            table[:, iteration] = own[ancestor].astype(np.int32) + n_parts
            ancestor, n_parts = parent[ancestor], n_parts + int(own.max()) + 1
        starts = np.arange(0, table.size + 1, self.n_iter)
        return csr_matrix((np.ones(table.size, np.float32), table.ravel(), starts))


class Consensus:
    """Clusters whose rows share a part in most iterations, with the votes for them.

    Each part votes, for all its rows, for the cluster that holds most of them.
    """

    def __init__(self, atoms: Atoms, min_size: int) -> None:
        self._parts = atoms.parts()
        self._rows = np.bincount(atoms.of_row).astype(np.float64)
        self._min_size = min_size
        witnesses = self._parts[self._witnesses()]
        self._elect(_link(witnesses, atoms.n_iter), witnesses)

    def _witnesses(self) -> NDArray[np.int64]:
        """Atoms that stand for all: half by their rows, half so that small parts have theirs."""
        if self._rows.sum() <= _N_WITNESSES:
            return np.repeat(np.arange(len(self._rows)), self._rows.astype(np.int64))
        part_rows = np.maximum(self._parts.T @ self._rows, self._min_size)
        rarity = self._rows * (self._parts @ (1 / part_rows))
        odds = np.cumsum(self._rows / self._rows.sum() + rarity / rarity.sum())
        steps = (np.arange(_N_WITNESSES) + 0.5) / _N_WITNESSES
        return odds[:-1].searchsorted(steps * odds[-1])

    def _elect(self, groups: NDArray[np.int64], witnesses: csr_matrix) -> None:
        members = _indicator(groups, 1 / np.bincount(groups)[groups])
        self._affinity = (witnesses.T @ members).toarray().astype(np.float32)  # parts × clusters
        self._count()

    def join(self, into: NDArray[np.int64]) -> None:
        """Make cluster `c` a part of cluster `into[c]`, and count again."""
        share = self.sizes / np.bincount(into, self.sizes)[into]
        self._affinity = (self._affinity @ _indicator(into, share)).astype(np.float32)
        self._count(into[self.cluster])

    def _count(self, cluster: NDArray[np.int64] | None = None) -> None:
        """Vote, and drop the clusters that are too small until none is. Largest comes first."""
        while True:
            k = self._affinity.shape[1]
            if cluster is None:
                cluster = _row_argmax(self._parts, self._affinity)
            sizes = np.bincount(cluster, self._rows, k)
            if sizes.min() >= self._min_size or k == 1:
                overlap = (self._parts.T @ _indicator(cluster, self._rows, k)).toarray()
                choice = _indicator(overlap.argmax(axis=1), np.ones(len(overlap)), k)
                # Affinity settles ties: it is under 1 a part, so all of it is under one vote.
                tie_break = self._affinity / (self._parts.indptr[1] + 1)
                cluster = _row_argmax(self._parts, choice.toarray() + tie_break)
                sizes = np.bincount(cluster, self._rows, k)
                if sizes.min() >= self._min_size or k == 1:
                    break
            # Halves of one cluster may both be short, so the larger ones get another chance.
            short = np.sort(sizes[sizes < self._min_size])
            keep = sizes > short[(len(short) - 1) // 2]
            keep[sizes.argmax()] = True
            self._affinity, cluster = self._affinity[:, keep], None
        order = np.argsort(-sizes, kind="stable")
        self._affinity, self.sizes = self._affinity[:, order], sizes[order]
        self._choice = choice[:, order]
        self.cluster = order.argsort()[cluster]

    def votes(self) -> csr_matrix:
        """Atoms × clusters."""
        votes = (self._parts @ self._choice).astype(np.int32)
        votes.sort_indices()
        return votes


def moved_share(before: NDArray[np.int64], after: NDArray[np.int64]) -> float:
    """The share of rows that changed company between two clusterings of the same rows."""
    height, width = int(before.max()) + 1, int(after.max()) + 1
    overlap = np.bincount(before * width + after, minlength=height * width).reshape(height, width)
    return 1.0 - min(overlap.max(axis=0).sum(), overlap.max(axis=1).sum()) / len(after)


def _link(witnesses: csr_matrix, n_iter: int) -> NDArray[np.int64]:
    """Average linkage on how often two witnesses are parted, cut at half the iterations."""
    from scipy.cluster.hierarchy import fcluster, linkage

    n = witnesses.shape[0]
    if n < 2:
        return np.zeros(n, np.int64)
    parted = np.zeros((n, n), np.min_scalar_type(n_iter))
    for part in witnesses.indices.reshape(n, n_iter).T.copy():
        parted += part[:, None] != part
    tree = linkage(parted[~np.tri(n, dtype=bool)] / n_iter, "average")
    return fcluster(tree, 0.5, "distance").astype(np.int64) - 1


def _indicator(
    columns: NDArray[np.int64], weights: NDArray[np.float64], width: int | None = None
) -> csr_matrix:
    shape = len(columns), width or int(columns.max()) + 1
    return csr_matrix((weights, columns, np.arange(len(columns) + 1)), shape=shape)


def _row_argmax(left: csr_matrix, right: NDArray[np.floating]) -> NDArray[np.int64]:
    step = max(1, _BLOCK_VALUES // right.shape[1])
    blocks = (left[start : start + step] @ right for start in range(0, left.shape[0], step))
    return np.concatenate([block.argmax(axis=1) for block in blocks])
