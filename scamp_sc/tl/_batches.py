"""What `batch_key` adds to `tl.scamp` and `tl.ingest`: checks, the alignment, and warnings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._align import FEWEST_CELLS, Alignment, confinement, cross_table, fit_alignment, members_of
from .._align.sample import Sample
from .._core.cells import Cells
from .._core.examples import Examples
from .._messages import counted, warn
from .._names import listed
from .._store.batches import Batches, StoredBatches
from .._store.groups import groups_in, read_groups

Limits = Mapping[int, tuple[float, float]]

_MOST_BATCHES = 20_000
_SAME_LEVELS = 0.1  # in standard deviations of a marker


def read_batch_key(
    adata: AnnData, batch_key: str | None, rows: NDArray[np.bool_]
) -> Batches | None:
    """The batches of `rows`, each of which must have one."""
    if batch_key is None:
        return None
    names, of_row = read_groups(adata, "batch_key", batch_key)
    if count := np.count_nonzero(rows & (of_row < 0)):
        raise ValueError(
            f"adata.obs[{batch_key!r}] is missing for {counted(int(count), 'cell')}. Give them a "
            f"batch, or leave them out with `mask_obs=adata.obs[{batch_key!r}].notna()`."
        )
    batches = Batches(batch_key, names, of_row).among(rows)
    if len(batches.names) > _MOST_BATCHES:
        raise ValueError(
            f"adata.obs[{batch_key!r}] holds {len(batches.names):,} different values, which do not "
            f"look like batches. Name a column with at most {_MOST_BATCHES:,}."
        )
    return batches


def read_new_batches(
    adata: AnnData, batch_key: str | None, rows: NDArray[np.bool_], known: StoredBatches | None
) -> Batches | None:
    """As `read_batch_key`. An aligned reference has units of its own, so new cells need batches."""
    if batch_key is not None or known is None or not known.are_aligned:
        return read_batch_key(adata, batch_key, rows)
    if known.key in adata.obs:
        return read_batch_key(adata, known.key, rows)
    return Batches("", ["all cells"], np.zeros(adata.n_obs, dtype=np.intp))


def refuse_missing_markers(cells: Cells, features: Sequence[str], batches: Batches) -> None:
    """Rows with missing values are left out, which must not cost a whole batch."""
    count = partial(_count_missing, n_batches=len(batches.names))
    is_lacking = sum(cells.map(count, batches.of_row)) == batches.sizes[:, None]
    for feature, lacks in zip(features, is_lacking.T, strict=True):
        if lacks.any() and not lacks.all():
            raise ValueError(
                f"{feature!r} is missing in every cell of the batch "
                f"{listed(compress(batches.names, lacks))}, which would get no cluster. "
                "Name the markers that all batches have with `features`, or leave the batch out "
                "with `mask_obs`."
            )


def _count_missing(
    values: NDArray[np.floating], batch: NDArray[np.integer], n_batches: int
) -> NDArray[np.int64]:
    rows, columns = np.divmod(np.flatnonzero(np.isnan(values)), values.shape[1])
    return cross_table(batch[rows], columns, (n_batches, values.shape[1]))


def align(
    adata: AnnData,
    cells: Cells,
    features: Sequence[str],
    rows: NDArray[np.bool_],
    batches: Batches,
    limits: Limits,
    seed: int,
) -> tuple[Cells, Batches]:
    """The `cells`, which are these `rows`, in the typical batch's units, and their batches."""
    batch = batches.of_row[rows]
    _warn_of_small_batches(batches, np.ones(len(batches.names), dtype=bool))
    _warn_of_constant_markers(cells, features, batch, batches)
    alignment = fit_alignment(cells, batch, len(batches.names), limits=limits, seed=seed)
    return _aligned(cells, batch, alignment), replace(batches, alignment=alignment)


def align_to_reference(
    adata: AnnData,
    cells: Cells,
    features: Sequence[str],
    rows: NDArray[np.bool_],
    batches: Batches,
    *,
    examples: Examples,
    known: StoredBatches | None,
    limits: Limits,
    reference_adata: AnnData,
) -> tuple[Cells, Batches]:
    """As `align`, but in the units of a result."""
    batch, n_batches = batches.of_row[rows], len(batches.names)
    fit = partial(
        fit_alignment,
        batch=batch,
        n_batches=n_batches,
        limits=limits,
        seed=0,
        reference=examples.values,
    )
    alignment, is_new, unaligned = fit(cells), np.ones(n_batches, dtype=bool), None
    if known is None:
        has_column = batches.key in reference_adata.obs
        names = groups_in(reference_adata, batches.key)[0] if has_column else ["reference"]
        identity = Alignment.identity(len(names), len(features))
        unaligned = Batches(batches.key if has_column else "", names, alignment=identity)
    else:
        pairs = [(table.key, name) for table in known.tables for name in table.names]
        place = {pair: at for at, pair in enumerate(pairs)}
        both = Alignment.stacked([*(t.alignment for t in known.tables if t.alignment), alignment])
        own = len(pairs) + np.arange(n_batches)
        tried = np.array(
            [place.get((batches.key, n), at) for n, at in zip(batches.names, own, strict=True)]
        )
        if (tried != own).any():
            # A batch of the reference keeps its alignment, unless only its name is the same.
            rest = fit(_aligned(cells, batch, both.of_batches(tried)))
            moves = np.abs((rest.gain - 1) * examples.values.mean(axis=0) + rest.offset) / (
                examples.values.std(axis=0) + 1e-300
            )
            is_new = (tried == own) | (np.hypot(moves, rest.gain - 1) > _SAME_LEVELS).any(axis=1)
        alignment = both.of_batches(np.where(is_new, own, tried))
    _warn_of_small_batches(batches, is_new)
    _warn_of_constant_markers(cells, features, batch, batches)
    batches = replace(batches, alignment=alignment, reference=unaligned)
    return _aligned(cells, batch, alignment), batches


def review_clusters(
    adata: AnnData, clusters: pd.Categorical, batches: Batches | None, own_columns: set[str]
) -> None:
    if batches is None:
        return
    shape = len(clusters.categories), len(batches.names)
    found = confinement(cross_table(clusters.codes, batches.of_row, shape))
    if not found.is_suspect.any():
        return
    suspects = np.flatnonzero(found.is_suspect)
    advice = (
        "An embedding is not aligned: integrate it first, for example with Harmony, and pass the "
        "result as `use_rep`."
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


def _aligned(cells: Cells, batch: NDArray[np.integer], alignment: Alignment) -> Cells:
    return cells.through(alignment.apply, batch) if alignment.moves.any() else cells


def _warn_of_small_batches(batches: Batches, to_fit: NDArray[np.bool_]) -> None:
    small = to_fit & (np.bincount(batches.of_row + 1)[1:] < FEWEST_CELLS)
    if small.any():
        warn(
            f"A batch needs {FEWEST_CELLS} cells to be aligned, so "
            f"{listed(compress(batches.names, small))} {'is' if small.sum() == 1 else 'are'} taken "
            "to be like the typical one. If that does not hold, use larger batches."
        )


def _warn_of_constant_markers(
    cells: Cells, features: Sequence[str], batch: NDArray[np.integer], batches: Batches
) -> None:
    """A marker that a batch lacks is often filled with zeros."""
    sample = Sample.draw(cells, members_of(batch, len(batches.names)), 1000, 0)
    least, most = sample.quantiles([0, 1])
    constant = (least == most) & (sample.sizes[:, None] >= FEWEST_CELLS)
    found = {name: where for name, where in zip(features, constant.T, strict=True) if where.any()}
    if found:
        where = listed(compress(batches.names, np.any(list(found.values()), axis=0)))
        warn(
            f"{listed(found)} {'is' if len(found) == 1 else 'are'} constant within the batch "
            f"{where}, and not aligned there. If that batch did not measure it, name the markers "
            "that all batches have with `features`."
        )
