"""Where in an AnnData a matrix is, and what its columns are called."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData, Raw
from numpy.typing import NDArray

from .._checks import flag
from .._names import listed, suggest, unique_names, unknown_features
from . import converted
from .storage import Matrix, in_memory, is_sparse, read_columns


def component_names(stem: str, count: int) -> list[str]:
    return [f"{stem}{number}" for number in range(1, count + 1)]


def check_anndata(adata: object, argument: str = "adata") -> None:
    """Refuse anything but an AnnData or a MuData with a joint embedding, naming the way out."""
    if isinstance(adata, AnnData) or (_is_mudata(adata) and _joint_embeddings(adata)):
        return
    _refuse_mudata(adata)
    kind = type(adata).__name__
    way_out = (
        "Wrap it, with a row for each cell: `anndata.AnnData(data)`."
        if hasattr(adata, "shape") or isinstance(adata, list)
        else "Read a file with scanpy, anndata or readfcs first."
    )
    raise TypeError(f"`{argument}` must be an AnnData, not {kind}. {way_out}")


def _is_mudata(adata: object) -> bool:
    mudata = sys.modules.get("mudata")
    return mudata is not None and isinstance(adata, mudata.MuData)


def _joint_embeddings(mdata: Any) -> list[str]:
    # The others are each modality's mask, and votes.
    return [key for key in mdata.obsm if key not in mdata.mod and not is_sparse(mdata.obsm[key])]


def _refuse_mudata(adata: Any) -> None:
    if not _is_mudata(adata):
        return
    joint = listed(_joint_embeddings(adata))
    raise TypeError(
        "`adata` is a MuData, which has no matrix of its own. Pass one modality, `mdata[name]`, "
        f"from {listed(adata.mod)}, or name a joint embedding in `mdata.obsm` with `use_rep`"
        f"{f': {joint}' if joint else ''}."
    )


@dataclass(frozen=True)
class Source:
    """One of an AnnData's matrices. `key` names the layer or the `obsm` entry."""

    kind: Literal["X", "layer", "raw", "obsm"] = "X"
    key: str = ""

    @classmethod
    def from_options(
        cls, *, use_rep: str | None = None, layer: str | None = None, use_raw: bool | None = False
    ) -> Source:
        """The matrix that scanpy's usual options name."""
        for name, value in (("use_rep", use_rep), ("layer", layer)):
            if value is not None and not isinstance(value, str):
                raise TypeError(f"`{name}` must be a name, not {type(value).__name__}.")
        asked = {}
        if use_rep is not None and use_rep != "X":
            asked["`use_rep`"] = cls("obsm", use_rep)
        if layer is not None:
            asked["`layer`"] = cls("layer", layer)
        if use_raw is not None and flag("use_raw", use_raw):
            asked["`use_raw`"] = cls("raw")
        if len(asked) > 1:
            raise ValueError(f"{' and '.join(asked)} name different matrices. Give only one.")
        return next(iter(asked.values()), cls())

    def __str__(self) -> str:
        return {
            "X": "adata.X",
            "layer": f"adata.layers[{self.key!r}]",
            "raw": "adata.raw.X",
            "obsm": f"adata.obsm[{self.key!r}]",
        }[self.kind]

    @property
    def is_pca(self) -> bool:
        return self.kind == "obsm" and "pca" in (
            converted.plain_name(self.key),
            self.key.casefold().rpartition("_")[2],
        )

    def matrix(self, adata: AnnData) -> Matrix:
        """The matrix as it is stored, for `read_columns` or `row_blocks`."""
        matrix = self._stored(adata)
        if self.kind != "obsm" and isinstance(matrix, np.ndarray) and matrix.dtype.kind == "O":
            # With headers, an error about text among the numbers can name its column.
            return pd.DataFrame(np.asarray(matrix), columns=self.var(adata).index, dtype=object)
        return matrix

    def _stored(self, adata: AnnData) -> Matrix:
        if self.kind != "obsm":
            _refuse_mudata(adata)
        if self.kind == "raw":
            return _raw(adata).X
        if self.kind == "X":
            matrix = adata.X
            if matrix is None:
                raise ValueError("`adata.X` is empty. Name a matrix with `layer` or `use_rep`.")
            return matrix
        slot = "layers" if self.kind == "layer" else "obsm"
        entries = getattr(adata, slot)
        if self.key not in entries:
            hint = suggest(self.key, (key for key in entries if key is not None))
            raise KeyError(f"There is no {self.key!r} in adata.{slot}. {hint}")
        matrix = in_memory(entries[self.key])
        if len(getattr(matrix, "shape", ())) == 1:
            return np.asarray(matrix)[:, None]
        if len(getattr(matrix, "shape", ())) != 2:
            raise ValueError(f"{self} is not a table of rows and columns. Name another entry.")
        return matrix

    def var(self, adata: AnnData) -> pd.DataFrame:
        """The annotation of the columns of X, a layer or raw."""
        _refuse_mudata(adata)
        var: pd.DataFrame = in_memory(_raw(adata).var if self.kind == "raw" else adata.var)
        return var

    def headers(self, adata: AnnData) -> Iterable[object]:
        """The columns' names, which may repeat. Those of a bare `obsm` array are PC1, UMAP1, …."""
        if self.kind != "obsm":
            return converted.true_names(self.var(adata))
        matrix = self.matrix(adata)
        if isinstance(matrix, pd.DataFrame):
            return matrix.columns
        stem = self.key.removeprefix("X_")
        if self.is_pca:
            stem = "PC"
        elif converted.plain_name(stem) in ("umap", "tsne"):
            stem = converted.plain_name(stem).upper()
        else:
            stem += "_"
        return component_names(stem, matrix.shape[1])

    def names(self, adata: AnnData) -> list[str]:
        """A unique name for each column."""
        return unique_names(self.headers(adata))

    def is_embedding(self, adata: AnnData) -> bool:
        """True of any `obsm` entry but a DataFrame whose columns have names of their own."""
        if self.kind != "obsm":
            return False
        matrix = self.matrix(adata)
        if not isinstance(matrix, pd.DataFrame):
            return True
        return converted.are_components(matrix.columns, self.key)

    def read(self, adata: AnnData, features: Iterable[object]) -> NDArray[np.floating]:
        """The named columns, dense. The result must not be written to."""
        return read_columns(self.matrix(adata), self.find(adata, features))

    def symbol_column(self, adata: AnnData) -> str | None:
        """The column of `var` to take for `gene_symbols`, where the user names none."""
        return None if self.kind == "obsm" else converted.symbol_column(self.var(adata))

    def genes(self, adata: AnnData, used: NDArray[np.intp] | None = None) -> NDArray[np.bool_]:
        """Which columns count towards a cell's total, a PCA and a choice of genes.

        All do if the columns that are `used` were picked to include others.
        """
        if self.kind == "obsm":
            return np.ones(self.matrix(adata).shape[1], dtype=bool)
        genes = converted.are_genes(self.var(adata))
        return genes if used is None or genes[used].all() else np.ones_like(genes)

    def namings(self, adata: AnnData) -> Iterator[list[str]]:
        """Each list of unique names that the columns go by, starting with `names`."""
        yield self.names(adata)
        if self.kind != "obsm":
            var = self.var(adata)
            for column in (*converted.identifying_columns(var), None):
                yield unique_names(converted.names_in(var, column))

    def find(
        self, adata: AnnData, wanted: Iterable[object], names: Sequence[str] | None = None
    ) -> NDArray[np.intp]:
        """The positions of features, by `names` or else by any name that they go by.

        The error for an unknown one says which other matrix has it.
        """
        texts = [str(name) for name in wanted]
        position: dict[str, int] = {}
        for naming in chain([names] if names else [], self.namings(adata)):
            position = {name: place for place, name in enumerate(naming)} | position
            if all(text in position for text in texts):
                return np.array([position[text] for text in texts], dtype=np.intp)
        unknown = [text for text in texts if text not in position]
        hint = self._elsewhere(adata, unknown[0]) or suggest(unknown[0], position)
        raise unknown_features(unknown, str(self), hint)

    def _elsewhere(self, adata: AnnData, name: str) -> str | None:
        """A sentence on the other matrix that has this feature, if one has."""
        ways = {}
        if isinstance(adata, AnnData):
            ways[Source()] = "Leave out `use_raw` and `use_rep`"
            if adata.raw is not None:
                ways[Source("raw")] = "Pass `use_raw=True`"
        for key in adata.obsm:
            if isinstance(adata.obsm[key], pd.DataFrame):
                ways[Source("obsm", key)] = f"Pass `use_rep={key!r}`"
        for other, way in ways.items():
            if any(name in naming for naming in other.namings(adata)):
                return f"It is in {other}. {way}, to the tool that read the features."
        return None


def _raw(adata: AnnData) -> Raw:
    if adata.raw is None:
        raise ValueError("`adata.raw` is not set. Leave `use_raw` out to use `adata.X`.")
    return adata.raw
