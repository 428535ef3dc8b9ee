import numpy as np
import pytest
from matplotlib.colors import to_rgba_array
from scipy.spatial.distance import pdist

from scamp_sc._store.palette import palette


@pytest.mark.parametrize("n", [0, 1, 9, 10, 103, 600, 5000])
def test_colours_differ_and_are_neither_grey_nor_pale(n):
    colors = palette(n)
    assert len(set(colors)) == len(colors) == n
    rgb = to_rgba_array(colors)[:, :3]
    assert (np.ptp(rgb, axis=1) > 0.1).all()
    assert (rgb.min(axis=1) < 0.85).all()


def test_a_longer_palette_begins_with_the_shorter():
    assert palette(700)[:150] == palette(150)
    assert palette(150)[:3] == palette(3)


@pytest.mark.parametrize(("n", "least"), [(20, 0.15), (150, 0.05)])
def test_colours_lie_apart(n, least):
    assert pdist(to_rgba_array(palette(n))).min() > least
