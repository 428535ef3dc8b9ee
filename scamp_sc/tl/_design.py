"""What the columns of `obs` tell of a study's design, and warnings where that confounds it."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._align import Design, are_segregated, confinement, cross_table
from .._messages import counted, warn
from .._names import listed
from .._store.batches import Batches
from .._store.columns import obs_column

# Nothing but its name tells a column of runs or samples from one of conditions.
_RUN = re.compile(
    r"\b(batch|run|plate|lane|pool|lab|laboratory|site|cent(er|re)|date|instrument|machine"
    r"|cytometer|operator|lot|chip|chemistry|technology|platform|dataset|study|experiment"
    r"|(stain|acquisition)\w* day)(e?s|id)?\b"
)
_SAMPLE = re.compile(
    r"\b(sample|donor|patient|subject|individual|mouse|animal|file|library|well|replicate|orig)"
    r"(s|id|name)?( (id|name|ident|number|no|key))?$"
)
_ROWS = 20_000  # that are read of each column
_INTEGRATE = (
    "An embedding is not aligned: integrate it first, for example with Harmony, and pass the "
    "result as `use_rep`."
)


def read_design(adata: AnnData, batches: Batches) -> Design:
    a_row_of_each = np.empty(len(batches.names) + 1, dtype=np.intp)
    a_row_of_each[batches.of_row] = np.arange(adata.n_obs)
    rows = np.r_[a_row_of_each[:-1], _some_rows(adata.n_obs)]
    conditions = dict(_conditions(adata, batches.key, rows, batches.of_row[rows]))
    return Design(conditions, is_technical=_is_a(_RUN, batches.key))


def review_clusters(
    adata: AnnData, clusters: pd.Categorical, batches: Batches | None, own_columns: set[str]
) -> None:
    """Warn of batches that the clusters follow, or that coincide with conditions."""
    if batches is None:
        _warn_of_unused_batches(adata, clusters.codes, own_columns)
    else:
        _warn_of_confined_clusters(clusters, batches)
        _warn_of_confounding(adata, batches, own_columns)


def _warn_of_confined_clusters(clusters: pd.Categorical, batches: Batches) -> None:
    shape = len(clusters.categories), len(batches.names)
    found = confinement(cross_table(clusters.codes, batches.of_row, shape))
    if not found.is_suspect.any():
        return
    suspects = np.flatnonzero(found.is_suspect)
    advice = (
        _INTEGRATE
        if batches.alignment is None
        else "That may be biology, or a batch effect that aligning each marker cannot remove: "
        "review it with `pl.boundaries` and `pl.gates`."
    )
    warn(
        f"{counted(len(suspects), 'large cluster')} {'is' if len(suspects) == 1 else 'are'} "
        f"confined to one batch of {batches.key!r}: {listed(clusters.categories[suspects])}, in "
        f"{listed(dict.fromkeys(batches.names[at] for at in found.batch[suspects]))}. {advice} "
        "`get.clusters` has the figures."
    )


def _warn_of_unused_batches(adata: AnnData, cluster: NDArray[np.integer], ours: set[str]) -> None:
    names = [name for kind in (_RUN, _SAMPLE) for name in _columns(adata, kind) if name not in ours]
    rows = _some_rows(len(cluster))
    cluster = cluster[rows]

    def follow(group: NDArray[np.intp], *, is_technical: bool = False) -> bool:
        counts = cross_table(cluster, group, (int(cluster.max()) + 1, int(group.max()) + 1))
        return are_segregated(counts, is_technical=is_technical)

    for name in names:
        batch, is_run = _codes(adata, name, rows), _is_a(_RUN, name)
        # Where samples of one condition cluster together, that is the study's finding.
        if follow(batch, is_technical=is_run) and (
            is_run or not any(follow(of[batch]) for _, of in _conditions(adata, name, rows, batch))
        ):
            warn(
                f"The clusters follow adata.obs[{name!r}]: many hold the cells of only some of its "
                f"groups. If those are batches, pass `batch_key={name!r}` to align their markers. "
                f"{_INTEGRATE}"
            )
            return


def _warn_of_confounding(adata: AnnData, batches: Batches, ours: set[str]) -> None:
    rows = _some_rows(adata.n_obs)
    if not len(rows := rows[batches.of_row[rows] >= 0]):
        return
    n_samples = max((_codes(adata, n, rows).max() + 1 for n in _columns(adata, _SAMPLE)), default=0)
    for key in dict.fromkeys([batches.key, *(n for n in _columns(adata, _RUN) if n not in ours)]):
        batch = _codes(adata, key, rows)
        n_batches = batch.max() + 1
        # Every sample has one condition, so single samples are at fault only without replicates.
        is_run = n_batches < n_samples if n_samples else key == batches.key and _is_a(_RUN, key)
        for name, condition in _conditions(adata, key, rows, batch):
            is_alone = key == batches.key and condition.max() == 1 == n_batches - 1
            if name not in ours and (is_alone or (is_run and not _is_a(_SAMPLE, key))):
                warn(
                    f"Each batch of adata.obs[{key!r}] holds one group of adata.obs[{name!r}]. "
                    "If those are conditions, nothing can tell their effect from that of the "
                    "batches: aligning may remove it, and a difference in counts may be technical."
                )
                return


def _conditions(
    adata: AnnData, key: str, rows: NDArray[np.intp], batch: NDArray[np.integer]
) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """The columns that may be conditions and never differ within a batch, with each one's code."""
    rows, batch = rows[batch >= 0], batch[batch >= 0]
    if not batch.any():
        return
    for name in adata.obs.columns:
        if name == key or _is_a(_RUN, name) or _is_a(_SAMPLE, name):
            continue
        codes = np.unique(_codes(adata, name, rows), return_inverse=True)[1]
        condition = np.zeros(batch.max() + 1, dtype=np.intp)
        condition[batch] = codes
        # A value for each of many batches is a name or a measure of theirs.
        if 0 < codes.max() < max(len(condition) - 1, 2) and (condition[batch] == codes).all():
            yield name, condition


def _some_rows(n_rows: int) -> NDArray[np.intp]:
    return np.random.default_rng(0).choice(n_rows, min(n_rows, _ROWS), replace=False)


def _codes(adata: AnnData, name: str, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    try:
        return pd.factorize(obs_column(adata, name).iloc[rows])[0]
    except (TypeError, ValueError):  # lists in a column, or two columns of one name
        return np.zeros(len(rows), dtype=np.intp)


def _columns(adata: AnnData, kind: re.Pattern[str]) -> list[str]:
    return [name for name in adata.obs.columns if _is_a(kind, name)]


def _is_a(kind: re.Pattern[str], name: object) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", str(name))
    return bool(kind.search(words.strip().lower()))
