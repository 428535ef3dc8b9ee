"""Objects as converters, portals and joins leave them, with one rule for each kind of trouble."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._messages import warn
from .._names import listed

_NAMES_READ = 1_000  # from all over a list of names, to tell what kind they are

# An embedding's name is the same in any case, and with whatever a converter wraps around it.

_WRAPPING = re.compile(r"^x_|^reduced_?dims?_|_cell_embeddings$|[\W_]")
_COMPONENT = re.compile(
    r"(x_)?(pca?|umap|t-?sne|dc|ica?|lsi|svd|nmf|mds|mnn|dim|comp|component|factor|latent|lv|"
    r"harmony|scvi|v|x|z)?[ _.-]*\d+",
    re.IGNORECASE,
)


def plain_name(key: str) -> str:
    """ "pca" for `X_pca`, `X_PCA`, `PCA` and `pca_cell_embeddings`."""
    return _WRAPPING.sub("", key.casefold())


def find_embedding(adata: AnnData, name: str) -> str | None:
    """The key of `obsm` that holds the embedding of this name, however R or scanpy spelled it."""
    alike = [key for key in adata.obsm if plain_name(key) == plain_name(name)]
    return next((key for key in (f"X_{name}", name, *alike) if key in alike), None)


def are_components(headers: Iterable[object], key: str) -> bool:
    """Whether the columns of `obsm[key]` are only numbered: PC_1, R's V1, or after the key."""
    return all(
        _COMPONENT.fullmatch(name) or plain_name(name.rstrip("0123456789")) == plain_name(key)
        for name in map(str, headers)
    )


# A feature goes by `var_names`, and by any column of `var` that tells the features apart.

_NUMBER = re.compile(r"[VX]?\d+")
_ACCESSION = re.compile(r"\d+|[A-Za-z_:]+\d{5,}(\.\d+)?(_PAR_Y)?|AT\dG\d{5}")
_WORD = re.compile(r"[^\s:]+")  # no description, and no place on a chromosome
_NAMING_HEADER = re.compile("symbol|name|marker|antigen|target", re.IGNORECASE)


def are_numbered(names: Iterable[object]) -> bool:
    return all(_NUMBER.fullmatch(str(name)) for name in names)


def identifying_columns(var: pd.DataFrame) -> list[str]:
    """The columns of text that differs between most features, the most readable first."""
    ranks = {}
    for header, column in var.items():
        if column.dtype.kind not in "OSU" or column.nunique() <= max(len(var) / 3, 1):
            continue
        texts = pd.Index(column.dropna())
        if pd.to_numeric(_some(texts), errors="coerce").notna().all():
            continue
        is_named = bool(_NAMING_HEADER.search(str(header)))
        if is_named or _mostly(_WORD, texts):
            ranks[str(header)] = (
                _mostly(_ACCESSION, texts),
                not is_named,
                not _mostly(_WORD, texts),
            )
    return sorted(ranks, key=ranks.__getitem__)


def names_in(var: pd.DataFrame, column: str | None) -> list[str]:
    """The names in a column of `var`. A feature without one keeps its entry of `var_names`."""
    own = [str(name) for name in var.index]
    if column is None:
        return own
    return [
        name if pd.isna(other) or not str(other).strip() else str(other)
        for name, other in zip(own, var[column], strict=True)
    ]


def true_names(var: pd.DataFrame) -> list[str]:
    """`var_names`, or where those only number the features, the column that identifies them."""
    columns = identifying_columns(var) if are_numbered(var.index) else []
    return names_in(var, next(iter(columns), None))


def symbol_column(var: pd.DataFrame) -> str | None:
    """The column of `var` with readable names, if `var_names` are accessions such as Ensembl's."""
    if not _mostly(_ACCESSION, var.index):
        return None
    best = next(iter(identifying_columns(var)), None)
    return None if best is None or _mostly(_ACCESSION, pd.Index(var[best].dropna())) else best


def warn_of_numbered_genes(names: Sequence[str], where: str) -> None:
    """Entrez IDs are numbers too, but do not count up from the first column to the last."""
    if are_numbered(names):
        numbers = [int(name.lstrip("VX")) for name in names]
        if numbers[0] <= 1 and (np.diff(numbers) == 1).all():
            warn(
                f"The genes of {where} are only numbered, so the clusters are named by numbers. "
                "Put the genes' names in `var_names`, or in a column of `var` for `gene_symbols`."
            )


def _some(names: pd.Index) -> pd.Index:
    return names[:: len(names) // _NAMES_READ + 1].astype(str)


def _mostly(pattern: re.Pattern[str], names: pd.Index) -> bool:
    some = _some(names)
    return sum(bool(pattern.fullmatch(name)) for name in some) > len(some) * 2 / 3


# What was captured beside the RNA is no gene. Kinds are known by what they are not, because
# CELLxGENE's `feature_type` holds dozens of biotypes, all of them genes.

_KIND_HEADER = re.compile(
    r"feature.?(type|kind|class)|^(types?|kind)$|modality|assay", re.IGNORECASE
)
_OTHER_KIND = re.compile(
    r".*(antibod|capture|crispr|hash|multiplex|codeword|negative.control|protein.expression).*|"
    r"(adt|hto|cmo|ab|pabo|prot|protein|guide|s?g.?rna|gdo|tag|peak|atac|custom)s?",
    re.IGNORECASE,
)
TAG = re.compile(
    r"((.*[\W_])?(hash(tag)?|hto|sample.?tag)([\W_\d].*|[a-z])?|cmo\d{3})", re.IGNORECASE
)
_OTHER_NAME = re.compile(
    r".*(totalseq|\|pabo|[_.-]adt$)|adt[_.-]|s?grna[\W_\d]|(?-i:sg[A-Z])", re.IGNORECASE
)
_FEWEST_GENES = 100  # fewer, beside more antibodies, are that panel's controls


def are_genes(var: pd.DataFrame) -> NDArray[np.bool_]:
    """False for hashtags, antibodies, guides and peaks. In a panel of antibodies, for hashtags."""
    names = true_names(var)
    tags = np.array([bool(TAG.fullmatch(name)) for name in names], dtype=bool)
    others = tags | np.array([bool(_OTHER_NAME.match(name)) for name in names], dtype=bool)
    for header, column in var.items():
        if _KIND_HEADER.search(str(header)) and column.dtype.kind in "OSU":
            kinds = [kind for kind in column.unique() if _OTHER_KIND.fullmatch(str(kind))]
            others |= column.isin(kinds).to_numpy(dtype=bool)
    if np.count_nonzero(~others) > min(_FEWEST_GENES, len(names) / 2):
        return ~others
    return tags if tags.all() else ~tags


def warn_of_other_kinds(others: Iterable[str], where: str) -> None:
    if names := listed(name for name in others if not TAG.fullmatch(name)):  # those have their own
        warn(
            f"{where} holds features of another kind beside the rest, by `var['feature_types']` or "
            f"its like: {names}. All are clustered together, though hashtags and guides split "
            "every population. Pick those that are meant with `mask_var`."
        )


# A table is the wrong way round if its rows are named as genes are, or its columns as cells are.

_GENE_ID = re.compile(r"(ENS[A-Z]*[GT]|FBgn|WBGene|AT\dG|[NX][MR]_)\d{5,}.*")
_FAMILY = re.compile(
    r"(RP[LS]|ZNF|ZFP|SLC|TMEM|FAM|CCDC|NDUF[ABS]|COX|ATP|EIF|PSM[ABD]|MRP[LS]|COL|KRT|CXCL|CCL|"
    r"S100A|IL|CD|LINC)\d+[A-Z]{0,2}\d{0,2}",
    re.IGNORECASE,
)
_CD_MARKER = re.compile(r"CD(\d+)[A-Z]{0,2}", re.IGNORECASE)
_CELL_OR_SAMPLE = re.compile(
    r"(.*[\W_])?[ACGT]{12,32}([\W_].*)?|(GSM|[SED]R[RX])\d{5,}.*|(GTEX|TCGA)[.-].*"
)
_FEWEST_FAMILIES = 4


def warn_of_genes_in_rows(obs_names: pd.Index, var_names: pd.Index) -> None:
    has_gene_rows = _are_features(obs_names) and not _are_features(var_names)
    has_cell_columns = _mostly(_CELL_OR_SAMPLE, var_names) and not _mostly(
        _CELL_OR_SAMPLE, obs_names
    )
    if has_gene_rows or has_cell_columns:
        warn(
            f"The rows are called {listed(obs_names[:2])} and the columns {listed(var_names[:2])}, "
            "so the table seems to have its genes or markers in rows, and those are what is "
            "clustered. To cluster the cells or samples, transpose it: `adata = adata.T.copy()`."
        )


def _are_features(names: pd.Index) -> bool:
    some = _some(names)
    families = {found[1].upper() for name in some if (found := _FAMILY.fullmatch(name))}
    numbers = [int(found[1]) for name in some if (found := _CD_MARKER.fullmatch(name))]
    # Samples of Crohn's disease count up from CD1.
    is_panel = len(numbers) > max(len(some) / 3, 2) and int(np.ptp(numbers)) > 3 * len(numbers)
    return len(families) >= _FEWEST_FAMILIES or is_panel or _mostly(_GENE_ID, names)
