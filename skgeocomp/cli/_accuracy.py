"""What leave-one-out says of a map."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .. import metrics
from .._estimator.anomalies import name_suspects
from .._estimator.groups import number_rows
from .._utils.checks import listing
from .._utils.typing import Array
from ..io import Samples
from ..kriging import AutoKriging
from ..texture import classify
from ._parts import OwnUnits, Threshold

# Intervals and classes are slow, so a large survey is thinned: to 20,000 rows of
# three parts, and to 500 of fifty.
_MOST_VALUES, _FEWEST_ROWS = 180_000, 500
_FEW_SITES, LEAST_GAIN = 150, 0.03


@dataclass
class Accuracy:
    """A table by part, remarks on it, and how the map compares with the survey's mean.

    ``gain`` is the share of the mean's error that the map takes off, and ``is_clear``
    says that chance does not explain it. ``sizes`` gives both errors, if the parts
    share a scale. ``some`` are the rows whose intervals count.
    """

    title: str
    table: pd.DataFrame
    remarks: list[str]
    exceedances: list[str]
    gain: float
    is_clear: bool
    sizes: str
    left_out: Any
    some: slice

    def __str__(self) -> str:
        table = self.table.to_string(float_format=figures, na_rep="-")
        return "\n".join(
            [self.title, table, *self.remarks, *self.exceedances, self.verdict]
        )

    @property
    def grade(self) -> str:
        """One of "better", "unclear" and "no better"."""
        return (
            "no better"
            if not self.gain >= LEAST_GAIN
            else "better"
            if self.is_clear
            else "unclear"
        )

    @property
    def verdict(self) -> str:
        """The comparison, in a sentence or two."""
        if self.grade == "no better":
            return (
                "At new sites the map is no better than the survey's "
                f"mean{self.sizes}. Do not rely on its pattern; closer samples or "
                "covariates may help."
            )
        text = (
            f"At new sites the map's error is {100 * self.gain:.0f} % less than that "
            f"of the survey's mean{self.sizes}."
        )
        if not self.is_clear:
            return f"{text} With these samples, that may be chance."
        poor = self.table["RMSE"] > (1 - LEAST_GAIN) * self.table["RMSE of the mean"]
        return (
            text
            + f" For {listing(self.table.index[poor])} it gains little or nothing."
            * bool(poor.any())
        )


def _survey_mean(
    true: pd.DataFrame, X: pd.DataFrame, sites: Array, layered: bool
) -> pd.DataFrame:
    """Predict each row by the mean of the other sites, at about any depth it has."""
    bands = np.zeros(len(true), dtype=int)
    if layered:
        middles = (X["top"] + X["bottom"]).to_numpy()
        bands = np.searchsorted(np.quantile(middles, [0.2, 0.4, 0.6, 0.8]), middles)
    sums, counts = (
        true.groupby(bands).transform(what)
        - true.groupby([bands, sites]).transform(what)
        for what in ("sum", "count")
    )
    return (sums / counts.where(counts > 0)).fillna(true.mean())


def _refitted(model: Any, X: pd.DataFrame, samples: Samples, sites: Array) -> Array:
    """Predict each tenth of the sites from a fit to the others."""
    found = np.empty(samples.y.shape)
    for fold in np.unique(sites % 10):
        test = sites % 10 == fold
        with warnings.catch_warnings():  # the whole fit has said it
            warnings.simplefilter("ignore", UserWarning)
            found[test] = (
                clone(model)
                .fit(X[~test], samples.y[~test], samples.limits[~test])
                .predict(X[test])
            )
    return found


def _gain(
    errors: pd.DataFrame, plain: pd.DataFrame, sites: Array, relative: bool
) -> tuple[float, bool]:
    """Return the share of the RMSE that is saved, and if it passes a paired test."""
    scales = (plain**2).mean().clip(1e-300) if relative else 1.0
    ours, theirs = (
        (own**2 / scales).sum(axis=1).groupby(sites).sum() for own in (errors, plain)
    )
    saved = theirs - ours
    return float(1 - np.sqrt(ours.sum() / theirs.sum())) if theirs.sum() else 0.0, bool(
        saved.mean() > 1.645 * saved.sem()
    )


def assess(
    model: Any,
    X: pd.DataFrame,
    samples: Samples,
    own: OwnUnits,
    system: str | None,
    thresholds: list[Threshold],
) -> Accuracy:
    """Return the errors by part, the classes' hits and the thresholds' counts."""
    y, sites, layered = (
        samples.y,
        number_rows(X.iloc[:, :2]),
        bool(model.description_.depth),
    )
    repeated = bool(sites.max() + 1 < len(y))
    left_out = model.loo_distribution(sites if repeated else None)
    # Relevances fitted to few sites have seen the one that is left out.
    refits = bool(
        isinstance(model, AutoKriging)
        and X.shape[1] > 2 + 2 * layered
        and 5 < sites.max() < _FEW_SITES
    )
    mean = _refitted(model, X, samples, sites) if refits else left_out.mean()
    lower, upper = model.description_.scale().intervals(
        y, samples.limits, len(y), stated=True
    )
    true = pd.DataFrame(np.clip(mean, lower, upper) * own.factors, columns=own.parts)
    errors, measured = mean * own.factors - true, np.mean(lower == upper, axis=0)
    usual = _survey_mean(true, X, sites, layered)
    plain = usual - np.clip(usual, lower * own.factors, upper * own.factors)
    judged = (measured >= 0.5) | (measured.max() < 0.5)
    gain = _gain(
        errors.loc[:, judged], plain.loc[:, judged], sites, bool(samples.remainder)
    )
    sizes = ""
    if not samples.remainder or y.shape[1] == 1:
        ours, theirs = (
            figures(np.sqrt((each**2).mean(axis=None))) for each in (errors, plain)
        )
        sizes = f" ({ours} against {theirs}, in {own.units[0]})"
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
    table["RMSE of the mean"] = np.sqrt((plain**2).mean())
    if measured.min() < 1:
        table["share measured"] = measured
    if own.differ:
        table["unit"] = own.units
    title = "Leave-one-out accuracy" + f" ({own.units[0]})" * (not own.differ)
    title += ", with all of a site's samples left out together" * repeated
    lines = [
        "With covariates and so few sites, the errors are those of ten refits."
    ] * refits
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
    counts = []
    for at, value, label in thresholds:
        limit = np.where(np.arange(y.shape[1]) == at, value / own.factors[at], np.inf)
        chances = 1 - left_out.cdf(limit)[:, at]
        known = ~np.isnan(lower[:, at])
        least = np.sum((lower[:, at] >= limit[at]) & (upper[:, at] > limit[at]))
        most = np.sum(upper[:, at] > limit[at])
        count = f"{least}" if least == most else f"{least} to {most}"
        counts.append(
            f"{label} in {count} of {known.sum()} samples; their chances add up to "
            f"{chances[known].sum():.1f}."
        )
    return Accuracy(title, table, lines, counts, *gain, sizes, left_out, some)


def figures(value: float) -> str:
    """Write a number with three figures, or all those before its point."""
    return f"{value:.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def suspects(model: Any, samples: Samples, own: OwnUnits) -> list[str]:
    """Return a note on any suspect samples, by line number."""
    return name_suspects(
        model, [f"line {line}" for line in samples.y.index], own.factors
    )
