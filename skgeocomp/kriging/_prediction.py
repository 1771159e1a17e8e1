"""The prediction and simulation methods of the Gaussian models."""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._estimator.base import moments
from .._estimator.validation import check_features
from .._gaussian.data import Scales
from .._gaussian.mean import name_coefficients
from .._gaussian.solvers.base import NewSites, Predictor
from .._gaussian.solvers.vecchia.simulation import draw_large_field
from .._utils.checks import check_count, feature_names, listing, make_generator
from .._utils.parallel import run, single_threaded_blas, slices
from .._utils.typing import Array, Seed
from ..distributions._normal import MultivariateNormal
from ._base import GaussianBase
from ._setup import (
    check_params,
    lay_out,
)

Result = TypeVar("Result")


class PredictionMethods(GaussianBase):
    """Kriging, leave-one-out and draws."""

    @property
    def _predictor(self) -> Predictor:
        problem = self._setup.problem
        known = self._cache.get("coefficients")
        with problem.threads():
            return self._cached(
                "predictor", lambda: problem.predictor(self._params, known)
            )

    def _precision_products(self, vectors: Array) -> Array:
        """Return ``u' inv(S) v`` for a stack of vectors at the training sites."""
        problem = self._setup.problem
        with problem.threads():
            return problem.solver.precision_products(
                problem.model.covariance(self._params), vectors
            )

    def _targets(self, X: ArrayLike, *included: bool) -> NewSites:
        features = check_features(self, X, reset=False)
        layout = self._setup.layout
        sites = layout.coordinates.sites(features, X)
        return NewSites(sites, layout.design(features, sites), *included)

    def _in_chunks(
        self, step: Callable[[NewSites], Result], targets: NewSites
    ) -> list[Result]:
        chunks = slices(len(targets.sites), self._predictor.chunk_size)
        with self._setup.problem.threads():
            return run(
                step,
                [targets.take(rows) for rows in chunks],
                self.n_jobs,
                threads="prefer",
                progress="Predicting" if self.verbose else None,
            )

    def _shaped(self, values: Array) -> Array:
        """Drop the output axis if y had none."""
        return values[:, 0] if self._y.ndim == 1 else values

    def _normal(self, mean: Array, cov: Array) -> MultivariateNormal:
        return MultivariateNormal._trusted(self._shaped(mean), cov)

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict a new observation at each site.

        Parameters
        ----------
        X : array-like of shape (n_sites, n_features)
            Coordinates and covariates.
        return_std : bool, default=False
            Whether to return standard deviations too. They include the nugget
            and the error of the estimated mean.

        Returns
        -------
        mean : ndarray of shape (n_sites, n_outputs) or (n_sites,)
            The predictions.
        std : ndarray of the same shape
            Only if ``return_std``.
        """
        if return_std:
            return moments(self.predict_distribution(X), True)
        targets = self._targets(X)
        return self._shaped(np.vstack(self._in_chunks(self._predictor.mean, targets)))

    def predict_distribution(
        self, X: ArrayLike, include_nugget: bool = True, include_mean_error: bool = True
    ) -> MultivariateNormal:
        """Return the predictive distribution at each site.

        Parameters
        ----------
        X : array-like of shape (n_sites, n_features)
            Coordinates and covariates.
        include_nugget : bool, default=True
            Whether to describe a new observation, or the surface beneath it.
        include_mean_error : bool, default=True
            Whether to allow for the mean being estimated (ordinary or universal
            kriging), or to treat it as known (simple kriging).

        Returns
        -------
        MultivariateNormal
            One distribution for each site.
        """
        targets = self._targets(X, include_nugget, include_mean_error)
        means, covs = zip(
            *self._in_chunks(self._predictor.moments, targets), strict=True
        )
        return self._normal(np.concatenate(means), np.concatenate(covs))

    def loo_distribution(self) -> MultivariateNormal:
        """Return each training row's distribution given all the other rows.

        It is computed in closed form, with the covariance parameters held and
        the mean estimated afresh.

        Returns
        -------
        MultivariateNormal
            One distribution for each training row.
        """
        problem, _, used = self._setup
        with problem.threads():
            found = self._predictor.leave_one_out()
        mean, cov = (np.empty((len(used), *own.shape[1:])) for own in found)
        mean[used], cov[used] = found
        if not used.all():
            targets = self._targets(self.X_train_[~used])
            mean[~used], cov[~used] = self._predictor.moments(targets)
        return self._normal(mean, cov)

    def loo_predict(self, return_std: bool = False) -> Any:
        """Predict each training row from all the others; see :meth:`loo_distribution`.

        Parameters
        ----------
        return_std : bool, default=False
            Whether to return standard deviations too.

        Returns
        -------
        mean : ndarray of shape (n_samples, n_outputs) or (n_samples,)
            The predictions.
        std : ndarray of the same shape
            Only if ``return_std``.
        """
        return moments(self.loo_distribution(), return_std)

    def sample_y(
        self,
        X: ArrayLike,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        include_nugget: bool = True,
        include_mean_error: bool = True,
    ) -> Array:
        """Draw jointly at the sites, conditionally on the training data.

        Parameters
        ----------
        X : array-like of shape (n_sites, n_features)
            Coordinates and covariates.
        n_samples : int, default=1
            Number of draws.
        random_state : int, Generator, RandomState or None, default=None
            Source of randomness; by default the estimator's.
        include_nugget, include_mean_error : bool, default=True
            As in :meth:`predict_distribution`.

        Returns
        -------
        ndarray of shape (n_sites, n_outputs, n_samples) or (n_sites, n_samples)
            The draws.
        """
        check_count("n_samples", n_samples)
        targets = self._targets(X, include_nugget, include_mean_error)
        rng = self._generator(random_state)
        return self._shaped(self._predictor.sample(targets, n_samples, rng))

    def _generator(self, random_state: Seed) -> np.random.Generator:
        own = self.get_params(deep=False)["random_state"]
        return make_generator(own if random_state is None else random_state)

    def simulate(
        self,
        X: ArrayLike,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        params: Mapping[str, float] | None = None,
    ) -> Array:
        """Draw new surveys from the model, ignoring the training values.

        The draws are exact up to 1,500 sites, and sequential beyond.

        Parameters
        ----------
        X : array-like of shape (n_sites, n_features)
            Coordinates and covariates.
        n_samples : int, default=1
            Number of surveys.
        random_state : int, Generator, RandomState or None, default=None
            Source of randomness; by default the estimator's.
        params : dict, default=None
            Parameter values to use in place of the fitted ones. An unfitted
            estimator needs all that are not in ``fixed``, except that
            coefficients of the mean default to zero.

        Returns
        -------
        ndarray of shape (n_sites, n_outputs, n_samples)
            The draws, with no output axis if fitted to a one-dimensional y.
        """
        check_count("n_samples", n_samples)
        given = {} if params is None else dict(params)
        fitted = self.__sklearn_is_fitted__()
        if fitted:
            options, layout = self._options, self._setup.layout
            features, given = check_features(self, X, reset=False), self._params | given
        else:
            options, reader = self._current_options(), clone(self)
            features = check_features(reader, X, reset=True)
            layout = lay_out(options, features, feature_names(reader))
            given = (options["fixed"] or {}) | given
        sites = layout.coordinates.sites(features, X)
        n_outputs = max(
            1, sum(bool(re.fullmatch(r"sigma_\d+", name)) for name in given)
        )
        model = self._covariance_model(options, Scales.unit(n_outputs, sites.shape[1]))
        mean_names = list(name_coefficients(layout.terms, n_outputs))
        values = check_params("params", given, mean_names + model.names)
        missing = [name for name in model.names if name not in values]
        if missing:
            raise ValueError(
                f"Fit the model first, or add {listing(missing, 30)} to params."
            )
        model.check(values)
        coefficients = np.reshape(
            [values.get(n, 0.0) for n in mean_names], (n_outputs, -1)
        )
        rng = self._generator(random_state)
        with (
            single_threaded_blas()
        ):  # so that pivoting, and so the draws, are repeatable
            field = draw_large_field(
                model.covariance(values), sites, len(sites), n_samples, rng
            )
        draws = (field + coefficients @ layout.natural_design(features, sites).T).T
        return self._shaped(draws) if fitted else draws
