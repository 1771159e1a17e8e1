"""Fitting one estimator on one fold, and measuring it."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.utils.validation import has_fit_parameter

from .._compositions.observed import Scale
from .._estimator.delegation import final_step, models_compositions, passing_limits
from .._estimator.predictions import Predictions
from .._utils.checks import column_names, labelled, take_rows
from .._utils.typing import Array
from ..metrics import aitchison_error, crps, interval_coverage, log_score
from ..metrics._assessment import Assessment
from ..metrics._observed import pool
from ..texture import TextureSystem, classify


class Outcome(NamedTuple):
    """Mean losses over a fold's test rows, with the fit's time and warnings."""

    size: int
    losses: dict[str, float]
    fit_time: float
    warnings: list[tuple[type[Warning], str]]


@dataclass(frozen=True)
class Experiment:
    """The data and the terms of a comparison.

    Losses are reported on ``scale``, and ``positive`` is y on it, with zeros replaced.
    """

    X: Any
    y: Any
    limits: Array | None
    scale: Scale
    positive: Array
    level: float
    system: TextureSystem | None

    def run(self, task: tuple[str, Any, Array, Array]) -> Outcome:
        """Fit on the training rows and measure on the test rows."""
        name, estimator, train, test = task
        y, limits = take_rows(self.y, train), None
        if self.scale.total and not (
            models_compositions(estimator) or is_classifier(estimator)
        ):
            y = labelled(self.scale.align(y, allow_nan=True), column_names(self.y))
        if self.limits is not None and has_fit_parameter(
            final_step(estimator), "limits"
        ):
            limits = self.limits[train]
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                start = time.perf_counter()
                model = clone(estimator).fit(
                    take_rows(self.X, train), y, **passing_limits(estimator, limits)
                )
                fit_time = time.perf_counter() - start
                losses = dict(
                    self._measure(Predictions(model, take_rows(self.X, test)), test)
                )
        except Exception as error:
            error.add_note(f"This came from {name!r}, on a fold of {len(train)} rows.")
            raise
        return Outcome(
            len(test), losses, fit_time, [(w.category, str(w.message)) for w in caught]
        )

    def _measure(
        self, predictions: Predictions, test: Array
    ) -> Iterator[tuple[str, float]]:
        names, total, y = (
            column_names(self.y),
            self.scale.total,
            take_rows(self.y, test),
        )
        limits = None if self.limits is None else self.limits[test]
        if self.system:
            scores = (
                Assessment(predictions, y).of_classes(self.system)
                if predictions.has_classes
                else [np.nan]
            )
            yield from zip(("accuracy", "brier"), scores[::-1], strict=False)
        if predictions.is_classifier:
            return
        unit = total / (predictions.description.total or total) if total else 1.0
        predicted, positive = unit * predictions.mean, self.positive[test]
        # Every estimator meets the same intervals, whatever limits it was given itself.
        lower, upper = self.scale.intervals(y, limits, len(test))
        errors = np.clip(predicted, lower, upper) - predicted
        parts = names or [str(j + 1) for j in range(predicted.shape[1])]
        for name, losses in (("rmse", errors**2), ("mae", np.abs(errors))):
            yield name, pool(losses, per_part=False)
            if len(parts) > 1:
                yield from zip(
                    (f"{name}_{part}" for part in parts),
                    pool(losses, per_part=True),
                    strict=True,
                )
        whole = ~np.isnan(positive).any(axis=1)
        if total and whole.any():
            yield (
                "aitchison",
                aitchison_error(
                    positive[whole],
                    predicted[whole],
                    total=total if self.scale.remainder else None,
                ),
            )
        if self.system:
            of_mean = classify(
                labelled(np.maximum(predicted, 1e-300), names), self.system
            )
            yield "accuracy_of_mean", np.mean(of_mean == classify(y, self.system))
        if not predictions.has_distribution:
            return
        distribution = predictions.distribution
        if total and not distribution.total:  # it was fitted to the closed parts
            y = self.scale.align(y, allow_nan=True)
            limits = (
                None
                if limits is None
                else np.where(lower < upper, np.where(lower > 0, lower, upper), np.nan)
            )
        yield "crps", unit * crps(y, distribution, limits=limits)
        yield "coverage", interval_coverage(y, distribution, self.level, limits=limits)
        # A density off the simplex has another dimension, and does not compare.
        if distribution._on_simplex == bool(total) and (
            limits is None or distribution._scores_intervals
        ):
            sizes = (
                np.sum(lower == upper, axis=1)
                if limits is not None
                else np.sum(~np.isnan(lower), axis=1)
            )
            score = log_score(
                positive if limits is None else y, distribution, limits=limits
            )
            yield "log_score", score + (sizes.mean() - 1) * np.log(unit)
