"""Finding any marker or gene that a plot is asked for, with its values and its boundaries."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, tee
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.examples import sizes_of
from .._input import Source
from .._messages import warn
from .._names import suggest, unknown_features
from .._naming import name_clusters
from .._prepare import Units
from .._store import Partition, Space, feature_spaces

_MOST_BATCHES = 64
_FEWEST_FOR_A_BOUNDARY = 20  # cells


class Gated(NamedTuple):
    """Some features in the batches that are shown, which go by position in `names`."""

    names: list[str]
    of_row: NDArray[np.integer]  # -1 for a row that is not shown
    values: NDArray[np.floating]  # rows × features
    cuts: list[Sequence[NDArray[np.float64]]]  # for each feature, each batch's boundaries


def locate(spaces: Iterable[Space], features: Sequence[str]) -> dict[str, Space]:
    """For each known feature the first of `spaces` with them all, or else the first that has it.

    A protein and a gene can share a name, and the other features tell which is meant.
    """
    found: dict[str, Space] = {}
    for space in spaces:
        missing = set(features)
        others = space.source.namings(space.adata) if space.is_there else ()
        for naming in chain([space.names], others):
            if not (missing := missing.difference(naming)):
                return dict.fromkeys(features, space)
        found = dict.fromkeys(set(features) - missing, space) | found
    return {name: found[name] for name in features if name in found}


def find_spaces(
    spaces: Iterable[Space], features: Sequence[str], others: Iterable[object] = ()
) -> dict[str, Space]:
    """As `locate`. The error for an unknown name also suggests `others` that the option takes."""
    spaces, again = tee(spaces)
    found = locate(spaces, features)
    if unknown := [name for name in features if name not in found]:
        known = dict.fromkeys(chain(others, *(space.names for space in again)))
        raise unknown_features(unknown, "`adata`", suggest(unknown[0], known))
    return found


def read_values(
    spaces: Mapping[str, Space], read: Callable[[Space, list[str]], NDArray[np.floating]]
) -> pd.DataFrame:
    """A column for each feature. Each matrix is read once, since it may be on disk."""
    columns: dict[str, NDArray[np.floating]] = {}
    for space in dict.fromkeys(spaces.values()):
        names = [name for name in spaces if spaces[name] is space]
        columns |= dict(zip(names, read(space, names).T, strict=True))
    return pd.DataFrame({name: columns[name] for name in spaces}, copy=False)


def every_space(partition: Partition) -> Iterator[Space]:
    """The `feature_spaces`, and then the tables of `obsm`, such as proteins beside genes."""
    yield from feature_spaces(partition)
    for name in partition.adata.obsm:
        if isinstance(partition.adata.obsm[name], pd.DataFrame):
            yield Space(partition.adata, Source("obsm", name))


def clustered_first(partition: Partition) -> Iterator[Space]:
    """A marker that was clustered goes before a gene of its name."""
    if partition.space.is_there or partition.space.projection is not None:
        yield partition.space
    yield from every_space(partition)


def read_gated(
    partition: Partition, features: list[str], *, by_batch: bool = False, aligned: bool = False
) -> Gated:
    """All cells in aligned units, or `by_batch` in each batch's own units unless `aligned`."""
    own, names, of_row = partition.space, [""], partition.codes.clip(max=0)
    if by_batch:
        names, of_row, numbers = _shown_batches(partition)
    in_own_units = by_batch and not aligned
    spaces = find_spaces(clustered_first(partition), features)
    values = read_values(spaces, partial(Space.values, aligned=not in_own_units))
    cuts: list[Sequence[NDArray[np.float64]]] = []
    for name in features:
        if spaces[name] is not own or (clustered := _own_name(own, name)) not in own.features:
            batches = (np.where(of_row == at, partition.codes, -1) for at in range(len(names)))
            cuts.append([_estimate_cuts(values[name].to_numpy(), codes) for codes in batches])
        elif in_own_units:
            shared = partition.cuts_of(clustered)
            column = [own.features.index(clustered)] * len(shared)
            cuts.append(list(own.require_batches().in_own_units(shared, column)[numbers]))
        else:
            cuts.append([partition.cuts_of(clustered)] * len(names))
    return Gated(names, of_row, values[features].to_numpy(), cuts)


def _own_name(space: Space, name: str) -> str:
    """The name of a feature that may have been asked for by another column of `var`."""
    return name if name in space.names else space.names[space.source.find(space.adata, [name])[0]]


def _estimate_cuts(values: NDArray[np.floating], codes: NDArray[np.integer]) -> NDArray[np.float64]:
    """The boundaries that a feature would have been given with these clusters."""
    rows = (codes >= 0) & np.isfinite(values)
    if rows.sum() < _FEWEST_FOR_A_BOUNDARY:
        return np.empty(0)
    cells, cluster = Cells(values[rows, None]), np.unique(codes[rows], return_inverse=True)[1]
    _, names = name_clusters(cells, cluster, Units.fit(cells, measured=True, limits={}), {})
    return names.boundaries.get(0, np.empty(0))


def _shown_batches(partition: Partition) -> tuple[list[str], NDArray[np.intp], NDArray[np.intp]]:
    """Their names, each row's position among them, and their positions among all batches."""
    batches = partition.space.require_batches()
    of_row = np.where(partition.codes >= 0, batches.of_row, -1)
    sizes = sizes_of(of_row, len(batches.names))
    shown = np.flatnonzero(sizes)
    if len(shown) > _MOST_BATCHES:
        warn(
            f"Showing the {_MOST_BATCHES} largest of {len(shown):,} batches. To see others, plot "
            f"their cells: `adata[adata.obs[{batches.key!r}].isin(...)]`."
        )
        shown = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_BATCHES])
    position = np.full(len(sizes) + 1, -1)
    position[shown] = np.arange(len(shown))
    return [batches.names[number] for number in shown], position[of_row], shown
