"""The mean over an area."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._estimator.delegation import call_final_step, final_step
from .._estimator.description import describe
from .._spatial.crs import as_crs
from .._spatial.depths import Depths
from .._utils.checks import (
    check_count,
    check_probability,
    listing,
    warn,
    warnings_about,
)
from .._utils.typing import Seed
from ._boundary import named_areas, read_boundary
from ._features import CellFeatures, NoCellError
from ._grid import Grid, round_resolution

_N_CELLS, _CELLS_FOR_ALL, _CELLS_FOR_EACH = 2500, 3600, (256, 900)


def area_mean(
    estimator: Any,
    area: Any,
    *,
    level: float = 0.95,
    n_samples: int = 1000,
    crs: Any = None,
    coords: Sequence[str] | None = None,
    sample_crs: Any = None,
    random_state: Seed = None,
    depths: Depths = None,
    by: str | None = None,
    covariates: Mapping[str, Any] | pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Estimate the mean composition of a field or polygon, with its interval.

    Joint conditional draws are averaged over the area's cells, so the interval
    allows for the correlation between them. The nugget is drawn for each cell: it
    shapes the mean, and its variance is divided by the number of cells.

    Parameters
    ----------
    estimator : fitted estimator
        A model that has ``sample_y``.
    area : Grid or boundary
        A boundary, as in :meth:`Grid.from_boundary`, is cut into about 2,500 cells.
    level : float, default=0.95
        The probability inside the intervals.
    n_samples : int, default=1000
        Number of draws.
    crs : CRS, default=None
        That of a boundary's cells, as in :meth:`Grid.from_boundary`.
    coords, sample_crs
        As in :func:`predict_map`.
    random_state : int, Generator, RandomState or None, default=None
        Source of the draws.
    depths : list of pairs or "globalsoilmap", default=None
        As in :func:`predict_map`. The layer is then a level of the index.
    by : str, default=None
        An attribute of the boundary's polygons, such as "name". Each of its values gets
        a result, from 256 to 900 cells, and is the first level of the index.
    covariates : dict or DataFrame, default=None
        Those that the model needs, as in :meth:`Grid.with_covariates`.

    Returns
    -------
    DataFrame
        For each part: ``mean``, ``std``, ``lower`` and ``upper``.

    Examples
    --------
    >>> from skgeocomp import CompositionalCoKriging
    >>> from skgeocomp.datasets import load_pivot
    >>> from skgeocomp.mapping import area_mean
    >>> model = CompositionalCoKriging().fit(*load_pivot(return_X_y=True))
    >>> plot = [(60, 60), (140, 60), (140, 120), (60, 120)]
    >>> area_mean(model, plot, random_state=0)["mean"].round().to_dict()
    {'sand': 32.0, 'silt': 23.0, 'clay': 45.0}
    """
    tail = (1 - check_probability("level", level)) / 2
    check_count("n_samples", n_samples, 2)
    if not hasattr(final_step(estimator), "sample_y"):
        raise ValueError(
            f"The mean of an area needs joint draws, which {estimator!r} does not "
            "give. Use AutoKriging, CompositionalCoKriging, or LogRatioRegressor "
            "around a kriging model."
        )

    def over(grid: Grid) -> pd.DataFrame:
        grid = grid if covariates is None else grid.with_covariates(covariates)
        features = CellFeatures(estimator, grid, coords, sample_crs, depths)
        mapped, tables = features((slice(None), slice(None)))
        weights = None
        if grid.crs is not None and grid.crs.is_geographic:  # cells narrow polewards
            weights = np.cos(np.radians(grid.y[np.nonzero(mapped)[0]]))
        found = [
            _average(estimator, X, weights, n_samples, random_state, tail)
            for X in tables
        ]
        return (
            pd.concat(found, keys=features.labels, names=["depth"])
            if features.labels
            else found[0]
        )

    if by is None:
        return over(
            area
            if isinstance(area, Grid)
            else _cut(*read_boundary(area, as_crs(crs)), _N_CELLS)
        )
    if isinstance(area, Grid):
        raise ValueError(
            "by= needs polygons, not a Grid. Give a file of them, and any covariates=."
        )
    polygons, crs = named_areas(area, by, as_crs(crs))
    n_cells, found = np.clip(_CELLS_FOR_ALL // len(polygons), *_CELLS_FOR_EACH), {}
    for name, polygon in polygons.items():
        with suppress(NoCellError), warnings_about(f"For {name!r}"):
            found[name] = over(_cut(polygon, crs, n_cells))
    lacking = [name for name in polygons if name not in found]
    if not found:
        raise ValueError(
            "The covariates cover none of the polygons. Check the CRS of each."
        )
    if lacking:
        warn(
            f"The covariates do not cover {listing(lacking)}, whose means are NaN.",
            UserWarning,
        )
    blank = next(iter(found.values())) * np.nan
    return pd.concat({name: found.get(name, blank) for name in polygons}, names=[by])


def _cut(polygon: Any, crs: Any, n_cells: int) -> Grid:
    return Grid.from_boundary(polygon, round_resolution(polygon.area, n_cells), crs)


def _average(
    estimator: Any,
    X: Any,
    weights: Any,
    n_samples: int,
    random_state: Seed,
    tail: float,
) -> pd.DataFrame:
    draws = call_final_step(estimator, "sample_y", X, n_samples, random_state)
    means = np.average(draws, axis=0, weights=weights).reshape(-1, n_samples)
    lower, upper = np.quantile(means, [tail, 1 - tail], axis=1)
    columns = {
        "mean": means.mean(axis=1),
        "std": means.std(axis=1, ddof=1),
        "lower": lower,
        "upper": upper,
    }
    return pd.DataFrame(
        columns, pd.Index(describe(estimator).part_names(len(means)), name="part")
    )
