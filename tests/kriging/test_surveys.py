"""Default fits of real surveys."""

import numpy as np
import pytest
from sklearn.neighbors import NearestNeighbors

from skgeocomp import ALR, CompositionalCoKriging
from skgeocomp.simplex import closure
from tests.reference import survey


@pytest.mark.filterwarnings("ignore::skgeocomp.exceptions.ZeroReplacementWarning")
@pytest.mark.parametrize(
    "name",
    [
        "santa_maria",
        "ctb0036_topsoil",
        "rmqs_france_5part",
        "windarling",
        "kola_chorizon_zeros",
    ],
)
@pytest.mark.slow
def test_default_fit_converges_and_beats_nearest_neighbours(name):
    X, y = (table[:900] for table in survey(name))
    model = CompositionalCoKriging(transformer=ALR(remainder=False)).fit(X, y)
    assert model.converged_
    closed = closure(y, model.transformer_.total_)
    neighbours = NearestNeighbors(n_neighbors=3).fit(X).kneighbors()[1]
    rival = closed[neighbours].mean(axis=1)
    assert np.mean((model.loo_predict() - closed) ** 2) < np.mean((rival - closed) ** 2)
