import matplotlib.pyplot as plt
import pytest
from matplotlib.collections import LineCollection

import scamp_sc as ss
from tests.cases import AWKWARD_NAMES, panel, run


@pytest.fixture(scope="module")
def adata():
    adata = run(panel(names=AWKWARD_NAMES))
    ss.tl.hierarchy(adata, n_leaves=8)
    ss.tl.cut(adata, 5)
    return adata


@pytest.mark.parametrize("key", ["scamp", "scamp_5"])
def test_valleys_are_solid_and_gradients_dotted(adata, key):
    ax = ss.pl.tree(adata, key=key, show=False)
    ax.figure.canvas.draw()
    nodes = ss.get.tree(adata, key)
    _, valleys, gradients = (each for each in ax.collections if isinstance(each, LineCollection))
    for kind, lines in {"valley": valleys, "gradient": gradients}.items():
        assert len(lines.get_segments()) == (nodes["kind"] == kind).sum()
        assert (lines.get_linestyle()[0][1] is None) == (kind == "valley")
    texts = " ".join(text.get_text() for text in ax.texts)
    for leaf in nodes.query("kind == 'leaf'").itertuples():
        assert f"{leaf.label} ({leaf.size})" in texts
    plt.close(ax.figure)


def test_the_tree_of_labels_is_still_there(adata):
    ax = ss.pl.tree(adata, gates=True, show=False)
    assert len(ax.collections[-1].get_offsets()) == adata.obs["scamp"].nunique()
    plt.close(ax.figure)
