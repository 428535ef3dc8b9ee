"""The separated mixtures of the paper's simulation study."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray

from ._assemble import Seed, assemble, numbered

_TEN = (1000, 500, 250, 250, 250, 250, 125, 125, 125, 125)
_TEN_REORDERED = (250, 125, 250, 125, 125, 250, 500, 125, 250, 1000)
_THIRTY = (10000, 5000, 2500, 2500, *[1250] * 4, *[500] * 4, *[250] * 8, *[100] * 10)
_THIRTY_REORDERED = (
    250, 100, 250, 100, 100, 250, 500, 100, 100, 100, 1250, 250, 500, 100, 250,
    1250, 100, 500, 5000, 250, 10000, 2500, 250, 1250, 100, 100, 500, 2500, 1250, 250,
)  # fmt: skip
_COMPONENT_SIZES = {  # of the first and the second mixture
    1: np.array([_TEN, _TEN_REORDERED]),
    2: np.array([_TEN, _TEN_REORDERED]) * 10,
    3: np.array([_THIRTY, _THIRTY_REORDERED]),
}
_SMALLEST_SCALE = 0.02  # leaves the smallest cluster one row

_BLOCK_COLUMNS = 20
_MOST_VARIANCE = 3.0
_T_DEGREES = 5
_NOISE_CENTRE = 2.5
_MAPS = (lambda x: np.sqrt(np.abs(x)), np.exp, np.square, lambda x: x)


def separated_mixture(
    scenario: int = 1,
    *,
    second_mixture: bool = False,
    three_means: bool = False,
    noise: bool = False,
    transform: bool = False,
    heavy_tails: bool = False,
    scale: float = 1,
    rng: Seed = 0,
) -> AnnData:
    """Simulate one of the paper's mixtures, whose components are separated along the axes.

    Each component is a Gaussian in 20 columns. Its mean has entries of 0 or 6, and its covariance
    has random axes with variances drawn uniformly up to 3. The five switches make the paper's 32
    settings. A seed gives the same components whatever the scale, and the same first 20 columns
    whatever is added to them.

    Parameters
    ----------
    scenario
        1: 3,000 rows in 10 clusters. 2: 30,000 rows in 10. 3: 30,000 rows in 30, of 100 to 10,000.
    second_mixture
        Add 20 columns from a mixture that divides the rows differently. A cluster is then a pair
        of components: there are 17, or 56 in scenario 3.
    three_means
        Draw the second mixture's means from 0, 3 and 6. Does nothing without `second_mixture`.
    noise
        Add 20 columns from a single t distribution with 5 degrees of freedom, centred on 2.5.
    transform
        Take the components in turn through `sqrt(|x|)`, `exp(x)`, `x²` and `x`.
    heavy_tails
        Make every other component, from the first, a t distribution with 5 degrees of freedom.
    scale
        Multiply each cluster's size by this.
    rng
        A seed or a random generator.

    Returns
    -------
    Rows × 20, 40 or 60 float32 columns, in the order of the clusters in `obs["truth"]`. The
    columns are `a1` to `a20`, then `b1` to `b20` and `noise1` to `noise20` if asked for.

    Examples
    --------
    >>> ss.datasets.separated_mixture(3, scale=34).shape
    (1020000, 20)
    """
    if scenario not in tuple(_COMPONENT_SIZES):
        raise ValueError(f"`scenario` must be 1, 2 or 3, not {scenario!r}.")
    if not isinstance(scale, int | float | np.number) or not _SMALLEST_SCALE <= scale < np.inf:
        raise ValueError(f"`scale` must be a number of at least {_SMALLEST_SCALE}, not {scale!r}.")
    ends = np.floor(_COMPONENT_SIZES[scenario].cumsum(axis=1) * scale + 0.5).astype(np.intp)
    first_rng, second_rng, noise_rng = np.random.default_rng(rng).spawn(3)

    blocks = {"a": _mixture(ends[0], (0, 6), transform, heavy_tails, first_rng)}
    if second_mixture:
        means = (0, 3, 6) if three_means else (0, 6)
        blocks["b"] = _mixture(ends[1], means, transform, heavy_tails, second_rng)
    if noise:
        blocks["noise"] = _component(ends[0, -1], (_NOISE_CENTRE,), True, noise_rng)

    sizes = np.diff(np.unique(ends if second_mixture else ends[0]), prepend=0)
    return assemble(
        np.hstack(list(blocks.values())) if len(blocks) > 1 else blocks["a"],
        (f"{block}{column + 1}" for block in blocks for column in range(_BLOCK_COLUMNS)),
        truth=numbered(np.repeat(np.arange(len(sizes)), sizes)),
    )


def _mixture(
    ends: NDArray[np.intp],
    means: Sequence[float],
    transform: bool,
    heavy_tails: bool,
    rng: np.random.Generator,
) -> NDArray[np.float32]:
    values = np.empty((ends[-1], _BLOCK_COLUMNS), dtype=np.float32)
    for number, (start, end) in enumerate(pairwise([0, *ends])):
        rows = _component(end - start, means, heavy_tails and number % 2 == 0, rng.spawn(1)[0])
        values[start:end] = _MAPS[number % len(_MAPS)](rows) if transform else rows
    return values


def _component(
    n_rows: int, means: Sequence[float], heavy_tails: bool, rng: np.random.Generator
) -> NDArray[np.float32]:
    mean = rng.choice(means, _BLOCK_COLUMNS)
    axes, triangle = np.linalg.qr(rng.standard_normal((_BLOCK_COLUMNS, _BLOCK_COLUMNS)))
    axes *= np.sign(triangle.diagonal())  # the same axes from every LAPACK
    deviations = np.sqrt(rng.uniform(0, _MOST_VARIANCE, _BLOCK_COLUMNS))
    rows = rng.standard_normal((n_rows, _BLOCK_COLUMNS), dtype=np.float32)
    rows = rows @ (axes * deviations).T.astype(np.float32)
    if heavy_tails:
        rows /= np.sqrt(rng.chisquare(_T_DEGREES, (n_rows, 1)) / _T_DEGREES)
    rows += mean
    return rows
