"""The inference methods that a log-ratio model passes on to its regressor."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.metaestimators import available_if

from .._utils.checks import check_choice
from ..variogram import Variogram
from .delegation import fitted_attribute, regressor_offers
from .log_ratio_model import LogRatioModel
from .results import Profile, Summary


class LogRatioInference(LogRatioModel):
    """Each method is that of :class:`CoKriging`, for the log-ratios' parameters."""

    param_status_ = fitted_attribute(
        "regressor_", "param_status_", "Each one's status."
    )
    method_ = fitted_attribute("regressor_", "method_", "How they were estimated.")

    @available_if(regressor_offers("summary"))
    def summary(self, level: float = 0.95) -> Summary:
        """Return a table of the estimates, with errors and intervals.

        Parameters
        ----------
        level : float, default=0.95
            The intervals' confidence level.

        Returns
        -------
        Summary
            Print it, or read its ``table`` and ``statistics``.
        """
        inner = self._gaussian.summary(level)
        legend = ", ".join(
            f"{j} = {name}" for j, name in enumerate(self._ratio_names, start=1)
        )
        title = f"{type(self).__name__}:{inner.title.partition(':')[2]}"
        shift = self._to_alr if "log_likelihood" in inner.statistics else 0.0
        return inner._restated(title, shift, f"Outputs: {legend}.")

    @available_if(regressor_offers("conf_int"))
    def conf_int(
        self,
        level: float = 0.95,
        method: str = "wald",
        n_jobs: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return confidence intervals for the parameters.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.
        method : {"wald", "delta", "profile", "bootstrap"}, default="wald"
            See :meth:`CoKriging.conf_int`. "profile" covers best.
        n_jobs : int, default=None
            Number of jobs for "profile" and "bootstrap".
        **options
            ``params``, ``information``, ``n_resamples`` and ``random_state``.

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``.
        """
        if method == "bootstrap" and options.get("random_state") is None:
            options["random_state"] = self.random_state
        if method in ("profile", "bootstrap"):
            options["n_jobs"] = n_jobs
        return self._gaussian.conf_int(level, method, **options)

    @available_if(regressor_offers("cov_params"))
    def cov_params(self, *args: str, **options: str) -> pd.DataFrame:
        """Return the covariance of the estimates; see :meth:`CoKriging.cov_params`."""
        return self._gaussian.cov_params(*args, **options)

    @available_if(regressor_offers("information"))
    def information(self, kind: str = "observed") -> pd.DataFrame:
        """Return the information matrix; see :meth:`CoKriging.information`."""
        return self._gaussian.information(kind)

    @available_if(regressor_offers("profile"))
    def profile(
        self,
        params: str | Sequence[str] | None = None,
        n_jobs: int | None = None,
        **options: Any,
    ) -> Profile:
        """Trace profile likelihoods; see :meth:`CoKriging.profile`.

        Parameters
        ----------
        params : str or list of str, default=None
            The parameters to profile; by default all that are estimated.
        n_jobs : int, default=None
            Number of jobs.
        **options
            ``level`` and ``n_steps``.

        Returns
        -------
        Profile
            The curves and intervals.
        """
        profile = self._gaussian.profile(params, n_jobs, **options)
        heights = profile.curves["log_likelihood"] + self._to_alr
        return replace(profile, curves=profile.curves.assign(log_likelihood=heights))

    @available_if(regressor_offers("profile_surface"))
    def profile_surface(
        self, params: Sequence[str], n_jobs: int | None = None, **options: Any
    ) -> pd.DataFrame:
        """Return a two-parameter deviance; see :meth:`CoKriging.profile_surface`."""
        return self._gaussian.profile_surface(params, n_jobs, **options)

    @available_if(regressor_offers("variogram"))
    def variogram(self, kind: str = "variation", **options: Any) -> Variogram:
        """Return the residuals' variograms, with this model's curves.

        Parameters
        ----------
        kind : {"variation", "cross"}, default="variation"
            The variograms of the log-ratio of every pair of parts, or the direct and
            cross variograms of the log-ratios that were modelled.
        **options
            As in :func:`skgeocomp.variogram.empirical_variogram`.

        Returns
        -------
        Variogram
            As from :meth:`CoKriging.variogram`.
        """
        check_choice("kind", kind, ("variation", "cross"))
        if kind == "cross":
            return self._gaussian._variogram(kind, self._ratio_names, None, options)
        to_logs = np.linalg.pinv(self._contrast).T
        return self._gaussian._variogram(kind, self.target_names_, to_logs, options)

    @property
    def _ratio_names(self) -> list[str]:
        return list(self.transformer_.get_feature_names_out()[: len(self._contrast)])
