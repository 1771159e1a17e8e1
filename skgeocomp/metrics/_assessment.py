"""Judging an estimator's predictions: what the scorers and ``compare`` share."""

from typing import Any

import numpy as np

from .._compositions.observed import align, by_name
from .._compositions.parts import usual_total
from .._estimator.predictions import Predictions
from .._utils.checks import as_floats
from .._utils.lazy import lazy
from .._utils.typing import Array
from ..texture import TextureSystem
from ..texture._classify import observed_classes
from ._observed import closed_total, pool
from ._point import aitchison_error
from ._probabilistic import brier_score, crps, interval_coverage, log_score


class Assessment:
    """Mean losses against y, in the model's order and unit. Arrays are by part."""

    def __init__(self, predictions: Predictions, y: Any) -> None:
        self._predictions, self._description = predictions, predictions.description
        self._y = by_name(y, self._description.parts)

    @lazy
    def observed(self) -> Array:
        """The observed values, as a table like the predictions."""
        own, predicted = self._description, self._predictions.mean
        # A foreign model's unit shows only in what it predicts.
        total = own.total if own.n_parts else closed_total(predicted)
        return align(self._y, predicted.shape[1], own.parts, total, len(predicted))

    def squared_error(self) -> Array:
        return pool((self.observed - self._predictions.mean) ** 2, per_part=True)

    def absolute_error(self) -> Array:
        return pool(np.abs(self.observed - self._predictions.mean), per_part=True)

    def crps(self) -> Array:
        return crps(self._y, self._predictions.distribution, per_part=True)

    def coverage(self, level: float) -> Array:
        return interval_coverage(
            self._y, self._predictions.distribution, level, per_part=True
        )

    def _limits(self) -> Array | None:
        """Return the model's detection limits, in the unit of y."""
        limits, own = self._description.detection_limit, self._description
        theirs = usual_total(as_floats(self._y, "y").reshape(-1, own.n_parts or 1))
        return (
            limits
            if limits is None or not (theirs and own.total)
            else limits * theirs / own.total
        )

    def aitchison_error(self) -> float:
        return aitchison_error(
            self._y, self._predictions.mean, detection_limit=self._limits()
        )

    def log_score(self) -> float:
        return log_score(
            self._y, self._predictions.distribution, detection_limit=self._limits()
        )

    def of_classes(self, system: str | TextureSystem) -> tuple[float, float]:
        """Return the Brier score, and how often the likeliest class is right."""
        own, system = self._predictions, self._description.system or system
        proba = (
            own.proba
            if own.is_classifier
            else own.class_proba(system).sort_index(axis=1)
        )
        labels = observed_classes(self._y, self._description.parts, system)
        return brier_score(labels, proba), float(
            np.mean(proba.idxmax(axis=1) == labels)
        )
