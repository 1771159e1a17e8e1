"""The scales on which each kind of parameter is treated in inference."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..covariance.charts import Params
from ..fitting.problem import Problem


def kind_of(problem: Problem, name: str) -> str:
    """Return "mean", "spread", "correlation", "angle", "ratio" or "positive"."""
    if name in problem.mean.names:
        return "mean"
    if name.startswith(("sigma", "tau")):
        return "spread"
    for word, kind in (("corr", "correlation"), ("angle", "angle"), ("ratio", "ratio")):
        if word in name:
            return kind
    return "positive"


def unconstrained_interval(
    problem: Problem, name: str, estimate: float, margin: float
) -> tuple[float, float]:
    """Return ``estimate +- margin``, built on an unbounded scale and mapped back."""
    kind, both = kind_of(problem, name), np.array([-margin, margin])
    if kind in ("spread", "positive"):
        ends = estimate * np.exp(np.minimum(both / estimate, 600))
    elif kind in ("correlation", "ratio"):
        low, high = problem.model.limits(name) if kind == "correlation" else (0.0, 1.0)
        share = (estimate - low) / (high - low)
        slope = (high - low) * share * (1 - share)
        ends = low + (high - low) * expit(logit(share) + both / slope)
    else:
        ends = estimate + both
    return float(ends[0]), float(ends[1])


class Path(NamedTuple):
    """A scale along which a profile is about quadratic, with where it stops.

    ``stops`` are positions on the scale. Reaching one is reported as the matching
    item of ``ends``: a value, and "boundary" or "open".
    """

    position: Callable[[float], Any]
    value: Callable[[float], Any]
    stops: tuple[float, float]
    ends: tuple[tuple[float, str], tuple[float, str]]


def profile_path(problem: Problem, params: Params, name: str, error: float) -> Path:
    """Return the path for one parameter, whose standard error is about ``error``."""
    kind, estimate = kind_of(problem, name), params[name]
    if kind == "mean":
        return Path(
            lambda value: np.arcsinh((value - estimate) / (4 * error)),
            lambda t: estimate + 4 * error * np.sinh(t),
            (-9.0, 9.0),
            ((-np.inf, "open"), (np.inf, "open")),
        )
    if kind == "angle":
        return Path(
            lambda value: np.radians(value - estimate),
            lambda t: estimate + np.degrees(t),
            (-np.pi / 2, np.pi / 2),
            ((estimate - 90, "open"), (estimate + 90, "open")),
        )
    low, high = problem.model.limits(name)
    if kind == "spread":  # linear near zero, logarithmic beyond
        output = int(name.split("_")[1]) - 1
        knee = 0.25 * np.sqrt(problem.model.scales.cov[output, output])
        return Path(
            lambda value: np.arcsinh(value / knee),
            lambda t: knee * np.sinh(t),
            (0.0, 20.0),
            ((0.0, "boundary"), (np.inf, "open")),
        )
    if kind == "correlation":
        return Path(
            lambda value: np.arcsin(np.clip(value / high, -1, 1)),
            lambda t: high * np.sin(t),
            (-np.pi / 2, np.pi / 2),
            ((low, "boundary"), (high, "boundary")),
        )
    top = (1.0, "boundary") if kind == "ratio" else (np.inf, "open")
    return Path(np.log, np.exp, (np.log(low), np.log(high)), ((0.0, "open"), top))
