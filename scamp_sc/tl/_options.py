"""From the options that a user gives to the values that the engine trusts."""

from __future__ import annotations

from dataclasses import fields
from enum import Enum
from typing import Any, cast

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray

from .._checks import flag, number_between, optional_flag, whole_number
from .._core.settings import Method, Resources, Settings
from .._input import Source, check_anndata
from .._messages import counted, warn
from .._names import suggest
from .._parallel import count_threads
from .._store import Partition, check_free, check_target, obs_column, read_partition
from .._store.layout import (
    GROUP_COLUMNS,
    PCA_SUFFIX,
    RUN,
    RUN_COLUMNS,
    TREE_SUFFIX,
    kind_of,
    parent_of,
)

METHODS = ("auto", "paper", "pooled", "adaptive")

PAPER_ONLY = ("exhaustive", "repeat_splits", "max_antimodes", "quantiles", "preference")
"""The fields of `Settings` that no method but "paper" reads. Giving one to another is an error."""

Seed = (
    int
    | np.integer
    | np.random.Generator
    | np.random.RandomState
    | np.random.BitGenerator
    | np.random.SeedSequence
    | None
)

_SEED_END = 2**63  # a stored seed has to fit an int64


class Unset(Enum):
    """The default of an option for which None is a value."""

    UNSET = "unset"

    def __repr__(self) -> str:
        return self.value


def resolve_method(method: object, *, is_embedding: bool) -> Method:
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"There is no `method` {method!r}. {suggest(method, METHODS)}")
    if method == "auto":
        return "adaptive" if is_embedding else "pooled"
    return cast("Method", method)


def check_search(
    method: Method,
    *,
    alpha: object,
    gamma: object,
    n_iter: object,
    max_iter: object,
    n_candidates: object,
    exhaustive: object,
    repeat_splits: object,
    max_depth: object,
    max_antimodes: object,
    quantiles: object,
    preference: Any,
) -> Settings:
    """The settings that do not depend on the data."""
    if isinstance(n_iter, str) and n_iter != "auto":
        raise ValueError(f"`n_iter` must be 'auto' or a whole number, not {n_iter!r}.")
    if preference is not None and not callable(preference):
        raise TypeError(
            "`preference` must be a function that scores the candidates from their statistics, "
            f"not {type(preference).__name__}."
        )
    settings = Settings(
        method=method,
        alpha=number_between("alpha", alpha, 0, 1),
        gamma=number_between("gamma", gamma, 0),
        n_iter=None if isinstance(n_iter, str) else whole_number("n_iter", n_iter, at_least=1),
        max_iter=whole_number("max_iter", max_iter, at_least=1),
        n_candidates=optional_count("n_candidates", n_candidates),
        exhaustive=flag("exhaustive", exhaustive),
        repeat_splits=flag("repeat_splits", repeat_splits),
        max_depth=optional_count("max_depth", max_depth),
        max_antimodes=whole_number("max_antimodes", max_antimodes, at_least=1),
        quantiles=_check_quantiles(quantiles),
        preference=preference,
    )
    if settings.exhaustive and settings.n_candidates is not None:
        raise ValueError(
            "`exhaustive=True` finds every candidate, and `n_candidates` asks for a random few. "
            "Give only one."
        )
    given = [
        f"`{option.name}`"
        for option in fields(Settings)
        if option.name in PAPER_ONLY and getattr(settings, option.name) != option.default
    ]
    if given and method != "paper":
        raise ValueError(
            f"Only the paper's search takes {' and '.join(given)}. "
            "Pass `method='paper'`, or leave that out."
        )
    return settings


def optional_count(name: str, value: object, *, at_least: int = 1) -> int | None:
    return None if value is None else whole_number(name, value, at_least=at_least)


def resolve_seed(rng: Any, random_state: Seed | Unset) -> int:
    """A seed that repeats the run when it is passed as `rng`."""
    if not isinstance(random_state, Unset):
        if not (isinstance(rng, int | np.integer) and rng == 0):
            raise ValueError("`random_state` is another name for `rng`. Give only one.")
        rng = random_state
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(_SEED_END, dtype=np.int64))
    if isinstance(rng, bool) or not isinstance(rng, Seed):
        raise TypeError(f"`rng` must be a whole number, a numpy Generator or None, not {rng!r}.")
    if isinstance(rng, int | np.integer):
        if rng < 0:
            raise ValueError(f"`rng` must not be negative, and is {rng}.")
        if int(rng) < _SEED_END:
            return int(rng)
    return int(np.random.default_rng(rng).integers(_SEED_END))


def check_resources(n_jobs: object, executor: object, progress: object) -> Resources:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            "`executor` must be a running dask.distributed.Client or concurrent.futures.Executor, "
            f"not {executor!r}."
        )
    return Resources(
        n_jobs=count_threads(n_jobs),
        executor=executor,
        progress=optional_flag("progress", progress),
    )


def options_for(source: Source) -> dict[str, Any]:
    """The options that name a matrix, to be taken as it is."""
    return {
        "use_rep": source.key if source.kind == "obsm" else "X",
        "layer": source.key if source.kind == "layer" else None,
        "use_raw": source.kind == "raw",
    }


def read_groupby(adata: AnnData, groupby: str) -> Partition:
    """The clusters that a tool is to work on."""
    check_anndata(adata)
    if not isinstance(groupby, str):
        raise TypeError(
            f"`groupby` must name a column of adata.obs, and is a {type(groupby).__name__}. "
            "Pass genes or proteins as `features`."
        )
    if groupby not in adata.obs:
        hint = "Run `scamp_sc.tl.scamp` first, or name another with `groupby`. "
        raise KeyError(
            f"There is no column {groupby!r} in adata.obs. "
            f"{hint if groupby == 'scamp' else ''}{suggest(groupby, adata.obs.columns)}"
        )
    partition = read_partition(adata, groupby)
    if not partition.sizes.any():
        raise ValueError(f"No cell has a cluster in adata.obs[{groupby!r}]. Name another column.")
    return partition


def check_derived_key(partition: Partition, key_added: str, kind: str, *, copy: object) -> None:
    """Say before any work what would keep a cut, a merge or cell types from being stored."""
    _check_not_an_ancestor(partition, key_added)
    check_free(partition.adata, key_added, kind, GROUP_COLUMNS)
    check_target(partition.adata, copy=flag("copy", copy))


def _check_not_an_ancestor(partition: Partition, key_added: str) -> None:
    """A result cannot take the place of one that it is made from."""
    adata, seen = partition.adata, set()
    key: str | None = partition.key
    while key is not None and key not in seen:
        if key_added in (key, key + TREE_SUFFIX):
            raise ValueError(
                f"`key_added={key_added!r}` would replace what the result is made from. "
                "Choose another key."
            )
        seen.add(key)
        key = parent_of(key, adata.uns[key]) if kind_of(adata.uns.get(key)) else None


def check_run_key(
    adata: AnnData, key: str, batch_key: str | None, *, own_pca: bool, copy: bool
) -> None:
    """Say before any work what would keep a run, or ingested cells, from being stored."""
    check_target(adata, copy=copy)
    check_free(adata, key, RUN, RUN_COLUMNS, ["_votes", *[PCA_SUFFIX] * own_pca])
    if isinstance(batch_key, str) and batch_key in (key + suffix for suffix in RUN_COLUMNS):
        raise ValueError(
            f"The result would overwrite adata.obs[{batch_key!r}], which holds the batches. "
            "Name the result with `key_added`."
        )


def warn_of_erasing(adata: AnnData, key: str, rows: NDArray[np.bool_]) -> None:
    """Say so if a run on these rows will take their clusters from the others."""
    if rows.all() or key not in adata.obs:
        return
    if count := int((obs_column(adata, key).notna() & ~rows).sum()):
        warn(
            f"This replaces the result under {key!r}, so {counted(count, 'cell')} outside "
            "`mask_obs` will be left without a cluster. To keep both results, name the new one "
            "with `key_added`."
        )


def _check_quantiles(quantiles: Any) -> tuple[float, float, float]:
    try:
        low, middle, high = (float(quantile) for quantile in quantiles)
    except (TypeError, ValueError):
        low = middle = high = np.nan
    if isinstance(quantiles, str) or not 0 <= low <= middle <= high <= 1:
        raise ValueError(
            f"`quantiles` must be three ascending numbers from 0 to 1, not {quantiles!r}."
        )
    return low, middle, high
