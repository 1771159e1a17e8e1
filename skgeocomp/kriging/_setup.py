"""From an estimator's options and data to a likelihood problem."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._estimator.layout import Layout
from .._gaussian.covariance.model import CovarianceModel
from .._gaussian.data import Data, Scales
from .._gaussian.fitting.optimize import OPTIMIZERS
from .._gaussian.fitting.problem import Problem
from .._gaussian.mean import Mean
from .._gaussian.parameters import Params
from .._spatial.coordinates import Coordinates
from .._utils.checks import check_choice, listing, name_rows
from .._utils.typing import Array
from ._solvers import make_solver

Options = Mapping[str, Any]
ModelFactory = Callable[[Options, Scales], CovarianceModel]

_CHOICES = {
    "nugget": ("correlated", "independent", None),
    "method": ("ml", "reml", "variogram"),
    "optimizer": OPTIMIZERS,
}


class Setup(NamedTuple):
    """A problem, the layout of its X, and which training rows it uses."""

    problem: Problem
    layout: Layout
    used: Array


def check_options(options: Options) -> None:
    """Raise if an option that every Gaussian model has is unknown."""
    for name, choices in _CHOICES.items():
        check_choice(name, options[name], choices)


def lay_out(options: Options, X: Array, names: list[str] | None) -> Layout:
    """Return the layout of the training X."""
    coordinates = Coordinates(X, names, options["coords"], options["geographic"])
    return Layout(X, names, coordinates, options["trend"])


def set_up(
    factory: ModelFactory,
    options: Options,
    X: Array,
    names: list[str] | None,
    y: Array,
    n_jobs: int | None = None,
) -> Setup:
    """Build the problem, leaving out the rows in which nothing was measured."""
    values = y.reshape(len(y), -1)
    used = np.isfinite(values).sum(axis=1) > 0
    _check_counts(values, 1)
    layout = lay_out(options, X[used], names)
    data = Data(layout.sites, values[used], layout.design(X[used], layout.sites))
    _check_counts(values, data.design.shape[1])
    if np.ptp(data.sites, axis=0).max() <= 1e-9 * layout.coordinates.geographic:
        raise ValueError(
            f"All {len(data.sites)} samples are at one point, so there is no spatial "
            "structure to fit. Check that coords picks the coordinate columns."
        )
    # The solver comes first, so that one too large is refused at once.
    n_structures = factory(
        options, Scales.unit(values.shape[1], data.sites.shape[1])
    ).n_structures
    solver = make_solver(options["solver"], data, n_structures, n_jobs)
    model = factory(options, Scales.of(data))
    mean = Mean.of(data, layout.terms, layout.to_natural, options["method"] == "reml")
    fixed = check_params("fixed", options["fixed"], mean.names + model.names)
    mean = mean.fix({name: fixed.pop(name) for name in mean.names if name in fixed})
    return Setup(Problem(model.fix(fixed), mean, solver), layout, used)


def _check_counts(values: Array, n_terms: int) -> None:
    counts = (~np.isnan(values)).sum(axis=0)
    needed = max(3, n_terms + 1)
    if counts.min() < needed:
        which = "y" if counts.min() == len(values) else f"column {counts.argmin()} of y"
        terms = f", for the {n_terms} terms of the mean" if needed > 3 else ""
        raise ValueError(
            f"Too few samples: {which} has {counts.min()} sample(s) that are not NaN, "
            f"and at least {needed} are needed{terms}. Add samples"
            f"{', or use fewer covariates or a simpler trend' if terms else ''}."
        )


def check_params(what: str, values: Any, names: list[str]) -> Params:
    """Return a dict of parameter values, whose keys must be among ``names``."""
    if values is None:
        return {}
    if not isinstance(values, Mapping | pd.Series):
        raise ValueError(
            f"{what} must be a dict of parameter values, with keys among "
            f"{listing(names, 30)}; got {values!r}."
        )
    for name, value in values.items():
        check_choice(f"A key of {what}", name, names)
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise ValueError(
                f"{what}[{name!r}] must be a finite number; got {value!r}."
            )
    return {str(name): float(value) for name, value in values.items()}


def check_replicates(setup: Setup, table: Any) -> None:
    """Refuse different values at one site, if the model has no nugget for them."""
    data = setup.problem.solver.data
    if setup.problem.model.nugget is not None:
        return
    by_site = pd.DataFrame(data.values).groupby(list(data.sites.T))
    differ = by_site.transform("max") - by_site.transform("min") > 0
    if differ.any(axis=None):
        rows = setup.used.copy()
        rows[rows] = differ.any(axis=1)
        raise ValueError(
            f"Repeated sites have different values, in {name_rows(rows, table)}, which "
            "a model without a nugget cannot explain. Use nugget='correlated', or "
            "average the replicates."
        )
