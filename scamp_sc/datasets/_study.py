"""A simulated cytometry study."""

from __future__ import annotations

import numpy as np
from anndata import AnnData

from .._checks import whole_number
from ._assemble import Seed, assemble, named

_MARKERS = ("CD3", "CD4", "CD8", "CD45RA", "CD19", "CD56", "CD14")
# A population's share of a healthy donor's cells, its fold change in a patient, and its levels.
_POPULATIONS = {
    "naive CD4 T": (0.22, 1, (4, 4, 0, 4, 0, 0, 0)),
    "memory CD4 T": (0.20, 1, (4, 4, 0, 0, 0, 0, 0)),
    "naive CD8 T": (0.12, 1, (4, 0, 4, 4, 0, 0, 0)),
    "memory CD8 T": (0.06, 3, (4, 0, 4, 0, 0, 0, 0)),
    "B": (0.10, 1, (0, 0, 0, 4, 4, 0, 0)),
    "NK": (0.10, 1 / 3, (0, 0, 0, 4, 0, 4, 0)),
    "monocytes": (0.20, 1, (0, 0, 0, 0, 0, 0, 4)),
}
_NOISE = 0.4
_DONOR_SPREAD = 0.2  # of the logarithm of a population's share
_GAINS, _OFFSET_SPREAD = (0.75, 1.3), 0.6


def study(
    n_samples: int = 12, n_cells: int = 2_000, n_batches: int = 3, *, rng: Seed = 0
) -> AnnData:
    """A simulated study of blood: seven populations on seven markers, on an arcsinh scale.

    Every second sample is from a patient, who has three times as many memory CD8 T cells as a
    healthy donor, and a third as many NK cells. Each batch has its own gain and offset on each
    marker.

    Parameters
    ----------
    n_samples
        The number of samples.
    n_cells
        The cells in each.
    n_batches
        The number of batches, among which the samples are dealt out in order.
    rng
        A seed, a generator, or None for a fresh seed.

    Returns
    -------
    The cells, with `sample`, `batch`, `condition` and the population, `truth`, in `obs`.
    """
    n_batches = whole_number("n_batches", n_batches, at_least=1)
    n_samples = whole_number("n_samples", n_samples, at_least=n_batches)
    n_cells = whole_number("n_cells", n_cells, at_least=1)
    random = np.random.default_rng(rng)
    healthy, folds, levels = (np.array(part) for part in zip(*_POPULATIONS.values(), strict=True))
    is_patient = np.arange(n_samples) % 2
    shares = healthy * folds ** is_patient[:, None]
    shares *= random.lognormal(0, _DONOR_SPREAD, shares.shape)
    truth = np.concatenate([random.choice(len(row), n_cells, p=row / row.sum()) for row in shares])
    sample = np.arange(n_samples).repeat(n_cells)
    batch = sample * n_batches // n_samples
    gain = random.uniform(*_GAINS, (n_batches, len(_MARKERS)))
    offset = random.normal(0.5, _OFFSET_SPREAD, gain.shape)
    values = random.normal(levels[truth], _NOISE) * gain[batch] + offset[batch]
    return assemble(
        values.astype(np.float32),
        _MARKERS,
        sample=named(sample, (f"donor {number + 1}" for number in range(n_samples))),
        batch=named(batch, (f"day {number + 1}" for number in range(n_batches))),
        condition=named(is_patient[sample], ("healthy", "patient")),
        truth=named(truth, _POPULATIONS),
    )
