"""What `batch_key` adds to `tl.scamp` and `tl.ingest`: checks, the alignment, and warnings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._align import FEWEST_CELLS, Alignment, confinement, cross_table, fit_alignment
from .._input import Source, Table
from .._messages import counted, warn
from .._names import listed
from .._store import StoredResult
from .._store.batches import ALL_CELLS, Batches
from .._store.groups import read_groups
from .._store.layout import OBS_SUFFIXES

_MOST_BATCHES = 20_000
_SAME_LEVELS = 0.1  # in standard deviations of a marker


def read_batch_key(
    adata: AnnData, batch_key: str | None, rows: NDArray[np.bool_], key_added: str
) -> Batches | None:
    """The batches of `rows`, each of which must have one."""
    if batch_key is None:
        return None
    names, of_row = read_groups(adata, "batch_key", batch_key)
    if batch_key in (key_added + suffix for suffix in OBS_SUFFIXES):
        raise ValueError(
            f"The result would overwrite adata.obs[{batch_key!r}], which holds the batches. "
            "Name the result with `key_added`."
        )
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
    adata: AnnData,
    batch_key: str | None,
    rows: NDArray[np.bool_],
    key_added: str,
    reference: StoredResult,
) -> Batches | None:
    """As `read_batch_key`. An aligned reference has units of its own, so new cells need batches."""
    known = reference.batches
    if batch_key is not None or known is None or known.alignment is None:
        return read_batch_key(adata, batch_key, rows, key_added)
    if known.key in adata.obs:
        return read_batch_key(adata, known.key, rows, key_added)
    return Batches("", [ALL_CELLS], np.zeros(adata.n_obs, dtype=np.intp))


def refuse_missing_markers(
    adata: AnnData, source: Source, features: Sequence[str], batches: Batches
) -> None:
    """Rows with missing values are left out, which must not cost a whole batch."""
    missing = np.isnan(source.read(adata, features))
    if not missing.any():
        return
    for feature, column in zip(features, missing.T, strict=True):
        measured = np.bincount(batches.of_row[~column] + 1, minlength=len(batches.names) + 1)[1:]
        if measured.any() and not measured.all():
            raise ValueError(
                f"{feature!r} is missing in every cell of the batch "
                f"{listed(compress(batches.names, measured == 0))}, which would get no cluster. "
                "Name the markers that all batches have with `features`, or leave the batch out "
                "with `mask_obs`."
            )


def align(
    table: Table, batches: Batches, limits: Mapping[int, tuple[float, float]], seed: int
) -> tuple[Table, Batches]:
    """The table in the typical batch's units, and the batches with their alignment."""
    batch = batches.of_row[table.rows]
    _warn_of_small_batches(batches, np.ones(len(batches.names), dtype=bool))
    _warn_of_constant_markers(table, batches)
    alignment = fit_alignment(table.values, batch, len(batches.names), limits=limits, seed=seed)
    return _aligned(table, batches, alignment)


def align_to_reference(
    table: Table, batches: Batches, reference: StoredResult
) -> tuple[Table, Batches]:
    """As `align`, but in the units of a result."""
    batch, examples = batches.of_row[table.rows], reference.examples.values

    def fit(values: NDArray[np.floating]) -> Alignment:
        return fit_alignment(
            values,
            batch,
            len(batches.names),
            limits=_given_limits(reference),
            seed=0,
            reference=examples,
        )

    alignment = fit(table.values)
    is_new = np.ones(len(batches.names), dtype=bool)
    known = reference.batches
    if known is not None and known.alignment is not None and known.key == batches.key:
        namesake = pd.Index(known.names).get_indexer(pd.Index(batches.names))
        if (namesake >= 0).any():
            # A batch of the reference keeps its alignment, unless only its name is the same.
            tried = alignment.with_batches(namesake >= 0, known.alignment, namesake)
            rest = fit(tried.apply(table.values, batch))
            moves = np.abs((rest.gain - 1) * examples.mean(axis=0) + rest.offset) / (
                examples.std(axis=0) + 1e-300
            )
            is_new = (namesake < 0) | (np.hypot(moves, rest.gain - 1) > _SAME_LEVELS).any(axis=1)
            alignment = alignment.with_batches(~is_new, known.alignment, namesake)
    _warn_of_small_batches(batches, is_new)
    _warn_of_constant_markers(table, batches)
    return _aligned(table, batches, alignment)


def warn_of_confined_clusters(clusters: pd.Categorical, batches: Batches) -> None:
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


def _aligned(table: Table, batches: Batches, alignment: Alignment) -> tuple[Table, Batches]:
    if alignment.moves.any():
        table = replace(table, values=alignment.apply(table.values, batches.of_row[table.rows]))
    return table, replace(batches, alignment=alignment)


def _given_limits(reference: StoredResult) -> dict[int, tuple[float, float]]:
    if "limits" not in reference.params:
        return {}
    given = reference.params["limits"][["feature", "floor", "ceiling"]].to_numpy()
    return {reference.features.index(str(name)): (low, high) for name, low, high in given}


def _warn_of_small_batches(batches: Batches, to_fit: NDArray[np.bool_]) -> None:
    small = to_fit & (np.bincount(batches.of_row + 1)[1:] < FEWEST_CELLS)
    if small.any():
        warn(
            f"A batch needs {FEWEST_CELLS} cells to be aligned, so "
            f"{listed(compress(batches.names, small))} {'is' if small.sum() == 1 else 'are'} taken "
            "to be like the typical one. If that does not hold, use larger batches."
        )


def _warn_of_constant_markers(table: Table, batches: Batches) -> None:
    """A marker that a batch lacks is often filled with zeros."""
    batch = batches.of_row[table.rows]
    sizes = np.bincount(batch)
    one_row = np.zeros(len(sizes), dtype=np.intp)
    one_row[batch] = np.arange(len(batch))
    # Evenly spaced rows clear nearly every pair of batch and marker at once.
    step = max(len(batch) // (FEWEST_CELLS * len(sizes)), 1)
    suspect = np.tile(sizes[:, None] >= FEWEST_CELLS, len(table.features))
    rows, columns = np.nonzero(table.values[::step] != table.values[one_row][batch[::step]])
    suspect[batch[::step][rows], columns] = False
    found = {}
    for column in np.flatnonzero(suspect.any(axis=0)):
        values = table.values[:, column]
        varies = np.bincount(batch, values != values[one_row][batch]) > 0
        if (constant := suspect[:, column] & ~varies).any():
            found[table.features[column]] = constant
    if found:
        where = listed(compress(batches.names, np.any(list(found.values()), axis=0)))
        warn(
            f"{listed(found)} {'is' if len(found) == 1 else 'are'} constant within the batch "
            f"{where}, and not aligned there. If that batch did not measure it, name the markers "
            "that all batches have with `features`."
        )
