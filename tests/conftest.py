import os

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from skgeocomp import CompositionalCoKriging
from skgeocomp.datasets import load_pivot

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=15, database=None
)
settings.load_profile("quick")

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores
    threadpool_limits(1)


@pytest.fixture(scope="session")
def pivot():
    return load_pivot(return_X_y=True)


@pytest.fixture(scope="session")
def martins(pivot):
    """The common-component model of the pivot survey."""
    return CompositionalCoKriging(coregionalization="common").fit(*pivot)


@pytest.fixture(scope="module")
def cluster():
    """A client of two worker processes on the loopback interface."""
    from dask.distributed import Client, LocalCluster

    # With no dashboard address, the scheduler would still listen on port 8787.
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "threads_per_worker": 1,
    }
    with LocalCluster(n_workers=2, **options) as workers, Client(workers) as client:
        yield client
