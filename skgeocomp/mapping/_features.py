"""Turning the cells of a grid into the X that a model was fitted to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._estimator.delegation import final_step
from .._spatial.coordinates import east_first
from .._utils.checks import check_choice, feature_names, listing, warn
from .._utils.typing import Array
from .._utils.words import geographic_axis
from ..exceptions import FarFromSamplesWarning
from ._crs import WGS84, as_crs, near_longitude, reproject
from ._grid import Grid


class CellFeatures:
    """Builds X for any window of a grid, in the model's columns and CRS."""

    def __init__(
        self, estimator: Any, grid: Grid, coords: Sequence[str] | None, sample_crs: Any
    ) -> None:
        check_is_fitted(estimator)
        if not isinstance(grid, Grid):
            raise ValueError(
                "grid must be a Grid, such as Grid.from_samples(X); got "
                f"{type(grid).__name__}."
            )
        self.grid, names = grid, feature_names(estimator)
        self._named = names is not None
        self._columns = names or ["x", "y", *grid.covariates]
        if len(self._columns) != getattr(
            estimator, "n_features_in_", len(self._columns)
        ):
            raise ValueError(
                f"The model was fitted to {estimator.n_features_in_} unnamed columns, "
                f"but the grid gives x, y and {len(grid.covariates)} covariate(s). Add "
                "the covariates in order, with grid.with_covariates."
            )
        self._axes = self._find_axes(coords)
        self._covariates = [name for name in self._columns if name not in self._axes]
        model = final_step(estimator)
        in_degrees = getattr(model, "geographic_", False) or any(
            map(geographic_axis, self._axes)
        )
        self._crs = as_crs(sample_crs) or grid.crs
        if (
            sample_crs is None
            and in_degrees
            and grid.crs is not None
            and not grid.crs.is_geographic
        ):
            self._crs = as_crs(WGS84)
        # A model that takes degrees for planar does not know that 190 is -170.
        self._center = None
        if model is estimator and hasattr(model, "X_train_") and self._axes:
            sites = pd.DataFrame(model.X_train_, columns=self._columns)[
                self._axes
            ].to_numpy()
            if in_degrees:
                self._center = sites[0, 0]
                sites = np.column_stack(
                    [near_longitude(sites[:, 0], sites[0, 0]), sites[:, 1]]
                )
            self._warn_if_far(sites)

    def _find_axes(self, coords: Sequence[str] | None) -> list[str]:
        others = [name for name in self._columns if name not in self.grid.covariates]
        for name in coords or ():
            check_choice("A column of coords", name, self._columns)
        axes = list(coords) if coords else east_first(others[:2])
        lacking = [name for name in others if name not in axes]
        if lacking or len(axes) == 1:
            raise ValueError(
                f"The model needs {listing(others)}, of which the grid can supply only "
                "two, as coordinates. Add the covariates with grid.with_covariates."
            )
        return axes

    def _in_sample_crs(self, points: Array) -> Array:
        points = reproject(points, self.grid.crs, self._crs)
        if self._center is None or not np.isfinite(points).all():
            return points
        return np.column_stack(
            [near_longitude(points[:, 0], self._center), points[:, 1]]
        )

    def _warn_if_far(self, sites: Array) -> None:
        corners = self._in_sample_crs(np.reshape(self.grid.bounds, (2, 2)))
        low, high = sites.min(axis=0), sites.max(axis=0)
        gap = np.maximum(corners.min(axis=0) - high, low - corners.max(axis=0)).max()
        if gap > (high - low).max():
            warn(
                f"The grid, at {corners.mean(axis=0).round(3).tolist()}, is far from "
                f"the samples, at {sites.mean(axis=0).round(3).tolist()}, so the map "
                "shows only the trend. If their CRSs differ, state that of the "
                "samples.",
                FarFromSamplesWarning,
            )

    def __call__(self, window: tuple[slice, slice]) -> tuple[Array, Any]:
        """Return which cells of the window are mapped, and their X."""
        mapped, points, table = self.grid._cells(window, self._covariates)
        for name, values in zip(
            self._axes, self._in_sample_crs(points).T, strict=False
        ):
            table[name] = values
        table = table[self._columns]
        return mapped, table if self._named else table.to_numpy()
