"""One simulated study, clustered once."""

import matplotlib
import matplotlib.pyplot as plt
import pytest

import scamp_sc as ss

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def _clustered():
    adata = ss.datasets.study(6, 500)
    ss.tl.scamp(adata, batch_key="batch", n_jobs=1)
    return adata


@pytest.fixture
def clustered(_clustered):
    return _clustered.copy()


@pytest.fixture
def study():
    return ss.datasets.study(6, 500)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
