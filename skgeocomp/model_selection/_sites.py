"""Folds that keep the rows of a site together."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.model_selection import KFold, check_cv

from .._estimator.delegation import final_step
from .._estimator.groups import check_groups, number_rows
from .._spatial.coordinates import coordinate_columns
from .._spatial.depths import default_coords, depth_positions
from .._utils.checks import column_names, count_rows, warn
from .._utils.typing import Array
from .._utils.words import geographic_axis, planar_axis


def _options(models: list[Any], name: str) -> list[Any]:
    """Return the values of an option, in the models and in those that they wrap."""
    params = [final_step(model).get_params() for model in models]
    return [own[key] for own in params for key in own if key.split("__")[-1] == name]


def _sites(models: list[Any], X: Any) -> Array | None:
    """Return the number of each row's site, if X has coordinates that can be told."""
    names = column_names(X)
    axes = [geographic_axis(name) or planar_axis(name) for name in names or ()]
    given = _options(models, "coords")
    choices = [own for own in given if own is not None]
    for pair in (("lon", "lat"), ("x", "y")):
        choices += (
            [[axes.index(axis) for axis in pair]] if set(pair) <= set(axes) else []
        )
    with (
        suppress(ValueError),
        warnings.catch_warnings(),
    ):  # the fits will say what is wrong
        warnings.simplefilter("ignore")
        if given:
            depths = [own for own in _options(models, "depth") if own is not None]
            width = np.shape(X)[1]
            choices.append(
                default_coords(
                    depth_positions(depths[0], names, width) if depths else [], width
                )
            )
        for coords in choices:
            with suppress(ValueError):
                return number_rows(coordinate_columns(X, coords))
    return None


def make_folds(
    models: list[Any], X: Any, y: Any, cv: Any, groups: Any, random_state: int | None
) -> list[tuple[Array, Array]]:
    """Return the training and test rows of each fold."""
    sites, n = _sites(models, X), count_rows(X)
    if not isinstance(cv, int | np.integer):
        folds = list(check_cv(cv).split(X, y, groups))
        layered = any(own is not None for own in _options(models, "depth"))
        if (
            layered
            and sites is not None
            and any(np.isin(sites[b], sites[a]).any() for a, b in folds)
        ):
            warn(
                "cv puts horizons of one profile in both training and test rows, so "
                "the "
                "errors are less than those at new sites. Give cv a number.",
                UserWarning,
            )
        return folds
    units = sites if groups is None else check_groups(groups, n)
    units = np.arange(n) if units is None else units
    if units.max() + 1 < min(cv, n):
        raise ValueError(
            f"The rows are in {units.max() + 1} site(s) or group(s), fewer than the "
            f"{cv} folds. Ask for fewer."
        )
    splits = KFold(cv, shuffle=True, random_state=random_state).split(np.unique(units))
    held = (np.isin(units, test) for _, test in splits)
    return [(np.flatnonzero(~own), np.flatnonzero(own)) for own in held]
