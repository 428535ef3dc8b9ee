from pathlib import Path

import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings

# The same examples on every run, and no deadline: a first call compiles.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if is_hypothesis_test(getattr(item, "function", None)):
            item.add_marker(pytest.mark.properties)


@pytest.fixture(scope="session")
def data_folder():
    return Path(__file__).parent / "data"
