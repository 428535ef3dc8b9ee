"""The paper's guide to choosing alpha."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from anndata import AnnData
from numpy.typing import ArrayLike

from .. import _cluster, _input, _store
from .._checks import flag, number_between, text, whole_number
from .._core.settings import Settings
from .._store.layout import DIP, DIP_SUFFIX
from .._store.tables import limits_table, text_array
from ._feature_options import by_column, check_limits
from ._options import Seed, Unset, resolve_seed


def dip(
    adata: AnnData,
    *,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    features: Iterable[str] | str | None = None,
    mask_var: ArrayLike | str | None = None,
    mask_obs: ArrayLike | str | None = None,
    n_repeats: int = 100,
    gamma: float = Settings.gamma,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    rng: Seed = 0,
    random_state: Seed | Unset = Unset.UNSET,
    key_added: str = "scamp",
    copy: bool = False,
) -> AnnData | None:
    """Test each feature for more than one mode, under repeated draws of the paper's noise.

    A feature whose p-values lie below `alpha` is one that :func:`scamp` with `method="paper"` can
    split the whole sample on. The other methods test at a fraction of `alpha`, and along learned
    directions too, so for them this is a rough guide. :func:`scamp_sc.pl.dip` plots the p-values.

    Parameters
    ----------
    adata
        Annotated data matrix.
    use_rep, n_pcs, layer, use_raw, features, mask_var, mask_obs
        Which values to test, as in :func:`scamp`.
    n_repeats
        How many times to draw the noise.
    gamma, limits, rng, random_state
        As in :func:`scamp`.
    key_added
        The start of the result's name. A clustering of the same key is left as it is.
    copy
        Return a copy with the result, and leave `adata` as it is.

    Returns
    -------
    None if `copy=False`, else the copy. Sets this field, here for `key_added="scamp"`:

    `adata.uns["scamp_dip"]` : dict
        `pvalues` (repeats × features), `features`, `params` and `format_version`.
    """
    _input.check_anndata(adata)
    choice = _input.choose(
        adata,
        use_rep=use_rep,
        n_pcs=n_pcs,
        layer=layer,
        use_raw=use_raw,
        features=features,
        mask_var=mask_var,
        mask_obs=mask_obs,
    )
    n_repeats = whole_number("n_repeats", n_repeats, at_least=1)
    gamma = number_between("gamma", gamma, 0)
    named_limits = check_limits(limits, choice.features)
    seed = resolve_seed(rng, random_state)
    key = text("key_added", key_added) + DIP_SUFFIX
    _store.check_free(adata, key, DIP)
    _store.check_target(adata, copy=flag("copy", copy))

    table = _input.load(adata, choice)
    column_limits = by_column(named_limits, table.features)
    pvalues = _cluster.dip_pvalues(
        table.cells.whole(), gamma=gamma, n_repeats=n_repeats, limits=column_limits, seed=seed
    )

    params = choice.params(table.features) | {"n_repeats": n_repeats, "gamma": gamma, "rng": seed}
    if column_limits:
        params["limits"] = limits_table(column_limits, table.features)
    entry = {"params": params, "features": text_array(table.features), "pvalues": pvalues}
    return _store.commit(adata, _store.Fields(key, DIP, uns={"": entry}), copy=copy)
