"""Real measurements."""

from __future__ import annotations

from importlib.resources import files

import numpy as np
import pandas as pd
from anndata import AnnData

from ._assemble import assemble, named


def iris() -> AnnData:
    """Anderson's irises, as published by Fisher (1936).

    Returns
    -------
    150 flowers × 4 lengths in centimetres, with the species in `obs["truth"]`.
    """
    return _read("iris.csv", truth="species")


def olive_oil() -> AnnData:
    """The Italian olive oils of Forina et al. (1983), as in the R package dslabs.

    Returns
    -------
    572 oils × 8 fatty acids in percent, with the nine collection areas in `obs["truth"]` and the
    three regions in `obs["region"]`.
    """
    return _read("olive_oil.csv", truth="area", region="region")


def _read(name: str, **obs: str) -> AnnData:
    """A table of this folder. `obs` maps names in `obs` to its columns of text."""
    with (files(__package__) / name).open(encoding="utf-8") as file:
        table = pd.read_csv(file)
    groups = {key: named(*pd.factorize(table.pop(column))) for key, column in obs.items()}
    return assemble(np.array(table, dtype=np.float64, order="C"), table.columns, **groups)
