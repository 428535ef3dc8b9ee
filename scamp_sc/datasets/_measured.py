"""Real measurements."""

from __future__ import annotations

from importlib.resources import files

import numpy as np
import pandas as pd
from anndata import AnnData

from ._assemble import assemble, named


def iris() -> AnnData:
    """Anderson's irises, as published by Fisher (1936) and shipped with scikit-learn.

    Returns
    -------
    150 flowers × 4 lengths in centimetres, with the species in `obs["truth"]`.
    """
    from sklearn.datasets import load_iris

    flowers = load_iris()
    features = (name.removesuffix(" (cm)") for name in flowers.feature_names)
    return assemble(flowers.data, features, truth=named(flowers.target, flowers.target_names))


def olive_oil() -> AnnData:
    """The Italian olive oils of Forina et al. (1983), as in the R package dslabs.

    Returns
    -------
    572 oils × 8 fatty acids in percent, with the nine collection areas in `obs["truth"]` and the
    three regions in `obs["region"]`.
    """
    with (files(__package__) / "olive_oil.csv").open(encoding="utf-8") as file:
        oils = pd.read_csv(file)
    area, region = (named(*pd.factorize(oils.pop(column))) for column in ("area", "region"))
    values = np.array(oils, dtype=np.float64, order="C")
    return assemble(values, oils.columns, truth=area, region=region)
