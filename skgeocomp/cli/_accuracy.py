"""What leave-one-out says of a map."""

from typing import Any

import numpy as np
import pandas as pd

from .. import metrics
from .._estimator.anomalies import name_suspects
from ..io import Samples
from ..texture import classify
from ._parts import OwnUnits, Threshold

# Intervals and classes are slow, so a large survey is thinned: to 20,000 rows of
# three parts, and to 500 of fifty.
_MOST_VALUES, _FEWEST_ROWS = 180_000, 500


def accuracy(
    model: Any,
    samples: Samples,
    own: OwnUnits,
    system: str | None,
    thresholds: list[Threshold],
) -> str:
    """Return the errors by part, the classes' hits and the thresholds' counts."""
    y, left_out = samples.y, model.loo_distribution(_sites(samples))
    mean = left_out.mean()
    lower, upper = model.description_.scale().intervals(
        y, samples.limits, len(y), stated=True
    )
    true = pd.DataFrame(np.clip(mean, lower, upper) * own.factors, columns=own.parts)
    errors, measured = mean * own.factors - true, np.mean(lower == upper, axis=0)
    some = slice(
        None, None, -(-len(y) // max(_MOST_VALUES // y.shape[1] ** 2, _FEWEST_ROWS))
    )
    table = pd.DataFrame(
        {
            "RMSE": np.sqrt((errors**2).mean()),
            "mean error": errors.mean(),
            "variance explained": (
                1 - (errors**2).mean() / true.var(ddof=0).clip(1e-300)
            ).where(measured >= 0.5),
            "in 90 % interval": metrics.interval_coverage(
                y[some], left_out[some], per_part=True, limits=samples.limits[some]
            ),
        }
    )
    if measured.min() < 1:
        table["share measured"] = measured
    if own.differ:
        table["unit"] = own.units
    lines = [
        "Leave-one-out accuracy"
        + f" ({own.units[0]})" * (not own.differ)
        + ", with all of a site's samples left out together"
        * (_sites(samples) is not None),
        table.to_string(float_format=_number, na_rep="-"),
    ]
    if measured.min() < 1:
        lines.append(
            "For a value beyond a limit, the error is the distance to its interval."
        )
    whole = (
        y[some].notna().all(axis=1).to_numpy() & (y[some] > 0).any(axis=1).to_numpy()
    )
    if system and whole.any():
        likeliest = left_out[some][whole].class_proba(system).idxmax(axis=1)
        hits = likeliest == classify(y[some][whole], system)
        lines.append(
            f"The most probable {system} class is right for {100 * hits.mean():.0f} % "
            "of samples."
        )
    for at, value, label in thresholds:
        limit = np.where(np.arange(y.shape[1]) == at, value / own.factors[at], np.inf)
        chances = 1 - left_out.cdf(limit)[:, at]
        known = ~np.isnan(lower[:, at])
        least = np.sum((lower[:, at] >= limit[at]) & (upper[:, at] > limit[at]))
        most = np.sum(upper[:, at] > limit[at])
        count = f"{least}" if least == most else f"{least} to {most}"
        lines.append(
            f"{label} in {count} of {known.sum()} samples; their chances add up to "
            f"{chances[known].sum():.1f}."
        )
    return "\n".join(lines)


def _sites(samples: Samples) -> Any:
    """Return the coordinates, if some samples share a site."""
    sites = samples.X.iloc[:, :2]
    return sites if sites.duplicated().any() else None


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def suspects(model: Any, samples: Samples, own: OwnUnits) -> list[str]:
    """Return a note on any suspect samples, by line number."""
    return name_suspects(
        model, [f"line {line}" for line in samples.y.index], own.factors
    )
