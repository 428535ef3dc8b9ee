"""Two simulated shapes whose groups do not show along the axes."""

from __future__ import annotations

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray

from ._assemble import Seed, assemble, numbered

_RADII = np.array([1.0, 2.0, 3.0])
_RING_WIDTH = 0.1
_ROTATED_MEANS = np.array([[1.5, 0.0], [0.0, 1.5]])
_ROTATED_COVARIANCE = np.array([[1.0, 0.7], [0.7, 1.0]])


def circles(n_obs: int = 3000, *, rng: Seed = 0) -> AnnData:
    """Simulate three concentric rings, which splits along the axes cut into pieces.

    The paper's remedy is to cluster `x² + y²`. It gives no sizes or radii: these rings are equally
    large, with radii of 1, 2 and 3 and a radial standard deviation of 0.1.

    Parameters
    ----------
    n_obs
        Number of points.
    rng
        A seed or a random generator.

    Returns
    -------
    Points × (`x`, `y`), with the ring in `obs["truth"]`, innermost first.
    """
    ring = _equal_groups(n_obs, len(_RADII))
    generator = np.random.default_rng(rng)
    radius = generator.normal(_RADII[ring], _RING_WIDTH)
    angle = generator.uniform(0, 2 * np.pi, n_obs)
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    return assemble(points, ("x", "y"), truth=numbered(ring))


def rotated(n_obs: int = 3000, *, rng: Seed = 0) -> AnnData:
    """Simulate two tilted Gaussians that look like one along either axis.

    Their means are (1.5, 0) and (0, 1.5), with unit variances and a correlation of 0.7. The
    paper's remedy is to cluster the principal components.

    Parameters
    ----------
    n_obs
        Number of points, half from each Gaussian.
    rng
        A seed or a random generator.

    Returns
    -------
    Points × (`x`, `y`), with the Gaussian in `obs["truth"]`.
    """
    group = _equal_groups(n_obs, len(_ROTATED_MEANS))
    spread = np.random.default_rng(rng).multivariate_normal(
        np.zeros(2), _ROTATED_COVARIANCE, n_obs, method="cholesky"
    )
    return assemble(_ROTATED_MEANS[group] + spread, ("x", "y"), truth=numbered(group))


def _equal_groups(n_obs: int, n_groups: int) -> NDArray[np.intp]:
    if not isinstance(n_obs, int | np.integer) or n_obs < n_groups:
        raise ValueError(f"`n_obs` must be a whole number of at least {n_groups}, not {n_obs!r}.")
    return np.arange(n_obs) * n_groups // n_obs
