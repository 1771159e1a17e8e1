"""Fitting one estimator on one fold, and measuring it."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone, is_classifier

from .._estimator.delegation import models_compositions
from .._estimator.predictions import Predictions
from .._utils.checks import column_names, labelled, take_rows
from .._utils.typing import Array
from ..metrics._assessment import Assessment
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

    For compositions, ``true`` is y closed to ``total``, and ``positive`` is that
    with zeros replaced. For real values, ``total`` is None.
    """

    X: Any
    y: Any
    true: Array
    positive: Array
    total: float | None
    level: float
    system: TextureSystem | None

    def run(self, task: tuple[str, Any, Array, Array]) -> Outcome:
        """Fit on the training rows and measure on the test rows."""
        name, estimator, train, test = task
        own_units = (
            self.total is None
            or models_compositions(estimator)
            or is_classifier(estimator)
        )
        y = self.y if own_units else labelled(self.true, column_names(self.y))
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                start = time.perf_counter()
                model = clone(estimator).fit(
                    take_rows(self.X, train), take_rows(y, train)
                )
                fit_time = time.perf_counter() - start
                losses = dict(self._measure(model, take_rows(self.X, test), test))
        except Exception as error:
            error.add_note(f"This came from {name!r}, on a fold of {len(train)} rows.")
            raise
        return Outcome(
            len(test), losses, fit_time, [(w.category, str(w.message)) for w in caught]
        )

    def _measure(self, model: Any, X: Any, test: Array) -> Iterator[tuple[str, float]]:
        predictions, names = Predictions(model, X), column_names(self.y)
        # The losses are in the model's unit, and are reported in that of y.
        unit = (
            self.total / (predictions.description.total or self.total)
            if self.total
            else 1.0
        )
        plain, positive = (
            Assessment(predictions, labelled(own[test], names))
            for own in (self.true, self.positive)
        )
        if self.system:
            brier, accuracy = (
                plain.of_classes(self.system)
                if predictions.has_classes
                else (np.nan, np.nan)
            )
            yield "accuracy", accuracy
            if predictions.has_classes:
                yield "brier", brier
        if predictions.is_classifier:
            return
        parts = names or [str(j + 1) for j in range(self.true.shape[1])]
        errors = {
            "rmse": unit**2 * plain.squared_error(),
            "mae": unit * plain.absolute_error(),
        }
        for name, losses in errors.items():
            yield name, losses.mean()
            if len(parts) > 1:
                yield from zip(
                    (f"{name}_{part}" for part in parts), losses, strict=True
                )
        if self.total:
            yield "aitchison", positive.aitchison_error()
        if self.system:
            pair = np.maximum(predictions.mean, 1e-300), self.true[test]
            of_mean, true = (
                classify(labelled(own, names), self.system) for own in pair
            )
            yield "accuracy_of_mean", np.mean(of_mean == true)
        if predictions.has_distribution:
            yield "crps", unit * plain.crps().mean()
            yield "coverage", plain.coverage(self.level).mean()
            # A density off the simplex has another dimension, and does not compare.
            if predictions.distribution._on_simplex == bool(self.total):
                yield (
                    "log_score",
                    positive.log_score() + (len(parts) - 1) * np.log(unit),
                )
