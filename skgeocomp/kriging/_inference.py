"""The inference methods of the Gaussian models."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from .._estimator.resampling import quiet_clone, replicate, simulated_targets
from .._estimator.results import Profile, Summary
from .._utils.checks import check_choice, check_count, check_probability, listing, warn
from .._utils.parallel import run
from .._utils.typing import Seed
from ..exceptions import DegenerateFitWarning
from ._base import GaussianBase
from ._intervals import KNOWN, Estimates


class InferenceMethods(GaussianBase):
    """Standard errors, intervals and profiles."""

    @property
    def _estimates(self) -> Estimates:
        problem = self._setup.problem
        at_maximum = self.method_ != "variogram"
        return self._cached(
            "estimates", lambda: Estimates(problem, self._params, at_maximum)
        )

    @property
    def param_status_(self) -> pd.Series:
        """Each parameter's status, as in the table of :meth:`summary`."""
        return self._estimates.status.copy()

    def cov_params(self, information: str = "observed") -> pd.DataFrame:
        """Return the asymptotic covariance of the estimates.

        Parameters that are fixed, on a boundary or not identified are left out,
        and the others' covariance is conditional on them.

        Parameters
        ----------
        information : {"observed", "expected"}, default="observed"
            The information matrix to invert.

        Returns
        -------
        DataFrame
            The covariance, labelled as in ``params_``.
        """
        return self._estimates.covariance(information)[0].copy()

    def information(self, kind: str = "observed") -> pd.DataFrame:
        """Return the information about the parameters of :meth:`cov_params`.

        Parameters
        ----------
        kind : {"observed", "expected"}, default="observed"
            Minus the Hessian of the log-likelihood, or its expectation.

        Returns
        -------
        DataFrame
            The information. It is singular if a rank ties parameters together.
        """
        cov = self.cov_params(kind)
        scale = np.outer(*[np.sqrt(np.diag(cov))] * 2)
        inverse = np.linalg.pinv(cov.to_numpy() / scale, 1e-11, hermitian=True) / scale
        return pd.DataFrame(inverse, index=cov.index, columns=cov.columns)

    def summary(self, level: float = 0.95) -> Summary:
        """Return a table of the estimates, with errors and intervals.

        The errors come from the observed information, and the intervals are the
        "delta" ones of :meth:`conf_int`.

        Parameters
        ----------
        level : float, default=0.95
            The intervals' confidence level.

        Returns
        -------
        Summary
            Print it, or read its ``table`` and ``statistics``.
        """
        problem = self._setup.problem
        if self.method_ == "variogram":
            table = pd.concat([self.params_, self.param_status_], axis=1)
            notes = ["For intervals, use conf_int(method='bootstrap')."]
        else:
            table = self._estimates.wald(level, "delta", "observed")
            notes = [f"Intervals: {100 * level:g} %, by the delta method."]
        statistics = {
            "log_likelihood": self.log_likelihood_,
            "aic": self.aic_,
            "bic": self.bic_,
        }
        statistics |= problem.model.practical_ranges(self._params)
        if self.geographic_:
            notes.append("Ranges are in km.")
        if not self.converged_:
            notes.append("The fit did not converge.")
        title = (
            f"{type(self).__name__}: {len(problem.solver.data.sites)} samples, "
            f"method {self.method_}, {self.solver_} solver"
        )
        return Summary(title, table, pd.Series(statistics), tuple(notes))

    def conf_int(
        self,
        level: float = 0.95,
        method: str = "wald",
        n_jobs: int | None = None,
        *,
        params: str | Sequence[str] | None = None,
        information: str = "observed",
        n_resamples: int = 500,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """Return confidence intervals for the parameters.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.
        method : {"wald", "delta", "profile", "bootstrap"}, default="wald"
            - "wald": the estimate plus and minus standard errors. It can leave the
              parameter's range, and covers too rarely for ``phi`` and ``sigma``.
            - "delta": the same on the log or logit scale, so it stays in range.
            - "profile": the values that a likelihood-ratio test accepts. An end
              may be a boundary, or infinite; :meth:`profile` says which.
            - "bootstrap": percentiles of refits to simulated surveys.
        n_jobs : int, default=None
            Number of jobs for "profile" and "bootstrap"; by default the estimator's.
        params : str or list of str, default=None
            The parameters wanted; by default all.
        information : {"observed", "expected"}, default="observed"
            The source of the errors for "wald" and "delta".
        n_resamples : int, default=500
            Number of surveys for "bootstrap".
        random_state : int, Generator, RandomState or None, default=None
            Source of randomness for "bootstrap"; by default the estimator's.

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``. Both hold the value of a parameter that
            is not estimated. With "wald" and "delta" they are NaN, with a warning,
            for one that is on a boundary or not identified.
        """
        check_choice("method", method, ("wald", "delta", "profile", "bootstrap"))
        check_probability("level", level)
        estimates, n_jobs = self._estimates, self._jobs(n_jobs)
        names = estimates.select(params)
        varying = [name for name in names if estimates.can_vary(name)]
        if method == "profile":
            found = estimates.profile(varying, level, 2, n_jobs, self.verbose).intervals
        elif method == "bootstrap":
            found = self._bootstrap(level, n_resamples, random_state, n_jobs)
        else:
            found = estimates.wald(level, method, information)
            _warn_of_missing_errors(found.loc[varying, "status"])
        values = self.params_[names]
        table = pd.DataFrame({"lower": values, "upper": values})
        table.loc[varying] = found.loc[varying, ["lower", "upper"]].to_numpy(float)
        return table

    def _jobs(self, n_jobs: int | None) -> int | None:
        return self.n_jobs if n_jobs is None else n_jobs

    def _bootstrap(
        self, level: float, n_resamples: int, random_state: Seed, n_jobs: int | None
    ) -> pd.DataFrame:
        check_count("n_resamples", n_resamples, 2)
        surveys = simulated_targets(self, n_resamples, random_state)
        model = quiet_clone(self).set_params(**self._options)
        refit = partial(_refit, model, self.X_train_)
        fits = run(
            refit, surveys, n_jobs, progress="Bootstrap" if self.verbose else None
        )
        n_failed = sum(not converged for _, converged in fits)
        if n_failed:
            warn(
                f"{n_failed} of {n_resamples} bootstrap fits did not converge, and "
                "count with their last values. Compare with method='profile'.",
                ConvergenceWarning,
            )
        draws = pd.DataFrame([params for params, _ in fits])
        for name in draws.filter(regex="^anisotropy_angle"):
            start = self._params[name] - 90
            draws[name] = start + (draws[name] - start) % 180
        ends = draws.quantile([(1 - level) / 2, (1 + level) / 2])
        return ends.set_axis(["lower", "upper"]).T

    def profile(
        self,
        params: str | Sequence[str] | None = None,
        n_jobs: int | None = None,
        *,
        level: float = 0.95,
        n_steps: int = 8,
    ) -> Profile:
        """Trace the highest log-likelihood that each value of a parameter allows.

        Under REML, the curve of a mean coefficient keeps the determinant of the
        whole mean, so that its maximum is the fit.

        Parameters
        ----------
        params : str or list of str, default=None
            The parameters to profile; by default all that are estimated.
        n_jobs : int, default=None
            Number of jobs; by default the estimator's. Each half of a curve is one.
        level : float, default=0.95
            The curves are traced just past their intervals at this level.
        n_steps : int, default=8
            About how many points to put on each half of a curve.

        Returns
        -------
        Profile
            The curves and intervals. If a curve rises above the fit, there is a
            warning too.
        """
        check_count("n_steps", n_steps)
        estimates = self._estimates
        names = estimates.select(params)
        if params is None:
            names = [name for name in names if estimates.can_vary(name)]
        return estimates.profile(
            names, level, n_steps, self._jobs(n_jobs), self.verbose
        )

    def profile_surface(
        self,
        params: Sequence[str],
        n_jobs: int | None = None,
        *,
        level: float = 0.95,
        n_points: int = 15,
    ) -> pd.DataFrame:
        """Return the profile deviance over a grid of two parameters.

        Parameters
        ----------
        params : pair of str
            The parameters of the rows and of the columns.
        n_jobs : int, default=None
            Number of jobs; by default the estimator's.
        level : float, default=0.95
            The grid covers the joint confidence region at this level.
        n_points : int, default=15
            Number of values of each parameter.

        Returns
        -------
        DataFrame of shape (n_points, n_points)
            Twice the drop in log-likelihood from the fit; infinite where no model
            is valid.
        """
        check_count("n_points", n_points, 2)
        names = self._estimates.select(params)
        if len(names) != 2 or names[0] == names[1]:
            raise ValueError(
                f"params must name two different parameters; got {params!r}."
            )
        return self._estimates.surface(
            names, level, n_points, self._jobs(n_jobs), self.verbose
        )


def _warn_of_missing_errors(status: pd.Series) -> None:
    irregular = status[~status.isin(["estimated", *KNOWN])]
    if len(irregular):
        warn(
            f"No Wald interval applies to {listing(irregular.index)}, being on a "
            "boundary or not identified, so the ends are NaN. Use method='profile'.",
            DegenerateFitWarning,
        )


def _refit(model: Any, X: Any, y: Any) -> tuple[pd.Series, bool]:
    with replicate():
        fitted = quiet_clone(model).fit(X, y)
    return fitted.params_, fitted.converged_
