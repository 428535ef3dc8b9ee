"""Where in an AnnData a matrix is, and what its columns are called."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData, Raw
from numpy.typing import NDArray

from .._checks import flag
from .._names import find_features, listed, suggest, unique_names
from .storage import Matrix, in_memory, is_sparse, read_columns

PCA_KEYS = ("X_pca", "pca")

_COMPONENT = re.compile(
    r"(x_)?(pca?|umap|t-?sne|dc|ica?|lsi|svd|nmf|dim|comp|component|factor|latent|harmony|scvi|z)?"
    r"[ _.-]?\d+",
    re.IGNORECASE,
)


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
        return self.kind == "obsm" and (self.key == "pca" or self.key.endswith("_pca"))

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
            return self.var(adata).index
        matrix = self.matrix(adata)
        if isinstance(matrix, pd.DataFrame):
            return matrix.columns
        stem = self.key.removeprefix("X_")
        if self.is_pca:
            stem = "PC"
        elif stem in ("umap", "tsne"):
            stem = stem.upper()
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
        return all(_COMPONENT.fullmatch(str(name)) for name in matrix.columns)

    def read(self, adata: AnnData, features: Iterable[object]) -> NDArray[np.floating]:
        """The named columns, dense. The result must not be written to."""
        matrix = self.matrix(adata)
        return read_columns(matrix, find_features(features, self.names(adata), str(self)))


def _raw(adata: AnnData) -> Raw:
    if adata.raw is None:
        raise ValueError("`adata.raw` is not set. Leave `use_raw` out to use `adata.X`.")
    return adata.raw
