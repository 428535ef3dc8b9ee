import numpy as np
import pytest

from scamp_sc._core.cells import Cells
from scamp_sc._core.examples import pick_examples
from scamp_sc._core.settings import Resources
from scamp_sc._prepare import Units
from scamp_sc._transfer.classify import classify


@pytest.mark.parametrize("n_rare", [30, 100])
def test_a_rare_cluster_far_from_the_rest_is_assigned_with_confidence(n_rare):
    rng, centres = np.random.default_rng(0), np.diag([0.0, 8, 10, 0, 0, 0])[:3]
    cluster = np.repeat(np.arange(3, dtype=np.int32), [150_000, 100_000, n_rare])
    examples = pick_examples(Cells(rng.normal(centres[cluster])), cluster)
    units = Units.fit(Cells(examples.values), measured=True, limits={})
    assigned = classify(examples, units, Cells(rng.normal(centres[2], size=(300, 6))), Resources())
    assert (assigned.cluster == 2).all()
    assert assigned.confidence.mean() > 0.9
