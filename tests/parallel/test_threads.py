import joblib
import pytest
import scanpy as sc

from scamp_sc._parallel import count_threads, threads


@pytest.fixture(autouse=True)
def _sixteen_free_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 16)
    for name in (*threads._GRANTED, *threads._WISHED):
        monkeypatch.delenv(name, raising=False)
    before = sc.settings.n_jobs
    yield
    sc.settings.n_jobs = before


@pytest.mark.parametrize(
    ("variables", "by_default", "every_core"),
    [
        ({}, 16, 16),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "8"}, 4, 4),
        ({"NSLOTS": "64"}, 16, 16),
        ({"NUMBA_NUM_THREADS": "3", "LSB_DJOB_NUMPROC": "6"}, 3, 6),
        ({"OMP_NUM_THREADS": "2,1"}, 2, 16),
        ({"OMP_NUM_THREADS": "", "NCPUS": "0", "NSLOTS": "many"}, 16, 16),
    ],
)
def test_the_environment_s_limits(variables, by_default, every_core, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    counts = [count_threads(n_jobs) for n_jobs in (None, -1, -2, -99, 32)]
    assert counts == [by_default, every_core, every_core - 1, 1, 32]


@pytest.mark.parametrize(("n_jobs", "expected"), [(2, 2), (-1, 16), (-3, 14), (64, 16)])
def test_scanpy_s_setting(n_jobs, expected):
    sc.settings.n_jobs = n_jobs
    assert count_threads(None) == expected
