"""Checking a Gaussian model against the variogram of its residuals."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._gaussian.fitting.variogram import lag_vectors, model_semivariances
from .._utils.typing import Array
from ..variogram import Variogram
from ..variogram._empirical import compute
from ._base import GaussianBase


class VariogramMethods(GaussianBase):
    """The model's variogram, beside the data's."""

    def variogram(self, **options: Any) -> Variogram:
        """Return the residuals' variograms, with this model's curves.

        The residuals are those of least squares on the trend and covariates. Unless
        a ``direction`` is given, an anisotropic model's curves are averaged over
        all directions.

        Parameters
        ----------
        **options
            As in :func:`skgeocomp.variogram.empirical_variogram`.

        Returns
        -------
        Variogram
            Direct and cross variograms, with ``model_gamma`` filled in.
        """
        return self._variogram("cross", self.target_names_, None, options)

    def _variogram(
        self,
        kind: str,
        names: list[str] | None,
        mix: Array | None,
        options: dict[str, Any],
    ) -> Variogram:
        """Return the variograms of the outputs, or of ``outputs @ mix``."""
        problem = self._setup.problem
        data, dimension = problem.solver.data, problem.model.scales.dimension
        values = np.where(data.observed, problem.mean.residuals(data), np.nan)
        values = values if mix is None else values @ mix
        found = compute(
            kind, data.sites, values, names, coords=range(dimension), **options
        )
        distances = np.linspace(0, 1.05 * np.nanmax(found.distance), 200)
        direction, covariance = (
            options.get("direction"),
            problem.model.covariance(self._params),
        )
        curves = np.mean(
            [
                model_semivariances(
                    covariance, lag_vectors(distances, azimuth, dimension)
                )
                for azimuth in (range(0, 180, 10) if direction is None else [direction])
            ],
            axis=0,
        )
        curves = curves if mix is None else mix.T @ curves @ mix
        if kind == "variation":
            own = np.einsum("ijj->ij", curves)
            curves = own[:, :, None] + own[:, None] - 2 * curves
        return replace(
            found,
            geographic=self.geographic_,
            model_distance=distances,
            model_gamma=curves,
        )
