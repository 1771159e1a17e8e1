"""Fitting one estimator on one fold, and measuring it."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.utils import _safe_indexing

from .. import metrics
from .._estimator.delegation import call_final_step, final_step, models_compositions
from .._utils.checks import column_names, labelled
from .._utils.typing import Array
from ..metrics._observed import as_table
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
                    _safe_indexing(self.X, train), _safe_indexing(y, train)
                )
                fit_time = time.perf_counter() - start
                losses = dict(self._measure(model, _safe_indexing(self.X, test), test))
        except Exception as error:
            error.add_note(f"This came from {name!r}, on a fold of {len(train)} rows.")
            raise
        return Outcome(
            len(test), losses, fit_time, [(w.category, str(w.message)) for w in caught]
        )

    def _classes(self, parts: Array) -> Array:
        assert self.system is not None
        return classify(labelled(parts, column_names(self.y)), self.system)

    def _measure(self, model: Any, X: Any, test: Array) -> Iterator[tuple[str, float]]:
        true = self.true[test]
        if is_classifier(model):
            yield from self._of_classes(true, model.predict_proba(X), model.classes_)
            return
        unit = (
            self.total / getattr(final_step(model), "total_", self.total)
            if self.total
            else 1.0
        )
        predicted = unit * as_table(model.predict(X), "The prediction")
        errors = predicted - true
        parts = column_names(self.y) or [str(j + 1) for j in range(true.shape[1])]
        for name, losses in (("rmse", errors**2), ("mae", np.abs(errors))):
            yield name, losses.mean()
            if len(parts) > 1:
                yield from zip(
                    (f"{name}_{part}" for part in parts), losses.mean(0), strict=True
                )
        if self.total:
            yield "aitchison", metrics.aitchison_error(self.positive[test], predicted)
        if self.system:
            hits = self._classes(np.maximum(predicted, 1e-300)) == self._classes(true)
            yield "accuracy", hits.mean()
        if hasattr(final_step(model), "predict_distribution"):
            distribution = call_final_step(model, "predict_distribution", X)
            yield from self._of_distribution(distribution, test, unit)

    def _of_distribution(
        self, distribution: Any, test: Array, unit: float
    ) -> Iterator[tuple[str, float]]:
        true = self.true[test]
        yield "crps", unit * metrics.crps(true / unit, distribution)
        yield (
            "coverage",
            metrics.interval_coverage(true / unit, distribution, self.level),
        )
        # A density off the simplex has another dimension, and does not compare.
        if hasattr(distribution, "total") == bool(self.total):
            volume = (true.shape[1] - 1) * np.log(unit)
            yield (
                "log_score",
                metrics.log_score(self.positive[test], distribution) + volume,
            )
        if self.system and hasattr(distribution, "class_proba"):
            proba = distribution.class_proba(self.system).sort_index(axis=1)
            yield from self._of_classes(
                true, proba.to_numpy(), proba.columns.to_numpy()
            )

    def _of_classes(
        self, true: Array, proba: Array, classes: Array
    ) -> Iterator[tuple[str, float]]:
        labels = self._classes(true)
        yield "accuracy", np.mean(classes[proba.argmax(axis=1)] == labels)
        yield "brier", metrics.brier_score(labels, proba, classes)
