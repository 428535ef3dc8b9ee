"""Reading the chosen values into the matrix that the engine takes."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray

from .._core.cells import Cells
from .._messages import counted, warn
from .._names import listed
from .advice import advise
from .choose import MOST_COLUMNS_BY_DEFAULT, Choice
from .converted import warn_of_genes_in_rows, warn_of_other_kinds
from .lazy import read_cells
from .pca import fit_pca
from .projection import Projection, pca_input, recover_projection
from .scaling import Scaling
from .source import Source, component_names
from .storage import is_in_memory
from .usable import (
    check_enough_rows,
    check_some_column_varies,
    usable_part,
    warn_of_columns_left_out,
    warn_of_rows_left_out,
)


@dataclass(frozen=True, kw_only=True)
class Table:
    """Finite values, and where they are from."""

    cells: Cells
    features: list[str]
    rows: NDArray[np.bool_]  # which of the AnnData's rows these are
    source: Source | None  # None: components that the AnnData does not hold
    projection: Projection | None = None


def load(adata: AnnData, choice: Choice, *, has_batches: bool = False) -> Table:
    """The complete rows and varying columns of `choice`.

    There is a warning for whatever is left out or done to it. A caller that `has_batches` looks
    for the markers that one of them lacks itself.
    """
    check_enough_rows(int(np.count_nonzero(choice.rows)))
    if choice.source.kind != "obsm" or choice.source.is_pca:
        warn_of_genes_in_rows(adata.obs_names, adata.var_names)
    if choice.wants_advice_on_width:
        warn(
            f"The {len(choice.columns):,} picked columns are clustered as they are, with no PCA. "
            "For genes that is slow and finds poor clusters: add `n_pcs=50` to cluster their PCA. "
            "`n_pcs=0` keeps them as they are, without this warning."
        )
    if choice.n_pcs:
        return _load_components(adata, choice)
    return _load_columns(adata, choice, has_batches)


def _load_columns(adata: AnnData, choice: Choice, has_batches: bool) -> Table:
    source, names = choice.source, choice.column_names
    cells = read_cells(source.matrix(adata), choice.columns).only(choice.rows)
    complete, varying, gaps = usable_part(cells, names, str(source))
    n_rows = int(np.count_nonzero(complete))
    n_missing = len(cells) - n_rows
    check_enough_rows(n_rows, n_missing, gaps)
    check_some_column_varies(varying, str(source))
    warn_of_columns_left_out(list(compress(names, ~varying)))
    warn_of_rows_left_out(n_missing, gaps)

    cells, rows = cells.only(complete).only_columns(varying), choice.rows.copy()
    rows[choice.rows] = complete
    features = list(compress(names, varying))
    if not (choice.is_embedding or choice.is_picked):
        warn_of_other_kinds(compress(names, ~source.genes(adata)[choice.columns]), str(source))
    if not choice.is_embedding:
        advise(cells, features, adata.obs, rows, checks_samples=not has_batches)
    projection = None
    behind = pca_input(adata, source.key) if source.kind == "obsm" else None
    if behind is not None and not adata.isbacked and is_in_memory(behind.matrix(adata)):
        projection = recover_projection(adata, source.key, choice.columns[varying])
    if projection is not None:
        _warn_of_tags_in_pca(adata, source, projection)
    return Table(cells=cells, features=features, rows=rows, source=source, projection=projection)


def _warn_of_tags_in_pca(adata: AnnData, pca: Source, projection: Projection) -> None:
    source = projection.source
    genes = source.genes(adata)
    if genes.all() or len(genes) <= MOST_COLUMNS_BY_DEFAULT:
        return
    is_other = ~genes[source.find(adata, projection.features)]
    if not is_other.all() and (projection.loadings[is_other] ** 2).sum(axis=0).max() > 0.5:
        warn(
            f"Some components of {pca} are mostly made of features that are no genes: "
            f"{listed(compress(projection.features, is_other))}. Hashtags and guides split every "
            "population by sample. If that is not meant, run `sc.pp.pca` on the genes alone."
        )


def _load_components(adata: AnnData, choice: Choice) -> Table:
    matrix = choice.source.matrix(adata)
    genes = choice.source.genes(adata, choice.columns)
    projection, rows = fit_pca(matrix, choice, adata.obs_names, genes)
    column_of = dict(zip(choice.column_names, choice.columns, strict=True))
    columns = np.array([column_of[name] for name in projection.features])
    given = Scaling("counts" if projection.target_sum else "")
    values = projection.apply(matrix, columns, rows, given, genes).astype(np.float32)
    if not (values.min(axis=0) < values.max(axis=0)).all():
        raise ValueError(f"The values of {choice.source} vary too little for a PCA. Rescale them.")
    if not choice.afresh:
        others = list(compress(choice.source.names(adata), ~genes))
        warn(_account_of_pca(choice, projection, others))
    features = component_names("PC", values.shape[1])
    return Table(
        cells=Cells(values), features=features, rows=rows, source=None, projection=projection
    )


def _account_of_pca(choice: Choice, projection: Projection, others: list[str]) -> str:
    n_used, n_components = projection.loadings.shape
    columns = counted(len(choice.columns), "column")
    if choice.is_highly_variable:
        columns += " marked in `var['highly_variable']`"
    if n_used < len(choice.columns):
        columns = f"the {n_used:,} most variable of {columns}"
    counts = (
        f" They look like raw counts, so each row was first normalised to a total of "
        f"{projection.target_sum:,.0f} and log1p was taken."
    )
    left_out = f" Left out as no genes: {listed(others)}." if others else ""
    return (
        f"Using {counted(n_components, 'principal component')}, from a PCA computed on the side "
        f"from {columns} of {choice.source}.{counts if projection.target_sum else ''}{left_out} "
        "Your matrix is unchanged. To prepare it yourself, run `sc.pp.pca` and pass "
        "`use_rep='X_pca'`."
    )
