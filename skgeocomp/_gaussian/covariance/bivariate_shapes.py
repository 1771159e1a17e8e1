"""How strongly two Matérn fields can be correlated.

The model is valid when its spectral densities satisfy ``f_12**2 <= f_1 * f_2`` at
every frequency (Gneiting, Kleiber and Schlather 2010, theorem 3).
"""

import numpy as np
from scipy.special import gammaln

from ..._utils.typing import Array


def correlation_bound(phi: Array, nu: Array, dimension: int) -> Array:
    """Return the largest valid absolute correlation.

    The first axis of ``phi`` and ``nu`` holds field 1, field 2 and the cross
    term. The cross smoothness must be at least the mean of the other two.
    """
    power = nu + dimension / 2
    excess = np.maximum(2 * nu[2] - nu[0] - nu[1], 0)
    excess = np.where(excess > 1e-12, excess, 0.0)
    # With s the squared frequency times phi_12**2, each density is a constant
    # times (rate + s) ** -power, and the cross term's rate is 1.
    rate = (phi[2] / phi) ** 2
    constant = gammaln(power) - gammaln(nu) + nu * np.log(rate)

    def log_ratio(s: Array) -> Array:
        own = power[0] * np.log((1 + s) / (rate[0] + s))
        return own + power[1] * np.log((1 + s) / (rate[1] + s)) + excess * np.log1p(s)

    # The ratio's stationary points solve excess * s**2 + b * s + c = 0.
    first, second = power[0] * (rate[0] - 1), power[1] * (rate[1] - 1)
    b = first + second + excess * (rate[0] + rate[1])
    c = first * rate[1] + second * rate[0] + excess * rate[0] * rate[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        half = -(b + np.copysign(np.sqrt(b * b - 4 * excess * c), b)) / 2
        roots = np.array([half / excess, c / half])
    roots = np.where(np.isfinite(roots) & (roots > 0), roots, 0.0)
    lowest = np.minimum(log_ratio(0 * b), log_ratio(roots).min(axis=0))
    lowest = np.where(excess > 0, lowest, np.minimum(lowest, 0))  # at infinity
    return np.minimum(np.exp((constant[0] + constant[1] + lowest) / 2 - constant[2]), 1)
