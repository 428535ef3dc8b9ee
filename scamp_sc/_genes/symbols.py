"""Which gene symbols tell a reader little about a cell's type, in human and mouse."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_UNINFORMATIVE_WEIGHT = 0.1  # too little for a term that a label could do without

_KINDS = (
    # Ribosomal proteins and their pseudogenes, but not the kinases RPS6KA1 and so on.
    r"(?i:M?RP[LS]\d+(A|L|AL|X|Y)?\d?|RPLP\d|RPSA)(P\d+|-ps\d*|-rs\d*|rt)?",
    r"(?i:FAU|UBA52|RNA?(5S|5-8S|18S|28S|45S)\w*)",
    # Mitochondrial genes and their nuclear copies, but not the metallothioneins MT1A and so on.
    r"(?i:MT[-._](ND\dL?|CO\d|ATP\d|CYT?B|RNR\d|T[A-Z]\d?))|MT(RNR2L|ND\dL?P|CO\dP|ATP\dP|CYBP)\d+",
    # Named after a clone or an accession. R turns the hyphen into a dot.
    r"(RP\d+|CT[A-D]|CH\d+|GS1|KB|LA16c|LL\w+NC\d+|XXbac|XXyac|XX|WI2)[-._]\w+\.\d+",
    r"[A-Z]{1,2}\d{5,6}(\.\d+)?",
    # Predicted or unnamed.
    r"(LINC|LOC|FLJ|KIAA)\d{4,}|C(\d+|X|Y)orf\d+[A-Z]?|Gm\d{3,}|\w+\dRik\d?|[A-Za-z]\w*-ps\d*",
    r"ENS[A-Z]*[GT]\d{6,}(\.\d+)?",
)
# A genome's name may come first, and `var_names_make_unique` may have added a number.
_UNINFORMATIVE = re.compile(rf"((GRC[hm]|hg|mm)\d+_+)?({'|'.join(_KINDS)})([-.]\d+)?")


def appeal_of(features: Sequence[str]) -> NDArray[np.float64]:
    """For each feature 1, or far less if it is ribosomal, mitochondrial, predicted or unnamed."""
    is_poor = [_UNINFORMATIVE.fullmatch(name) is not None for name in features]
    return np.where(is_poor, _UNINFORMATIVE_WEIGHT, 1.0)
