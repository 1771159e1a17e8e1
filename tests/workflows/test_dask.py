"""Parallel work on a real cluster of two worker processes."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgeocomp import CompositionalCoKriging, LogRatioRegressor
from skgeocomp.inference import simulation_study
from skgeocomp.model_selection import compare

GRID = pd.DataFrame(
    np.random.default_rng(0).uniform(0, 180, (20_000, 2)), columns=["x", "y"]
)

JOBS = {
    "profile": lambda m, X, y: m.conf_int(method="profile", params=["phi", "tau_1"]),
    "bootstrap": lambda m, X, y: m.conf_int(
        method="bootstrap", n_resamples=6, random_state=0
    ),
    "study": lambda m, X, y: simulation_study(
        m, X, n_replicates=4, random_state=0, verbose=1
    ),
    "compare": lambda m, X, y: compare([m, LogRatioRegressor()], X, y, 3).drop(
        columns="fit_time"
    ),
    "prediction": lambda m, X, y: m.predict(GRID, return_std=True),
    "vecchia": lambda m, X, y: (
        CompositionalCoKriging(solver="vecchia").fit(X, y).predict(GRID[:3000])
    ),
}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_results_on_a_cluster_equal_serial_ones(cluster, martins, pivot, job):
    def tasks_done():
        return sum(
            cluster.run(lambda dask_worker: dask_worker.state.executed_count).values()
        )

    expected, before = job(martins, *pivot), tasks_done()
    with joblib.parallel_config(backend="dask"):
        found = job(martins, *pivot)
    assert tasks_done() > before
    assert_allclose(found, expected, rtol=1e-12)
