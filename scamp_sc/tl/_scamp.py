"""The main call."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from .. import _cluster, _input, _store
from .._checks import flag
from .._core.examples import sizes_of
from .._core.result import Clustering
from .._core.settings import Preference, Settings, default_min_size
from .._messages import counted, warn
from .._parallel.dask import reads_on_executor
from .._prepare import Units
from .._store.batches import encode_batches
from .._store.record import own_columns
from .._store.space import held_projection, is_measured
from .._store.tables import boundaries_table, limits_table
from . import _batches, _design, _options
from ._feature_options import by_column, check_boundaries, check_limits
from ._options import Seed, Unset
from ._restrict import Restriction

_FEWEST_TO_BE_SURE = 30  # rows
_SURE = 0.9  # of the votes


@reads_on_executor
def scamp(
    adata: AnnData,
    *,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    features: Iterable[str] | str | None = None,
    mask_var: ArrayLike | str | None = None,
    mask_obs: ArrayLike | str | None = None,
    restrict_to: tuple[str, Iterable[str] | str] | None = None,
    batch_key: str | None = None,
    method: Literal["auto", "paper", "pooled", "adaptive"] = "auto",
    alpha: float = Settings.alpha,
    min_size: int | None = None,
    gamma: float = Settings.gamma,
    n_iter: int | Literal["auto"] = "auto",
    max_iter: int = Settings.max_iter,
    n_candidates: int | None = None,
    boundaries: Mapping[str, ArrayLike] | pd.DataFrame | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    exhaustive: bool = False,
    repeat_splits: bool = False,
    max_depth: int | None = None,
    max_antimodes: int = Settings.max_antimodes,
    quantiles: tuple[float, float, float] = Settings.quantiles,
    preference: Preference | None = None,
    rng: Seed = 0,
    random_state: Seed | Unset = Unset.UNSET,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Cluster cells with SCAMP (Greene, Finak and Gottardo 2018).

    SCAMP splits the cells wherever the dip test finds more than one mode, names each cluster by
    its level of each feature, and repeats this under fresh noise so that every cell gets a vote.
    It takes no number of clusters.

    Unless told otherwise, it uses up to 100 columns of `X` as they are, and a wider matrix through
    its PCA: the stored one, or else one computed on the side. Your matrices are never changed.

    Parameters
    ----------
    adata
        Annotated data matrix.
    use_rep
        An entry of `obsm`, or `"X"` for the columns as they are, however many (at most 5,000).
        A DataFrame with named columns counts as measured features, any other entry as an
        embedding.
    n_pcs
        Use this many principal components, or this many leading columns of `use_rep`.
        0 uses the columns as they are.
    layer
        Use this layer in place of `X`.
    use_raw
        Use `raw.X` in place of `X`.
    features
        The names of the columns to cluster.
    mask_var
        The columns to cluster, as a boolean mask or the name of one in `var`.
    mask_obs
        The rows to cluster, as a boolean mask or the name of one in `obs`. The others get no
        cluster.
    restrict_to
        A key and some of its clusters, as in `("scamp", ["0", "2"])`. Their cells are clustered
        afresh into `"0-2,0"`, `"0-2,1"`, …, and the other cells keep their clusters. The values
        are those behind that key: of a plain PCA, genes and components are chosen anew from these
        cells, and any other embedding, such as an integrated one, is kept. So is its `batch_key`.
    batch_key
        The column of `obs` that holds each cell's batch or sample. Each marker's levels are
        aligned between the batches before the cells are clustered, and the shares of the
        populations are left as they are. An embedding is not aligned. Either way, a warning names
        the large clusters that are confined to one batch.
    method
        `"paper"` is the published algorithm, which splits along single columns. `"auto"` parts
        clusters along any direction. It is `"pooled"` on measured features, and allows for what
        instruments do to markers. It is `"adaptive"` on an embedding, whose columns keep their
        relative spread.
    alpha
        The level of the dip test. A larger one splits more. :func:`dip` helps to choose it.
    min_size
        The fewest cells in a cluster, or for `"paper"` in a candidate cluster. By default 25,
        which all methods but `"paper"` lower for tables of under 5,000 rows.
    gamma
        A larger one means less noise. For `"paper"`, the noise's standard deviation is the gap
        to neighbouring values over `gamma`. Otherwise a cut moves by its valley's width over it.
    n_iter
        How many iterations vote. `"auto"` runs until the vote has settled.
    max_iter
        The most iterations that `n_iter="auto"` runs. It warns if the vote has not settled by then.
    n_candidates
        For `"paper"`, how many candidate clusters a random search collects: by default 50 ×
        columns. Otherwise, how many k-means pieces an iteration starts from: by default 80, and
        at most 128. They are doubled while most stay apart.
    boundaries
        Cuts between levels by feature, in the input's units, to use in the labels in place of
        estimated ones. They rename clusters and are no gates: a cell stays with its cluster,
        whichever side of the line it is on. The table of :func:`scamp_sc.get.boundaries` also
        serves. A feature that is named here gets no other cuts, and clusters that differ only
        within one of its levels become one. With a `batch_key`, they are in the aligned units.
    limits
        A `(floor, ceiling)` by feature, with None for an open side. Values at or past them count
        as censored: they make no mode, and join the lowest or highest level. For a feature that
        is not named here, all methods but `"paper"` take a pile of equal values at either end for
        such a limit; `(None, None)` prevents that.
    exhaustive
        Search every partition tree in place of a random sample of them. Only for `"paper"`.
    repeat_splits
        Let a tree split on a feature again further down. Only for `"paper"`.
    max_depth
        The most splits on a path through a tree. For all methods but `"paper"`, it allows at most
        2 to this power clusters.
    max_antimodes
        The cap on the antimodes of a feature that is split. Only for `"paper"`.
    quantiles
        The lower, middle and upper quantile of a cluster's values that decide its level.
        Only for `"paper"`.
    preference
        A function that replaces the paper's preference score. It is given the candidates'
        statistics, a named tuple of arrays with a row for each candidate (`size`, `dip_pvalue`,
        and by column `l_scale`, `l_skewness`, `l_kurtosis`), and returns a score for each. Higher
        scores are selected first. Only for `"paper"`.
    rng
        A seed, a generator, or None for a fresh seed. A seed gives the same result on any number
        of threads or workers.
    random_state
        Another name for `rng`.
    n_jobs
        The number of threads. By default the cores that this process may use, within any limit
        that `scanpy.settings.n_jobs`, numba or a scheduler sets.
    executor
        A :class:`distributed.Client` or :class:`concurrent.futures.Executor` to run the
        iterations on. A client also reads and labels the blocks of a Dask array.
    progress
        Whether to show a progress bar. By default, one appears once the run proves long.
    key_added
        The name of the result, and the start of its fields' names: by default `"scamp"`, or
        `"scamp_R"` with `restrict_to`. An earlier result of that name is replaced, along with its
        colours, dendrograms, marker genes, tree and cuts. Merges, cell types and cuts that you
        edited stay.
    copy
        Return a copy with the result, and leave `adata` as it is.

    Returns
    -------
    None if `copy=False`, else the copy. Sets these fields, here for `key_added="scamp"`:

    `adata.obs["scamp"]` : categorical
        The cluster with the most votes: `"0"`, `"1"`, …, largest first. Missing for rows that
        were left out.
    `adata.obs["scamp_label"]` : categorical
        The cluster's label, such as `"CD3 highest, CD4 lowest"`. No two clusters share one.
    `adata.obs["scamp_short"]` : categorical
        The name that a cytometrist would write, lineage first, such as `"CD3+ CD4+ CD45RA-"`.
        No two clusters share one.
    `adata.obs["scamp_runoff"]` : categorical
        The run-off label, which blends the leading labels of a split vote, or `"uncertain"`.
    `adata.obs["scamp_votes"]`, `adata.obs["scamp_confidence"]`
        The votes for the winner, and their share.
    `adata.obs["scamp_outlier"]` : bool
        True for a row that lies far from its cluster. Not with `method="paper"`.
    `adata.obsm["scamp_votes"]` : sparse matrix
        Every vote, as rows × labels.
    `adata.obsm["scamp_pca"]`
        The principal components, only if they were computed on the side.
    `adata.uns["scamp"]` : dict
        `params`, `format_version`, `n_iter`, `boundaries`, and all that `get`, `pl` and
        :func:`ingest` need.
    `adata.uns["scamp_colors"]`, `["scamp_label_colors"]`, `["scamp_runoff_colors"]`
        Colours for scanpy's plots, the same for a cluster and its label.

    Examples
    --------
    >>> import scamp_sc as ss
    >>> adata = ss.datasets.iris()
    >>> ss.tl.scamp(adata)
    >>> summary = ss.get.clusters(adata)
    """
    _input.check_anndata(adata)
    matrix: dict[str, Any] = {
        "use_rep": use_rep,
        "n_pcs": n_pcs,
        "layer": layer,
        "use_raw": use_raw,
        "features": features,
        "mask_var": mask_var,
    }
    restriction = Restriction.of(adata, restrict_to, mask_obs)
    if restriction is None:
        choice = _input.choose(adata, mask_obs=mask_obs, **matrix)
    else:
        choice = restriction.choose(matrix)
        batch_key = restriction.batch_key if batch_key is None else batch_key
    key = ("scamp_R" if restriction else "scamp") if key_added is None else key_added
    settings = _options.check_search(
        _options.resolve_method(method, is_embedding=choice.is_embedding),
        alpha=alpha,
        gamma=gamma,
        n_iter=n_iter,
        max_iter=max_iter,
        n_candidates=n_candidates,
        exhaustive=exhaustive,
        repeat_splits=repeat_splits,
        max_depth=max_depth,
        max_antimodes=max_antimodes,
        quantiles=quantiles,
        preference=preference,
    )
    min_size = _options.optional_count("min_size", min_size, at_least=2)
    named_boundaries = check_boundaries(boundaries, choice.features)
    named_limits = check_limits(limits, choice.features)
    resources = _options.check_resources(n_jobs, executor, progress)
    seed = _options.resolve_seed(rng, random_state)
    _options.check_run_key(adata, key, batch_key, own_pca=choice.n_pcs > 0, copy=flag("copy", copy))
    measured = is_measured(settings.method, is_embedding=choice.is_embedding)
    inherited = restriction.aligned_space(choice, batch_key) if restriction else None
    batches = None if inherited else _batches.read_batch_key(adata, batch_key, choice.rows)
    is_aligned = batches is not None and measured
    if batches is not None and is_aligned and not choice.n_pcs:
        chosen = _input.read_cells(choice.source.matrix(adata), choice.columns)
        _batches.refuse_missing_markers(chosen, choice.column_names, batches)
    if not copy and restriction is None:
        _options.warn_of_erasing(adata, key, choice.rows)

    table = _with_known_projection(
        adata, _input.load(adata, choice, has_batches=batches is not None)
    )
    cells = inherited.cells(table.features).only(table.rows) if inherited else table.cells
    settings = replace(
        settings,
        min_size=_resolve_min_size(min_size, settings, len(cells)),
        boundaries=by_column(named_boundaries, table.features),
        limits=by_column(named_limits, table.features),
        seed=seed,
    )
    batches = None if batches is None else batches.among(table.rows)
    if batches is not None and is_aligned:
        cells, batches = _batches.align(
            adata, cells, table.features, table.rows, batches, settings.limits, seed
        )
    units = Units.fit(cells, measured=measured, limits=settings.limits)
    clustering = _cluster.cluster(cells, units, settings, resources)
    _warn_if_in_doubt(clustering, settings)
    _warn_of_single_cells(clustering, key)

    params = choice.params(table.features) | _params(settings, clustering, table.features)
    aligned = None if batches is None else encode_batches(batches)
    space = _store.Space.fit(adata, key, table, cells, units, params, clustering.limits, aligned)
    run = _store.encode_run(key, space, cells, table.rows, clustering)
    del clustering  # of millions of rows, it weighs
    if not inherited:
        _design.review_clusters(adata, run.obs[""], batches, own_columns(adata))
    results = [run] if restriction is None else restriction.combine(run, space)
    return _store.commit(adata, *results, copy=copy)


def _with_known_projection(adata: AnnData, table: _input.Table) -> _input.Table:
    """Components that an earlier result holds are still a PCA of the genes."""
    if table.source is None or table.projection is not None:
        return table
    return replace(table, projection=held_projection(adata, table.source, table.features))


def _resolve_min_size(given: int | None, settings: Settings, n_rows: int) -> int:
    min_size = given or default_min_size(settings.method, n_rows)
    if min_size > n_rows:
        raise ValueError(
            f"Too few rows: {n_rows:,} can be used, and `min_size` is {min_size:,}. "
            "Lower `min_size`, or use more rows."
        )
    return min_size


def _warn_if_in_doubt(clustering: Clustering, settings: Settings) -> None:
    n_rows, is_whole = len(clustering.cluster), clustering.n_clusters == 1
    is_thin = settings.method != "paper" and n_rows < _FEWEST_TO_BE_SURE
    if is_thin and (is_whole or clustering.votes.max(axis=1).mean() < _SURE * clustering.n_iter):
        warn(
            f"{'No groups were found' if is_whole else 'The votes are divided'}, but {n_rows} rows "
            "are too few to show any groups but plainly distinct ones. If you expect a number of "
            "groups, `scamp_sc.tl.cut(adata, n_clusters)` gives the likeliest."
        )
    elif not clustering.settled:
        warn(
            f"The vote had not settled after {counted(clustering.n_iter, 'iteration')}, so another "
            "seed may give other clusters. Raise `max_iter`, or fix the number with `n_iter`."
        )


def _warn_of_single_cells(clustering: Clustering, key: str) -> None:
    if count := int(np.count_nonzero(sizes_of(clustering.cluster, clustering.n_clusters) == 1)):
        warn(
            f"The vote left {counted(count, 'cluster')} of a single cell, on which "
            "`sc.tl.rank_genes_groups` raises an error. Pass it "
            f"`groups=list(ss.get.clusters(adata, key={key!r}).query('size > 1').index)`."
        )


def _params(settings: Settings, clustering: Clustering, features: list[str]) -> dict[str, Any]:
    preference = settings.preference
    params = {
        "method": settings.method,
        "alpha": settings.alpha,
        "min_size": settings.min_size,
        "gamma": settings.gamma,
        "n_iter": settings.n_iter or "auto",
        "max_iter": settings.max_iter,
        "n_candidates": int(clustering.n_candidates) or None,
        "exhaustive": settings.exhaustive,
        "repeat_splits": settings.repeat_splits,
        "max_depth": settings.max_depth,
        "max_antimodes": settings.max_antimodes,
        "quantiles": np.array(settings.quantiles),
        "rng": settings.seed,
    }
    if preference is not None:
        params["preference"] = getattr(preference, "__name__", type(preference).__name__)
    if settings.boundaries:
        params["boundaries"] = boundaries_table(settings.boundaries, features)
    if settings.limits:
        params["limits"] = limits_table(settings.limits, features)
    unread = () if settings.method == "paper" else _options.PAPER_ONLY
    # Older readers of h5ad and zarr files do not know None.
    return {
        name: value for name, value in params.items() if value is not None and name not in unread
    }
