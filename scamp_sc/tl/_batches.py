"""What `batch_key` adds to `tl.scamp` and `tl.ingest`: checks, the alignment, and warnings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import compress

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray

from .._align import FEWEST_CELLS, Alignment, Doubt, Sample, cross_table, fit_alignment, fit_better
from .._core.cells import Cells
from .._core.examples import Examples
from .._messages import counted, warn
from .._names import listed
from .._store.batches import Batches, StoredBatches
from .._store.groups import groups_in, read_groups
from ._design import read_design

Limits = Mapping[int, tuple[float, float]]

_MOST_BATCHES = 20_000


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
    is_lacking = reduce(np.add, cells.map(count, batches.of_row)) == batches.sizes[:, None]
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
    sample = Sample.draw(cells, batch, len(batches.names), seed)
    alignment, doubts = fit_alignment(sample, read_design(adata, batches), limits=limits, seed=seed)
    _warn_of_fit(sample, doubts, features, batches, np.ones(len(batches.names), dtype=bool))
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
    sample, design = Sample.draw(cells, batch, n_batches, 0), read_design(adata, batches)
    fit = partial(fit_alignment, design=design, limits=limits, seed=0, reference=examples.values)
    (alignment, doubts), is_new = fit(sample), np.ones(n_batches, dtype=bool)
    if known is None:
        batches = replace(batches, reference=_unaligned(reference_adata, batches.key, features))
    else:
        # A batch of the reference keeps its alignment, unless only its name is the same.
        pairs = [(table.key, name) for table in known.tables for name in table.names]
        place = {pair: at for at, pair in enumerate(pairs) if pair[0]}
        both = Alignment.stacked([*(t.alignment for t in known.tables if t.alignment), alignment])
        own = len(pairs) + np.arange(n_batches)
        theirs = np.array([place.get((batches.key, name), -1) for name in batches.names])
        is_new = theirs < 0
        if not is_new.all():
            as_known = both.of_batches(np.where(is_new, own, theirs))
            tried = Sample(as_known.apply(sample.values, sample.batch), sample.sizes)
            is_new |= fit_better(tried, fit(tried)[0], examples.values)
        alignment = both.of_batches(np.where(is_new, own, theirs))
    _warn_of_fit(sample, doubts, features, batches, is_new)
    return _aligned(cells, batch, alignment), replace(batches, alignment=alignment)


def _unaligned(reference: AnnData, key: str, features: Sequence[str]) -> Batches:
    """The batches of a reference that was clustered without any, to tell its cells by in a join."""
    key, names = (
        (key, groups_in(reference, key)[0]) if key in reference.obs else ("", ["reference"])
    )
    return Batches(key, names, alignment=Alignment.identity(len(names), len(features)))


def _aligned(cells: Cells, batch: NDArray[np.integer], alignment: Alignment) -> Cells:
    return cells.through(alignment.apply, batch) if alignment.moves.any() else cells


def _warn_of_fit(
    sample: Sample,
    doubts: Sequence[Doubt],
    features: Sequence[str],
    batches: Batches,
    is_fitted: NDArray[np.bool_],
) -> None:
    is_small = sample.sizes < FEWEST_CELLS
    if small := list(compress(batches.names, is_small & is_fitted)):
        warn(
            f"A batch needs {FEWEST_CELLS} cells to be aligned, so {_subject(small)} taken "
            "to be like the typical one. If that does not hold, use larger batches."
        )
    # A marker that a batch lacks is often filled with zeros.
    constant = np.array([(rows == rows[0]).all(axis=0) for rows in sample.each()])
    if (constant := constant & ~is_small[:, None]).any():
        warn(
            f"{_subject(list(compress(features, constant.any(axis=0))))} constant within the batch "
            f"{listed(compress(batches.names, constant.any(axis=1)))}, and not aligned there. If "
            "that batch did not measure it, name the markers that all batches have with `features`."
        )
    # A difference between conditions that stays in the values is the result that was sought.
    told = [d for d in doubts if is_fitted[d.batches].any() and not (d.is_left and d.condition)]
    for is_left, condition in dict.fromkeys((d.is_left, d.condition) for d in told):
        alike = [d for d in told if (d.is_left, d.condition) == (is_left, condition)]
        markers = [features[d.column] for d in alike]
        names = [batches.names[at] for at in sorted({at for d in alike for at in d.batches})]
        warn(_account_of_doubt(markers, names, batches.key, condition, is_left=is_left))


def _account_of_doubt(
    markers: list[str], names: list[str], key: str, condition: str | None, *, is_left: bool
) -> str:
    if condition:
        return (
            f"{_subject(markers)} shifted between the groups of adata.obs[{condition!r}], as if "
            f"each were a batch. Aligning by {key!r} has removed that, and with it any true "
            "difference in these markers' levels. Compare them in your own matrix."
        )
    finding = (
        f"{_subject(markers)} shifted far more than the other markers in the batch "
        f"{listed(names)}. That may be a response or another kind of cell, and not the "
        "instrument's effect"
    )
    if is_left:
        return (
            f"{finding}, so it was left in the values. If it is technical, `tl.scamp` removes it "
            "when the column that is passed as `batch_key` is called 'batch'."
        )
    return (
        f"{finding}, and aligning has removed it. To keep it, use batches that each hold every "
        "condition, or leave out `batch_key`."
    )


def _subject(names: Sequence[str]) -> str:
    return f"{listed(names)} {'is' if len(names) == 1 else 'are'}"
