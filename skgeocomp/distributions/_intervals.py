"""The likelihood of a composition of which some parts are known only to an interval."""

import numpy as np
from scipy.special import logsumexp, ndtr

from .._compositions.incomplete import truncated_normal
from .._utils.typing import Array
from ._integration import sobol_points

_N_POINTS = 256


def interval_log_likelihood(
    mean: Array, cov: Array, basis: Array, whole: Array, lower: Array, upper: Array
) -> float:
    """Return the log-density of the measured parts, times the chance of the others.

    ``mean`` and ``cov`` are those of the ilr coordinates in ``basis``. ``whole`` is any
    composition within the bounds, which are NaN for a missing part. The measured parts,
    and any remainder, are held there. The logs of the others are then Gaussian, and the
    probability of their box comes from separating the variables (Genz 1992).
    """
    unknown, logs = np.flatnonzero(~(lower == upper)), np.log(whole)
    if len(unknown) == len(whole):
        return np.nan
    root = np.linalg.cholesky(cov)
    white, moves = (
        np.linalg.solve(root, basis @ logs - mean),
        np.linalg.solve(root, basis[:, unknown]),
    )
    spread = np.linalg.cholesky(np.linalg.inv(moves.T @ moves))
    shift = -spread @ (spread.T @ (moves.T @ white))
    rest = white + moves @ shift
    density = np.log(spread.diagonal()).sum() - np.log(root.diagonal()).sum()
    density -= (
        rest @ rest
        + (len(mean) - len(unknown)) * np.log(2 * np.pi)
        + np.log(len(whole))
    ) / 2
    density += np.log(whole.sum()) - np.delete(logs, unknown).sum()
    with np.errstate(divide="ignore"):
        ends = np.log(
            [
                np.nan_to_num(lower[unknown]),
                np.nan_to_num(upper[unknown], nan=np.inf, posinf=np.inf),
            ]
        )
    ends -= logs[unknown] + shift
    scores, chance = np.zeros((len(unknown), _N_POINTS)), np.zeros(_N_POINTS)
    for j, uniform in enumerate(ndtr(sobol_points(len(unknown))[:, :_N_POINTS])):
        low, high = (ends[:, [j]] - spread[j] @ scores) / spread[j, j]
        scores[j], own = truncated_normal(low, high, uniform)
        chance += own
    return float(density + logsumexp(chance) - np.log(_N_POINTS))
