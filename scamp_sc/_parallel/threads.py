"""How many threads a tool may start."""

from __future__ import annotations

import os
import re
import sys

from .._checks import whole_number

# The cores that SLURM, Grid Engine, PBS Pro, Torque and LSF gave a job.
_GRANTED = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",
    "NCPUS",
    "PBS_NUM_PPN",
    "LSB_DJOB_NUMPROC",
)
# The threads that a user allows. Snakemake, HTCondor, joblib and Dask set the second for a task.
_WISHED = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS")


def count_threads(n_jobs: object) -> int:
    """-1 is every core that this process was given, -2 all but one, and so on.

    None is as -1, within the limits that the user has set for scanpy, numba or OpenMP.
    """
    if n_jobs is None:
        return min(_count(-1), _count(_scanpy_s_jobs()), *_set_among(_WISHED))
    count = whole_number("n_jobs", n_jobs, at_least=-(2**31))
    if count == 0:
        raise ValueError("`n_jobs` must not be 0. Pass 1 for one thread, or -1 for every core.")
    return _count(count)


def _count(n_jobs: int) -> int:
    if n_jobs > 0:
        return n_jobs
    from joblib import cpu_count  # knows of affinity masks and containers' quotas

    return max(min([int(cpu_count()), *_set_among(_GRANTED)]) + 1 + n_jobs, 1)


def _scanpy_s_jobs() -> int:
    """Its default of 1 cannot be told from a choice, and is not followed."""
    n_jobs = getattr(getattr(sys.modules.get("scanpy"), "settings", None), "n_jobs", None)
    return int(n_jobs) if n_jobs and n_jobs != 1 else -1


def _set_among(variables: tuple[str, ...]) -> list[int]:
    """OpenMP takes a list, as in "4,2", whose first number counts."""
    numbers = (re.match(r"\s*([1-9]\d*)", os.environ.get(name, "")) for name in variables)
    return [int(number[1]) for number in numbers if number]
