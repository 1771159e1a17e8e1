"""Choosing where to sample next."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._estimator.delegation import call_final_step
from .._estimator.description import describe
from .._spatial.depths import Depths
from .._utils.checks import check_count, take_rows
from .._utils.typing import Array, Seed
from ._features import CellFeatures
from ._grid import Grid

_N_CANDIDATES, _MOST_SITES, _N_DRAWS, _MOST_COMPONENTS = 900, 500, 3000, 4


def next_sites(
    model: Any,
    grid: Grid,
    n: int,
    *,
    depths: Depths = None,
    coords: Sequence[str] | None = None,
    sample_crs: Any = None,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Propose the sites whose samples would most reduce the map's uncertainty.

    Among about 900 cells, each site in turn is the one that takes most off the variance
    of the whole map, given those before it. The covariances come from joint draws, and
    for concentrations are those of their logs.

    Parameters
    ----------
    model : fitted estimator
        A model that has ``sample_y``.
    grid : Grid
        The area that is to be mapped, and that may be sampled.
    n : int
        Number of sites, up to 500.
    depths, coords, sample_crs
        As in :func:`predict_map`.
    random_state : int, Generator, RandomState or None, default=0
        Source of the draws.

    Returns
    -------
    DataFrame
        The coordinates, in the columns and the CRS of the model's X, best first.

    Examples
    --------
    >>> from skgeocomp import CompositionalCoKriging
    >>> from skgeocomp.datasets import load_pivot
    >>> from skgeocomp.mapping import Grid, next_sites
    >>> X, y = load_pivot(return_X_y=True)
    >>> model = CompositionalCoKriging().fit(X, y)
    >>> sites = next_sites(model, Grid.from_samples(X, 10), 2)
    >>> (sites > 120).all().to_dict()  # the corner that has no samples
    {'x': True, 'y': True}
    """
    check_count("n", n)
    features = CellFeatures(model, grid, coords, sample_crs, depths)
    tables = _candidates(features, max(_N_CANDIDATES, 4 * min(n, _MOST_SITES)))
    if n > min(len(tables[0]), _MOST_SITES):
        raise ValueError(
            f"{n} sites are too many: there are {len(tables[0])} cells to choose "
            "among, and "
            f"the limit is {_MOST_SITES}. Ask for fewer, or use a finer grid."
        )
    layers = np.unique(np.linspace(0, len(tables) - 1, 3).round().astype(int))
    fields = [own for at in layers for own in _fields(model, tables[at], random_state)]
    covs, noises = map(np.array, zip(*fields, strict=True))
    chosen = _choose(covs, noises, n)
    return features.coordinates(take_rows(tables[0], chosen)).reset_index(drop=True)


def _candidates(features: CellFeatures, count: int) -> list[Any]:
    """Return the X, in each layer, of a lattice of about so many mapped cells."""
    step = max(1, round(np.sqrt(np.prod(features.grid.shape) / count)))
    while True:
        lattice = slice(step // 2, None, step)
        tables = features((lattice, lattice))[1]
        if len(tables[0]) > count / 2 or step == 1:
            return [
                take_rows(X, slice(None, None, len(X) // (2 * count) + 1))
                for X in tables
            ]
        step = max(
            1, min(step - 1, round(step * np.sqrt((len(tables[0]) + 1) / count)))
        )


def _fields(model: Any, X: Any, random_state: Seed) -> list[tuple[Array, Array]]:
    """Return, for each main component, the surface's covariance and the noise."""
    description = describe(model)
    count = min(_N_DRAWS, 4 * _N_DRAWS // (description.n_parts or 1) + 200)
    surface, samples = (
        call_final_step(
            model, "sample_y", X, size, random_state, include_nugget=nugget
        ).reshape(len(X), -1, size)
        for size, nugget in ((count, False), (count // 10, True))
    )
    if description.remainder:
        surface, samples = np.log(surface), np.log(samples)
    surface -= surface.mean(axis=2, keepdims=True)
    axes = np.linalg.eigh(np.tensordot(surface, surface, ((0, 2), (0, 2))))[1]
    found = []
    for axis in axes.T[::-1][
        : min(
            _MOST_COMPONENTS,
            len(axes) - bool(description.total and not description.remainder),
        )
    ]:
        draws = axis @ surface
        cov = draws @ draws.T / count
        ratio = (axis @ samples).var(axis=1, ddof=1).mean() / max(
            cov.diagonal().mean(), 1e-300
        )
        found.append((cov, max(ratio - 1, 0.01) * cov.diagonal().mean() + 1e-300))
    return found


def _choose(covs: Array, noises: Array, n: int) -> list[int]:
    """Pick cells greedily, and condition the fields (k, m, m) on each."""
    chosen: list[int] = []
    for _ in range(n):
        variances = np.einsum("kii->ki", covs)
        # A cell's own variance is partly a profile's, which tells nothing of the map.
        shared = np.einsum("kij,kij->ki", covs, covs) - variances**2
        totals = variances + noises[:, None]
        gains = (shared / totals).sum(axis=0)
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        for cov, total in zip(covs, totals[:, best], strict=True):
            cov -= np.outer(cov[best], cov[best] / total)
    return chosen
