"""Which matrices an AnnData has, and how an entry of `uns` refers to one or to its PCA."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np
from anndata import AnnData

from .._input import Projection, Source
from .layout import Entry
from .tables import text_array, texts


def find_source(adata: AnnData, description: str) -> Source | None:
    """The matrix that `str` describes in this way."""
    return next((source for source in all_sources(adata) if str(source) == description), None)


def all_sources(adata: AnnData) -> list[Source]:
    sources = [Source("obsm", name) for name in adata.obsm]
    if hasattr(adata, "mod"):  # a MuData
        return sources
    sources += [Source("layer", name) for name in list(adata.layers.keys()) if name]
    has_x = adata.isbacked or adata.X is not None
    return sources + [Source("raw")] * (adata.raw is not None) + [Source()] * has_x


def decode_source(entry: Entry) -> Source:
    return Source(entry["kind"], str(entry["key"]))


def encode_source(source: Source) -> dict[str, str]:
    return {"kind": source.kind, "key": source.key}


def encode_projection(projection: Projection) -> dict[str, Any]:
    parts = {part.name: getattr(projection, part.name) for part in fields(projection)}
    lists = {name: text_array(part) for name, part in parts.items() if isinstance(part, list)}
    known = {name: part for name, part in parts.items() if part is not None}
    return known | lists | {"source": encode_source(projection.source)}


def decode_projection(stored: Entry) -> Projection | None:
    if not {"source", "features", "means", "loadings", "offsets"} <= set(stored):
        return None
    known: dict[str, Any] = {
        part.name: stored[part.name] for part in fields(Projection) if part.name in stored
    }
    lists: dict[str, Any] = {
        name: texts(part) for name, part in known.items() if _is_text_array(part)
    }
    lists["source"] = decode_source(stored["source"])
    return Projection(**(known | lists))


def _is_text_array(part: Any) -> bool:
    return isinstance(part, list) or (np.ndim(part) == 1 and np.asarray(part).dtype.kind in "OUT")
