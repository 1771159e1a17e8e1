"""Fitting one structure to many outputs, at a cost that barely depends on how many.

The sill and the nugget are profiled out by `diagonalization`, which leaves a search
over the few parameters of the correlation.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from ..._utils.blas import single_threaded_blas
from ..._utils.typing import Array
from ..covariance.charts import ProductChart
from ..covariance.coregionalization import Coregionalization
from ..covariance.model import NUGGET_FLOOR
from ..parameters import Params
from ..solvers.base import MANY_OUTPUTS
from .diagonalization import Fields, Shares, Table
from .problem import Fit, Problem

_LEAST_NOISE = 1e-6
# The starts are ranked by deviances that are only this accurate.
_ROUGH = 0.3
# A fit that may be rough gains from this method with fewer outputs.
_FEWEST_IF_ROUGH = 3


def applies(problem: Problem, slack: float = 0.0) -> bool:
    """Tell whether there are many outputs, with a free sill, nugget and mean."""
    model, mean = problem.model, problem.mean
    return (
        isinstance(model, Coregionalization)
        and len(model.scales.cov) >= (_FEWEST_IF_ROUGH if slack > 0.1 else MANY_OUTPUTS)
        and problem.surrogate is None
        and problem.solver.data.decouples(model.n_structures)
        and model.nugget == "correlated"
        and (model.rank or np.inf) >= len(model.scales.cov)
        and not (
            model.structures[0].sill.fixed
            or model.nugget_block.fixed
            or mean.fixed
            or mean.pinned
        )
    )


class _Profile:
    """The deviance as a function of the correlation's shape, and its best point."""

    def __init__(
        self, problem: Problem, tolerance: float, report: Callable[[float], None] | None
    ) -> None:
        assert isinstance(problem.model, Coregionalization)
        self._problem, self._tolerance, self._report = problem, tolerance, report
        (self.structure,), scales = problem.model.structures, problem.model.scales
        least = NUGGET_FLOOR if scales.few_replicates else _LEAST_NOISE
        self._shares = Shares(least, len(problem.solver.data.sites))
        self.best: tuple[Params, Fields, bool] | None = None
        self.start: Array | None = None
        self.n_evaluations = 0

    def _table(self, shape: Params) -> Table:
        problem, noise = self._problem, self._shares.noise(self._shares.knots)
        volumes, products = problem.solver.cross_products(
            self.structure.correlation(shape), noise
        )
        n, q = problem.solver.data.design.shape
        normal, moments = products[:, :q, :q], products[:, :q, q:]
        products = products[:, q:, q:] - moments.transpose(0, 2, 1) @ np.linalg.solve(
            normal, moments
        )
        if problem.mean.restricted:
            n, volumes = n - q, volumes + np.linalg.slogdet(normal / n)[1]
        return Table(
            self._shares, volumes, products + n * problem.model.scales.jitter, n
        )

    def __call__(self, shape: Params, rough: bool = False) -> float:
        table = self._table(shape)
        with single_threaded_blas():
            fields, converged = table.minimize(
                self.start, _ROUGH if rough else self._tolerance
            )
        if self.best is None or fields.deviance < self.best[1].deviance:
            self.best, self.start = (shape, fields, converged), fields.weights
        self.n_evaluations += 1
        if self._report:
            size = self._problem.solver.data.values.size
            self._report(-(fields.deviance + size * np.log(2 * np.pi)) / 2)
        return fields.deviance

    def params(self) -> Params:
        assert self.best is not None
        shape, fields, _ = self.best
        loadings, noise = (
            np.linalg.inv(fields.weights).T,
            self._shares.noise(fields.positions),
        )
        sill = self.structure.sill.params((loadings * (1 - noise)) @ loadings.T)
        return (
            shape
            | sill
            | self._problem.model.nugget_block.params((loadings * noise) @ loadings.T)
        )


def maximize_many(
    problem: Problem,
    starts: list[Params],
    slack: float = 0.0,
    report: Callable[[float], None] | None = None,
) -> Fit:
    """Return the maximum from the likeliest start, to within about ``slack``."""
    profile = _Profile(problem, max(slack / 100, 1e-5), report)
    if len(starts) == 1:
        profile.start = problem.model.covariance(
            starts[0] | dict(problem.model.fixed)
        ).decouple()[0]
    blocks = profile.structure.shapes.values()
    charts = [
        ProductChart([block.chart(start) for block in blocks]) for start in starts
    ]
    chart, found = charts[0], True
    if len(charts) > 1:
        chart = min(
            charts, key=lambda own: profile(own.params(np.zeros(own.size)), rough=True)
        )
    at_start = profile(chart.params(np.zeros(chart.size)))

    def deviance(theta: Array) -> float:
        return (
            profile(chart.params(np.atleast_1d(theta))) if np.any(theta) else at_start
        )

    if chart.size == 1:
        found = _line_search(deviance, max(slack, 1e-4))
    elif chart.size:
        corners = np.vstack([np.zeros(chart.size), 0.3 * np.eye(chart.size)])
        options = {
            "initial_simplex": corners,
            "xatol": np.inf,
            "fatol": max(slack, 1e-3),
        }
        found = optimize.minimize(
            deviance, corners[0], method="Nelder-Mead", options=options
        ).success
    params = profile.params()
    converged = bool(found and profile.best and profile.best[2])
    return Fit(
        params,
        problem.evaluate(params, derivatives=False),
        converged,
        profile.n_evaluations,
    )


def _line_search(function: Callable[[Array], float], tolerance: float) -> bool:
    """Minimise by parabolas through the best three points, until they promise little.

    SciPy's searches stop on the argument alone, and take twice the evaluations.
    """
    seen = {x: function(np.array(x)) for x in (0.0, 0.3)}
    for _ in range(40):
        points = sorted(seen)
        at = int(np.argmin([seen[x] for x in points]))
        if at in (0, len(points) - 1):  # still going down: stride on
            new = points[at] + 1.5 * (points[at] - points[1 if at == 0 else -2])
        else:
            near = np.array(sorted(points, key=seen.__getitem__)[:3]) - points[at]
            a, b, _ = np.polyfit(
                near, [seen[x] for x in sorted(points, key=seen.__getitem__)[:3]], 2
            )
            if (a > 0 and b * b / (4 * a) < tolerance and np.ptp(near) < 1) or points[
                at + 1
            ] - points[at - 1] < 1e-4:
                return True
            new = points[at] - b / (2 * a) if a > 0 else np.inf
            if not points[at - 1] < new < points[at + 1] or abs(
                new - points[at]
            ) < 1e-3 * np.ptp(near):
                new = (
                    points[at]
                    + max(points[at - 1 : at + 2], key=lambda x: abs(x - points[at]))
                ) / 2
        seen[new] = function(np.array(new))
        if np.ptp(list(seen.values())) < tolerance:
            return True
    return False
