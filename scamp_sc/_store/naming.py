"""Which features name the clusters: those that were clustered, or those of `tl.annotate`."""

from __future__ import annotations

from collections.abc import Iterable

from anndata import AnnData

from .._checks import optional_flag, text
from .._input import check_anndata
from .._messages import warn
from .layout import is_result
from .markers import StoredMarkers, has_markers, read_markers
from .read import StoredResult, read_result


def read_naming(
    adata: AnnData, key: str, markers: bool | None, features: Iterable[object] | None = None
) -> StoredResult | StoredMarkers:
    """By default the markers, unless the clustered matrix has the `features` or gave the markers.

    On the matrix that was clustered, the result's own boundaries are gates and say more.
    """
    check_anndata(adata)
    key, markers = text("key", key), optional_flag("markers", markers)
    if markers is False:
        return read_result(adata, key)
    if markers or (key in adata.obs and not is_result(adata.uns.get(key))):
        return require_markers(adata, key)
    result, named = read_result(adata, key), current_markers(adata, key)
    if named is None or not result.column_is_intact:
        return result
    if features is not None:
        return result if set(map(str, features)) <= set(result.features) else named
    return result if named.params["source"] == str(result.source) else named


def require_markers(adata: AnnData, key: str) -> StoredMarkers:
    if (named := read_markers(adata, key)) is None:
        changed = has_markers(adata, key)
        state = "has changed since it was annotated" if changed else "has no marker labels"
        raise KeyError(f"adata.obs[{key!r}] {state}. Run `scamp_sc.tl.annotate(adata, {key!r})`.")
    return named


def current_markers(adata: AnnData, key: str) -> StoredMarkers | None:
    """The marker labels, if there are any. Stale ones get a warning."""
    named = read_markers(adata, key)
    if named is None and has_markers(adata, key):
        warn(
            f"adata.obs[{key!r}] has changed since it was annotated, so its marker labels are not "
            "shown. Run `scamp_sc.tl.annotate` again."
        )
    return named
